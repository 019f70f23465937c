"""Name the files of a user's folder that were not used."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from datasets.notices import some

_MOST_FILES = 200_000
_LITTER = re.compile(r"[.~]|__MACOSX|__pycache__|thumbs\.db$|desktop\.ini$", re.IGNORECASE)
# Neither images nor annotations, whatever they hold.
_HARMLESS = re.compile(r"^(readme|licen[sc]e)|\.(md|pdf|html|log|py|ipynb|sh|pth?|ckpt|onnx|cache)$", re.IGNORECASE)
log = logging.getLogger(f"bench.{__name__}")


def is_a_run(folder: Path) -> bool:
    return (folder / "manifest.json").is_file() and (folder / "store").is_dir()


def is_empty(folder: Path) -> bool:
    return all(_LITTER.match(path.name) for path in folder.iterdir())


def name_leftovers(folder: Path, parts: Iterable[Path], used: Iterable[Path]) -> None:
    """Name what was not `used` in these `parts` of a dataset's folder."""
    read, groups = set(used), dict[tuple[bool, Path, str], list[Path]]()
    for path in islice(chain.from_iterable(map(_files, parts)), _MOST_FILES):
        if path not in read:
            groups.setdefault((bool(_HARMLESS.search(path.name)), path.parent, path.suffix), []).append(path)
    for is_harmless in (False, True):
        listed = [_group(paths, folder) for (kind, *_), paths in groups.items() if kind == is_harmless]
        if listed and is_harmless:
            log.info("Also in %s, and no part of the dataset: %s.", folder, some(listed, 6))
        elif listed:
            advice = "If they hold labels, outlines or images, see docs/how-to/own-data.md for what is read."
            if any(suffix == ".json" for *_, suffix in groups):
                advice += " A COCO file needs dataset=coco."
            log.warning("Passed over in %s: %s. %s", folder, some(listed, 12), advice)


def _files(folder: Path) -> Iterator[Path]:
    for place, folders, files in os.walk(folder):
        is_ours = is_a_run(Path(place))
        folders[:] = [] if is_ours else sorted(name for name in folders if not _LITTER.match(name))
        yield from (Path(place, name) for name in sorted(files) if not (is_ours or _LITTER.match(name)))


def _group(paths: list[Path], folder: Path) -> str:
    names = [Path(os.path.relpath(path, folder)).as_posix() for path in paths[:3]]
    return ", ".join(names) if len(paths) <= 3 else f"{names[0]} and {len(paths) - 1} more like it"
