"""Which files of an `out` folder are ours to replace."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from bench.base.files import file_hash, write_file, write_json

_OUR_FILES = ("scores.csv", "manifest.json", "skipped.csv", "failures.csv", "stats.json", "report.html")
REPORT_STATE = ".report.json"
_HASHES = ".tables.json"  # of the tables, as we wrote them
_OUR_MARKS = ("store/jobs", "store/extras", REPORT_STATE, ".runs.json", _HASHES)
log = logging.getLogger(__name__)


def check_folder(out: Path) -> None:
    """Refuse a folder that has files under our names, unless a run or a report of ours made them there."""
    if any((out / mark).exists() for mark in _OUR_MARKS):
        return
    if theirs := [name for name in _OUR_FILES if (out / name).exists()]:
        raise FileExistsError(f"{out / theirs[0]} would be overwritten, and no run made it there. Set another out=DIR.")


def write_tables(out: Path, texts: Mapping[str, str]) -> None:
    """Write these files. One that was edited since we wrote it is first copied to a name of its own."""
    try:
        written = dict(json.loads((out / _HASHES).read_bytes()))
    except (OSError, ValueError, TypeError):
        written = {}
    for name, text in texts.items():
        path = out / name
        if name in written and path.is_file() and (found := file_hash(path)) != written[name]:
            kept = out / "edited" / f"{path.stem}-{found[:8]}.csv"
            write_file(kept, path.read_bytes())
            log.warning("%s was changed since it was written. It is kept as %s.", path, kept)
        write_file(path, text)
        written[name] = file_hash(path)
        write_json(out / _HASHES, written)
