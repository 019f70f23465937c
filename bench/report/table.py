"""A table of text, written as CSV, Markdown, LaTeX or for the terminal. Its text stays text in each."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.files import write_file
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
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d+)?")


@dataclass
class Table:
    name: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def save(self, folder: Path) -> list[Path]:
        contents = {"csv": to_csv(self.header, self.rows), "md": self.markdown(), "tex": self.latex()}
        for suffix, content in contents.items():
            write_file(folder / f"{self.name}.{suffix}", content)
        return [folder / f"{self.name}.{suffix}" for suffix in contents]

    def markdown(self) -> str:
        header, *rows = ("| " + " | ".join(map(_markdown, row)) + " |" for row in (self.header, *self.rows))
        grid = "\n".join([header, "|" + "---|" * len(self.header), *rows])
        return "\n\n".join([f"**{_markdown(self.caption)}**", grid, *map(_markdown, self.notes)]) + "\n"

    def latex(self) -> str:
        """A `table` environment that needs no package."""
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        caption = _latex(" ".join([self.caption.rstrip(".") + ".", *self.notes]))
        lines = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{{'l' * len(self.header)}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])

    def text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows)
        return "\n".join([self.caption, *lines, *self.notes])


def to_csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    guarded = ([cell if _NUMBER.fullmatch(cell) else guard(cell) for cell in row] for row in (header, *rows))
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue()


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None or value != value else f"{value:.{digits}f}"


def p_value(p: float) -> str:
    return f"{p:.3g}" if p > 0 else "0 (underflow)"


def span(interval: Sequence[float] | None, digits: int = 4) -> str:
    return f"{interval[0]:.{digits}f} to {interval[1]:.{digits}f}" if interval else "too few samples"


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    def escaped(character: str) -> str:
        plain = " " <= character <= "~" or character in _LATEX_LETTERS
        return _LATEX.get(character) or (character if plain else f"{{[U+{ord(character):04X}]}}")

    return "".join(map(escaped, " ".join(text.split())))
