"""Read text and tables as people, Windows and spreadsheets save them."""

import csv
import io
import json
import logging
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import charset_normalizer

from datasets.paths import in_order

Row = dict[str, str]
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
log = logging.getLogger(f"bench.{__name__}")


class NoHeader(ValueError):
    """The file is not the kind of table that was looked for."""


def read_text(path: Path) -> str:
    return decode(path.read_bytes(), path)


def decode(data: bytes, path: Path) -> str:
    """Decode a file's content as Unicode, or else as Windows-1252."""
    # Given a free choice, the library takes a short list of names in UTF-8 for Windows-1252, or for UTF-16.
    candidates = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"] if b"\0" in data[:200] else ["utf_8", "utf_16"]
    match = charset_normalizer.from_bytes(data, cp_isolation=candidates, threshold=math.inf).best()
    try:
        text = data.decode("cp1252") if match is None else str(match)
    except UnicodeDecodeError:  # replacing its bytes could make two names one
        raise ValueError(f"{path} is neither Unicode nor Windows-1252. Save it as UTF-8.") from None
    if match is None:
        log.warning("%s is not Unicode; read as Windows-1252. If its names look wrong, save it as UTF-8.", path)
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path), parse_float=_whole_if_possible)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from error
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a file of annotations. Export it again.") from None


def read_table(path: Path, is_header: Callable[[set[str]], bool], expected: str) -> list[Row]:
    """The rows of a CSV or .xlsx file, as trimmed text under lower-case column names.

    The header is the first row whose names satisfy `is_header`; titles above it are passed over.
    """
    for grid in _grids(path):
        rows = (cells for row in grid if any(cells := [_unguard(cell.strip()) for cell in row]))
        for row in rows:
            header = [re.sub(r"\s+", "_", name.lower()) for name in row]
            if not is_header(set(header)):
                continue
            if repeated := [name for name in header if name and header.count(name) > 1]:
                raise ValueError(f"{path} has the column {repeated[0]!r} twice")
            return [_named(path, header, cells) for cells in rows if cells != row and not _is_remark(cells)]
    raise NoHeader(f"{path} has no header row with {expected}")


def tables_in(folder: Path) -> list[Path]:
    """List a folder's tables, without hidden files and the locks that spreadsheets leave."""
    return [path for path in in_order(folder.glob("[!.~]*")) if path.suffix.lower() in (".csv", ".tsv", ".xlsx")]


def read_number(text: str, where: str) -> float:
    """Parse a number with a decimal point or comma. An empty cell is NaN."""
    if text.lower() in ("", "na", "n/a", "#n/a", "null", "none"):
        return float("nan")
    with suppress(ValueError):
        if not math.isinf(number := float(text.replace(",", ".").replace("\u2212", "-"))):
            return number
    raise ValueError(f"{where}: {text!r} is not a number")


def read_count(text: str, where: str) -> float:
    """Parse a whole number, in which a spreadsheet may have grouped the thousands. An empty cell is NaN."""
    if re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
        raise ValueError(f"{where}: {text!r} may hold decimals or thousands; save it with no separator")
    return read_number("".join(text.split()), where)


def guard(text: str) -> str:
    """Keep a spreadsheet from running `text` as a formula. `read_table` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(cells[1:])


def _named(path: Path, header: list[str], cells: list[str]) -> Row:
    if any(cells[len(header) :]):
        raise ValueError(f"{path}: the row {', '.join(cells)!r} has more cells than the header; quote any commas")
    row: Row = {}
    for name, cell in zip(header, cells + [""] * len(header), strict=False):
        row[name] = row.get(name) or cell  # of several unnamed columns, the first that is filled
    return row


def _grids(path: Path) -> Iterator[list[list[str]]]:
    """Yield each way to read the file: its sheets, or its text with each delimiter."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    if zipfile.is_zipfile(path):
        import openpyxl

        try:
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
        except (KeyError, OSError) as error:
            raise ValueError(f"{path} is not an .xlsx workbook") from error
        for sheet in book.worksheets:
            yield [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
        return
    text = read_text(path)
    for delimiter in ",;\t|":
        try:
            yield list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"{path} cannot be read as CSV: {error}") from error


def _whole_if_possible(text: str) -> float:
    """Parse 9.0 as 9, since some exporters write ids and sizes so."""
    value = float(text)
    return int(value) if value.is_integer() else value
