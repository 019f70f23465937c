"""A table of text, written as CSV, Markdown, LaTeX or for the terminal. Its text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.base.files import write_file
from datasets.textfiles import guard

_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # else `\\[`, `\\*` and "!`" mean something
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "–": "--",
    "↑": r"$\uparrow$",
    "↓": r"$\downarrow$",
    "≤": r"$\le$",
    "±": r"$\pm$",
    "∅": r"$\emptyset$",
    "×": r"$\times$",
    "²": "$^2$",
    "χ": r"$\chi$",
    "Δ": r"$\Delta$",
    "ν": r"$\nu$",
}
_LATEX_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ"
LETTERS_IN_A_PAGE = 120  # at \footnotesize
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d+)?")


@dataclass
class Table:
    name: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    best: set[tuple[int, int]] = field(default_factory=set)  # the rows and columns of the cells to mark

    def save(self, folder: Path | str) -> list[Path]:
        folder = Path(folder)
        contents = {"csv": to_csv(self.header, self.rows), "md": self.markdown(), "tex": self.latex()}
        for suffix, content in contents.items():
            write_file(folder / f"{self.name}.{suffix}", content)
        return [folder / f"{self.name}.{suffix}" for suffix in contents]

    def markdown(self) -> str:
        header, *rows = self._marked(_markdown, "**{}**")
        grid = markdown_grid(header, rows)
        return "\n\n".join([f"**{_markdown(self.caption)}**", grid, *map(_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        """Return LaTeX that needs no package. A wide table spans both columns of a page, and its long texts wrap."""
        header, *rows = (" & ".join(row) + r" \\" for row in self._marked(latex_text, r"\textbf{{{}}}"))
        letters = [max(map(len, column)) + 2 for column in zip(self.header, *self.rows, strict=True)]
        kind = "table*" if sum(letters) > LETTERS_IN_A_PAGE / 2 else "table"
        caption = self._latex_caption()
        lines = [
            rf"\begin{{{kind}}}",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}{latex_label(self.name)}\smallskip",
        ]
        lines += [rf"\begin{{tabular}}{{{_latex_columns(letters)}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", rf"\end{{{kind}}}", ""])

    def text(self) -> str:
        rows = self._marked(str, "{}*")
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        caption = f"{self.caption} (* is best)" if self.best else self.caption
        return "\n".join([caption, *lines, *self.notes])

    def _latex_caption(self) -> str:
        sentence = self.caption if self.caption.endswith((".", "?")) else f"{self.caption}."
        return latex_text(" ".join([sentence, *self.notes]))

    def _marked(self, escape: Callable[[str], str], mark: str) -> list[list[str]]:
        rows = [list(map(escape, row)) for row in (self.header, *self.rows)]
        for row, column in self.best:
            rows[row + 1][column] = mark.format(rows[row + 1][column])
        return rows


def markdown_grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table of cells that are Markdown already."""
    first, *rest = ("| " + " | ".join(row) + " |" for row in (header, *rows))
    return "\n".join([first, "|" + "---|" * len(header), *rest])


def to_csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(map(_csv_line, (header, *rows)))


def _csv_line(cells: Sequence[str]) -> str:
    """The writer quotes a carriage return only if its lines end with one, so they do until here."""
    line = io.StringIO()
    csv.writer(line).writerow([cell if _NUMBER.fullmatch(cell) else guard(cell) for cell in cells])
    return line.getvalue().removesuffix("\r\n") + "\n"


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None or value != value else f"{value:.{digits}f}"


def p_value(p: float) -> str:
    return f"{p:.3g}" if p > 0 else "0 (underflow)"


def span(interval: Sequence[float] | None, digits: int = 4) -> str:
    return f"{interval[0]:z.{digits}f} to {interval[1]:z.{digits}f}" if interval else "too few samples"


def latex_label(name: str) -> str:
    return rf"\label{{tab:{re.sub(r'[^A-Za-z0-9_-]', '-', name)}}}"


def _latex_columns(letters: list[int]) -> str:
    """Return LaTeX's column types, in which the widest become paragraphs until the table fits a page."""
    widest = max(letters)
    while sum(min(count, widest) for count in letters) > LETTERS_IN_A_PAGE and widest > 8:
        widest -= 1
    paragraph = rf"p{{{(widest - 2) / LETTERS_IN_A_PAGE:.3f}\textwidth}}"
    return "".join(paragraph if count > widest else "l" for count in letters)


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    def escaped(character: str) -> str:
        plain = " " <= character <= "~" or character in _LATEX_LETTERS
        return _LATEX.get(character) or (character if plain else f"{{[U+{ord(character):04X}]}}")

    return "".join(map(escaped, " ".join(text.split())))
