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
_WITHOUT_BOOKTABS = (
    r"\ifdefined\toprule\else\let\toprule\hline\let\midrule\hline\let\bottomrule\hline\def\cmidrule(#1)#2{}\fi"
)
_WITHOUT_GRAPHICX = r"\providecommand{\resizebox}[3]{#3}"
_WRAPPED_LETTERS = 30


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
        return "\n\n".join([f"**{markdown_text(self.caption)}**", self.grid(), *map(markdown_text, self.notes)]) + "\n"

    def grid(self) -> str:
        """Return the cells alone, as Markdown."""
        header, *rows = self._marked(markdown_text, "**{}**")
        return markdown_grid(header, rows)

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


def short(value: float, sign: str = "", digits: int = 3) -> str:
    """Write a number with no leading zero."""
    return "–" if value != value else re.sub(r"\b0\.", ".", f"{value:{sign}z.{digits}f}").replace("-", "−")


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


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    def escaped(character: str) -> str:
        plain = " " <= character <= "~" or character in _LATEX_LETTERS
        return _LATEX.get(character) or (character if plain else f"{{[U+{ord(character):04X}]}}")

    return "".join(map(escaped, " ".join(text.split())))


@dataclass
class PaperTable(Table):
    """A table whose LaTeX has headings on two levels. The other formats use `header`, with one cell a column."""

    spans: list[tuple[str, int]] = field(default_factory=list)  # a heading over so many columns, after the first
    subheadings: list[str] = field(default_factory=list)  # below those
    has_blocks: bool = False  # whether its first column names blocks of rows
    wraps_last_column: bool = False  # which then holds text

    def span_settings(self, first: int, settings: list[dict[str, str]]) -> None:
        """Head the columns from `first` on with their values alone, under the keys that their `settings` share."""
        if settings[0] and all(list(one) == list(settings[0]) for one in settings):
            keys = ", ".join(key.rpartition(".")[2] for key in settings[0])
            self.spans = [("", first - 1), (keys, len(settings))]
            values = [", ".join(one.values()) for one in settings]
            self.subheadings = [*self.header[1:first], *values, *self.header[first + len(settings) :]]

    def latex(self) -> str:
        """Return LaTeX that uses booktabs, and graphicx if it must shrink to the page. It compiles without them too."""
        _, *rows = self._marked(latex_text, r"\textbf{{{}}}")
        headings = [self.header[0], *self.subheadings] if self.spans else self.header
        widths = [_width(heading, cells) for heading, *cells in zip(headings, *self.rows, strict=True)]
        texts = 2 if self.has_blocks else 1
        alignments = ["l"] * texts + ["c"] * (len(headings) - texts)
        if self.wraps_last_column:
            widths[-1], alignments[-1] = _WRAPPED_LETTERS, "l"
            rows = [[*row[:-1], _wrapped(row[-1])] for row in rows]
        letters = sum(widths)
        kind = "table*" if letters > LETTERS_IN_A_PAGE / 2 else "table"
        tabular = [rf"\begin{{tabular}}{{{''.join(alignments)}}}", r"\toprule"]
        tabular += [*self._spanning_lines(), _line(list(map(_stacked, headings))), r"\midrule"]
        for above, row in zip([None, *rows], rows, strict=False):
            is_in_the_same_block = self.has_blocks and above is not None and above[0] == row[0]
            if self.has_blocks and above is not None and not is_in_the_same_block:
                tabular.append(r"\midrule")
            tabular.append(_line(["", *row[1:]] if is_in_the_same_block else row))
        tabular += [r"\bottomrule", r"\end{tabular}"]
        packages = "booktabs"
        if letters > LETTERS_IN_A_PAGE:
            tabular, packages = [r"\resizebox{\textwidth}{!}{%", *tabular[:-1], r"\end{tabular}}"], "booktabs,graphicx"
        caption = self._latex_caption()
        opening = [rf"% Best with \usepackage{{{packages}}}", rf"\begin{{{kind}}}"]
        opening.append(r"\centering\footnotesize\setlength{\tabcolsep}{4pt}")
        opening.append(_WITHOUT_BOOKTABS)
        if "graphicx" in packages:
            opening.append(_WITHOUT_GRAPHICX)
        opening.append(rf"\caption{{{caption}}}{latex_label(self.name)}\smallskip")
        return "\n".join([*opening, *tabular, rf"\end{{{kind}}}", ""])

    def _spanning_lines(self) -> list[str]:
        if not self.spans:
            return []
        headings, rules, first = [""], [], 2
        for heading, count in self.spans:
            headings.append(rf"\multicolumn{{{count}}}{{c}}{{{latex_text(heading)}}}")
            if heading:
                rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
            first += count
        return [_line(headings), "".join(rules)]


def _width(heading: str, cells: list[str]) -> int:
    return max(map(len, [*heading.split(", "), *cells])) + 2


def _stacked(heading: str) -> str:
    """Put each part of a heading on its own line, which keeps the column narrow."""
    lines = [latex_text(part) for part in heading.split(", ")]
    return lines[0] if len(lines) == 1 else r"\shortstack{" + r"\strut\\".join(lines) + r"\strut}"


def _wrapped(cell: str) -> str:
    return rf"\parbox[t]{{{_WRAPPED_LETTERS / LETTERS_IN_A_PAGE}\textwidth}}{{\raggedright {cell}\strut}}"


def _line(cells: list[str]) -> str:
    """Return a row of LaTeX, in which a star marks a value without moving it out of line."""
    starred = (re.sub(r"^(-?\d.*)\{\*\}$", r"\1\\rlap{$^*$}", cell) for cell in cells)
    return " & ".join(starred) + r" \\"
