"""The images that a YOLO dataset's YAML file holds out, found as ultralytics finds them."""

import logging
from pathlib import Path
from typing import Any

from datasets.folders import image_files, image_stem, subfolders
from datasets.notices import some
from datasets.textfiles import read_text

log = logging.getLogger(f"bench.{__name__}")


def held_out(source: Path, settings: dict[str, Any]) -> list[Path]:
    """The folders, and the text files that list images, of its validation split. Empty if they cannot be found."""
    named = settings.get("val") or settings.get("test") or settings.get("train") or []
    written = [str(one) for one in (named if isinstance(named, list) else [named])]
    roots = [source.parent / str(settings.get("path") or ""), source.parent]
    found = [place for one in written if (place := _located(one, roots))]
    if len(found) < len(written):
        log.warning("%s names the split %s, which is not there. Training images may be read.", source, some(written))
        return []
    if found:
        log.info("Reading %s, as %s says. dataset.root chooses another split.", some(found), source.name)
    return found


def images_in(places: list[Path]) -> dict[str, Path]:
    """By their stems. Where two have the same, the names of their folders tell them apart."""
    paths = sorted({path for place in places for path in (_below(place) if place.is_dir() else _listed_in(place))})
    if not paths:
        raise ValueError(f"{some(places)} holds no images")
    for depth in range(max(len(path.parts) for path in paths)):
        named = {"-".join([*path.parts[-1 - depth : -1], image_stem(path.name)]): path for path in paths}
        if len(named) == len(paths):
            return dict(sorted(named.items()))
    raise ValueError(f"{some(places)} has two images of one name in one folder; rename or remove one")


def _below(folder: Path) -> list[Path]:
    return [*image_files(folder).values(), *(path for inner in subfolders(folder) for path in _below(inner))]


def _listed_in(file: Path) -> list[Path]:
    """One that is missing stays in the list, so that the run names it."""
    lines = [line.strip() for line in read_text(file).splitlines()]
    written = [line for line in lines if line and not line.startswith("#")]
    return [_located(line, [file.parent]) or file.parent / line for line in written]


def _located(written: str, roots: list[Path]) -> Path | None:
    """It may have been written on another machine, so its longest ending that lies below a root counts."""
    parts = [part for part in written.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    endings = [root.joinpath(*parts[start:]) for start in range(len(parts)) for root in roots]
    as_written = [root / written for root in roots]
    return next((path for path in (*endings[: len(roots)], *as_written, *endings) if path.exists()), None)
