"""Find a dataset's folder and files."""

import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

from datasets.decoding import is_dicom
from datasets.notices import some

IMAGE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jfif", ".png", ".bmp", ".tif", ".tiff", ".webp", ".gif", ".ppm", ".pgm", ".dcm", ".dicom"}
)


def find_root(root: str | Path | None, marker: str, layout: str) -> Path:
    """Return the folder that holds `marker`: `root` or the only one just below it. `root` may be the marker too."""
    root = existing_folder(root, layout)
    if (root / marker).exists():
        return root
    found = [folder for folder in subfolders(root) if (folder / marker).exists()]
    if len(found) > 1:
        raise ValueError(f"{root} holds several datasets; choose one of {', '.join(str(path) for path in found)}")
    if found or (root.name == Path(marker).parts[0] and (root.parent / marker).exists()):
        return found[0] if found else root.parent
    advice = (
        f"Its parent has one: to read that, set dataset.root={root.parent}"
        if (root.parent / marker).exists()
        else layout
    )
    raise FileNotFoundError(f"There is no {marker} in {root}, nor one level below it. {advice}")


def existing_folder(root: str | Path | None, layout: str) -> Path:
    if root is None:
        raise ValueError(f"No folder was given for the dataset: set dataset.root=DIR. {layout}")
    root = Path(root).expanduser().absolute()
    if not root.is_dir():
        raise FileNotFoundError(f"{root} is not a folder. {layout}")
    return root


def in_order(paths: Iterable[Path]) -> list[Path]:
    """Sort by name, alike on every system. Windows pays no regard to case, and macOS stores accents apart."""
    return sorted(paths, key=lambda path: [unicodedata.normalize("NFC", part) for part in path.parts])


def contents(folder: Path) -> str:
    """What is in it, for a message."""
    names = [f"{path.name}/" if path.is_dir() else path.name for path in in_order(folder.glob("[!.]*"))]
    return some(names, 6) or "nothing"


def subfolders(folder: Path) -> list[Path]:
    folders = (path for path in folder.iterdir() if path.is_dir())
    return in_order(path for path in folders if not path.name.startswith((".", "__MACOSX")))


def image_files(folder: Path) -> dict[str, Path]:
    """The images directly in `folder`, by stem, in order of name."""
    files: dict[str, Path] = {}
    for path in in_order(folder.iterdir()):
        if not path.name.startswith(".") and (path.suffix.lower() in IMAGE_SUFFIXES or _is_bare_dicom(path)):
            stem = image_stem(path.name)
            if stem in files:
                raise ValueError(f"{files[stem]} and {path} have the same name; rename or remove one")
            files[stem] = path
    return files


def images_below(folder: Path, but: Callable[[Path], bool] = lambda _: False) -> dict[str, Path]:
    """Collect the images at any depth, by their paths from `folder` without the extension."""
    images = image_files(folder)
    for inner in subfolders(folder):
        if not but(inner):
            images |= {f"{inner.name}/{name}": path for name, path in images_below(inner, but).items()}
    return images


def _is_bare_dicom(path: Path) -> bool:
    """Tell whether it is a DICOM file with no extension, as scanners name their files by number."""
    return not path.suffix.strip(".0123456789") and path.name != "DICOMDIR" and path.is_file() and is_dicom(path)


def some_images(folder: Path, count: int) -> list[Path]:
    """Pick at most `count` images, spread evenly, because neighbours by name tend to be alike."""
    paths = list(image_files(folder).values())
    count = min(count, len(paths))
    return [paths[round(index * (len(paths) - 1) / max(1, count - 1))] for index in range(count)]


def image_stem(name: str) -> str:
    """A file name without its image extension, with accents composed (macOS stores them apart)."""
    stem, dot, suffix = name.rpartition(".")
    return unicodedata.normalize("NFC", stem if (dot + suffix).lower() in IMAGE_SUFFIXES else name)
