"""A table as papers print it: booktabs' rules, headings that span columns, and blocks of rows."""

import re
from dataclasses import dataclass, field

from bench.results.table import LETTERS_IN_A_PAGE, Table, latex_label, latex_text

_WITHOUT_BOOKTABS = (
    r"\ifdefined\toprule\else\let\toprule\hline\let\midrule\hline\let\bottomrule\hline\def\cmidrule(#1)#2{}\fi"
)
_WITHOUT_GRAPHICX = r"\providecommand{\resizebox}[3]{#3}"
_WRAPPED_LETTERS = 30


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
