"""What a download put in place, so that files with no published checksum can be recognised later."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path

from bench.base.files import write_json

Receipt = Mapping[str, int]  # the CRC-32 of each file, as zip archives list it


def crc(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def write_receipt(work: Path, name: str, receipt: Receipt) -> None:
    write_json(_path(work, name), receipt)


def read_receipt(work: Path, name: str) -> Receipt | None:
    try:
        return dict(json.loads(_path(work, name).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def strangers(folder: Path, receipt: Receipt) -> list[Path]:
    """The files that are there, and are not the ones that were published."""
    return [
        folder / name for name, value in receipt.items() if (folder / name).is_file() and crc(folder / name) != value
    ]


def _path(work: Path, name: str) -> Path:
    return work / "receipts" / f"{name}.json"
