"""Find a COCO file and its images: in the official layout, or as CVAT, Roboflow and LabelMe export them."""

import json
import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from datasets.folders import contents, existing_folder, find_root, in_order, subfolders
from datasets.notices import some
from datasets.textfiles import read_text

LAYOUT = "Get COCO 2017 val (cocodataset.org) with python -m bench.data fetch. Expected val2017/ and annotations/."


def find_annotations(root: str | None, split: str, named: str | None) -> Path:
    if named:
        path = Path(root or ".", named).absolute()
        if not path.is_file():
            raise FileNotFoundError(f"dataset.annotations: {path} is not a file")
        return path
    folder, official = existing_folder(root, LAYOUT), f"annotations/instances_{split}.json"
    own = _coco_files([folder, folder / "annotations"])
    with suppress(FileNotFoundError):
        if not own or (folder / official).exists():
            return find_root(folder, official, LAYOUT) / official
    found = own or _coco_files([place for below in subfolders(folder) for place in (below, below / "annotations")])
    found = [path for path in found if split in (path.parent.name, path.stem.rpartition("_")[2])] or found
    if len(found) > 1:
        names = [path.relative_to(folder) for path in found]
        raise ValueError(
            f"{folder} holds the COCO files {some(names)}. Choose one, as in dataset.annotations={names[0]}"
        )
    if not found:
        has_pictures = any(folder.glob("*.jpg")) or any(folder.glob("*.json")) or any(folder.glob("[Ii]mages"))
        advice = "Name yours with dataset.annotations=FILE."
        if not has_pictures:
            advice += f" {LAYOUT}"
        raise FileNotFoundError(f"{folder} holds no COCO file; it has {contents(folder)}. {advice}")
    return found[0]


def find_images(annotations: Path, file_names: list[str], split: str, named: Path | None) -> list[Path]:
    """Where each would be, in the folder that holds most of them."""
    beside, above, subset = annotations.parent, annotations.parent.parent, annotations.stem.rpartition("_")[2]
    places = [above / split, beside, *(top / name for top in (beside, above) for name in ("images", subset, "data"))]
    places = [named] if named else [*places, beside / "images" / subset, above / "images" / subset, above]
    written = [PureWindowsPath(name) for name in file_names]  # which takes either slash for a separator
    options = [[place / path.as_posix() for path in written] for place in places]
    options += [[place / path.name for path in written] for place in places]
    likeliest = max(options, key=lambda paths: sum(_as_spelled(path).is_file() for path in paths[:50]))
    best = [_as_spelled(path) for path in likeliest]
    is_official = subset == split and (above / split).is_dir()  # each missing image is then named as it is read
    if file_names and not is_official and not any(path.is_file() for path in best):
        searched = f"in {named}" if named else "near it"
        raise FileNotFoundError(
            f"{annotations} lists images such as {file_names[0]}, and none is {searched}. Set dataset.image_folder=DIR."
        )
    return best


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path), parse_float=_number)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from error
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a file of annotations. Export it again.") from None


def _as_spelled(path: Path) -> Path:
    """macOS writes an accent apart from its letter, and other systems write the two as one."""
    if str(path).isascii() or path.is_file():
        return path
    spellings = (path.with_name(unicodedata.normalize(form, path.name)) for form in ("NFC", "NFD"))
    return next((spelling for spelling in spellings if spelling.is_file()), path)


def _coco_files(folders: list[Path]) -> list[Path]:
    files = (path for folder in folders for path in in_order(folder.glob("[!.]*.json")))
    return [path for path in files if path.name.startswith("instances_") or '"categories"' in read_text(path)]


def _number(text: str) -> float:
    """Some exporters write ids and sizes as 9.0."""
    value = float(text)
    return int(value) if value.is_integer() else value
