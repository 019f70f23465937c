"""A table as papers print it: booktabs' rules, headings that span columns, and blocks of rows."""

import re
from dataclasses import dataclass, field

from bench.results.table import _LETTERS_IN_A_PAGE, Table, _latex, _latex_label

_WITHOUT_BOOKTABS = (
    r"\ifdefined\toprule\else\let\toprule\hline\let\midrule\hline\let\bottomrule\hline\def\cmidrule(#1)#2{}\fi"
)
_WITHOUT_GRAPHICX = r"\providecommand{\resizebox}[3]{#3}"


@dataclass
class PaperTable(Table):
    """The other formats have `header`, which says all of a column in one cell."""

    spans: list[tuple[str, int]] = field(default_factory=list)  # a heading over so many columns, after the first
    subheadings: list[str] = field(default_factory=list)  # below those
    has_blocks: bool = False  # whether its first column names blocks of rows

    def latex(self) -> str:
        """It uses booktabs, and graphicx if it has to shrink to the page's width. It compiles without them too."""
        header, *rows = self._marked(_latex, r"\textbf{{{}}}")
        headings = [self.header[0], *self.subheadings] if self.spans else self.header
        letters = sum(max(map(len, column)) + 2 for column in zip(headings, *self.rows, strict=True))
        kind, texts = "table*" if letters > _LETTERS_IN_A_PAGE / 2 else "table", 2 if self.has_blocks else 1
        tabular = [rf"\begin{{tabular}}{{{'l' * texts}{'c' * (len(header) - texts)}}}", r"\toprule"]
        tabular += [*self._spanning_lines(), _line(list(map(_latex, headings))), r"\midrule"]
        for above, row in zip([None, *rows], rows, strict=False):
            is_in_the_same_block = self.has_blocks and above is not None and above[0] == row[0]
            if self.has_blocks and above is not None and not is_in_the_same_block:
                tabular.append(r"\midrule")
            tabular.append(_line(["", *row[1:]] if is_in_the_same_block else row))
        tabular += [r"\bottomrule", r"\end{tabular}"]
        packages = "booktabs"
        if letters > _LETTERS_IN_A_PAGE:
            tabular, packages = [r"\resizebox{\textwidth}{!}{%", *tabular[:-1], r"\end{tabular}}"], "booktabs,graphicx"
        caption = _latex(" ".join([self.caption.rstrip(".") + ".", *self.notes]))
        opening = [rf"% Best with \usepackage{{{packages}}}", rf"\begin{{{kind}}}"]
        opening.append(r"\centering\footnotesize\setlength{\tabcolsep}{4pt}")
        opening += [_WITHOUT_BOOKTABS, *([_WITHOUT_GRAPHICX] if "graphicx" in packages else [])]
        opening.append(rf"\caption{{{caption}}}{_latex_label(self.name)}\smallskip")
        return "\n".join([*opening, *tabular, rf"\end{{{kind}}}", ""])

    def _spanning_lines(self) -> list[str]:
        if not self.spans:
            return []
        headings, rules, first = [""], [], 2
        for heading, count in self.spans:
            headings.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(heading)}}}")
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
            first += count
        return [_line(headings), "".join(rules)]


def _line(cells: list[str]) -> str:
    """A star marks a value without moving it out of line."""
    starred = (re.sub(r"^(-?\d.*)\{\*\}$", r"\1\\rlap{$^*$}", cell) for cell in cells)
    return " & ".join(starred) + r" \\"
