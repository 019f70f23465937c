"""python -m scripts.e3_table published=E3.csv

Prints how far our committed rows of E3 lie from the authors', beside how far they move under what should not matter.
A distance is the root mean square of the differences between two rows of the same image.
  published   the authors' per-image file of E3
"""

from pathlib import Path

import pandas as pd

from bench.base import commands
from bench.results.result_set import SCORES, TITLES
from bench.results.score_files import read_result_sets
from bench.results.table import markdown_grid
from scripts.reference import COMMITTED
from scripts.verdicts import short

_NOISE = {"e3_copies": "Distance under an approximate photo", "e3_ties": "Distance under other ties and draws"}


def main(arguments: list[str]) -> int:
    published = commands.parse(arguments, {"published": None})["published"]
    if published is None:
        raise ValueError("Name the authors' file of E3: python -m scripts.e3_table published=FILE")
    ours = _scores(COMMITTED / "e3/scores.csv")
    from_theirs = (ours - _scores(Path(published))).dropna()
    noises = {title: (_scores(COMMITTED / name / "scores.csv") - ours).dropna() for name, title in _NOISE.items()}
    rows = []
    for label in ours.index.unique("label"):
        cells = {"Our mean less theirs": [short(mean, "+") for mean in from_theirs.loc[label].mean()]}
        for title, differences in ({"Distance from theirs": from_theirs} | noises).items():
            if label in differences.index:
                cells[title] = [short(distance) for distance in (differences.loc[label] ** 2).mean() ** 0.5]
        rows += [[label if place == 0 else "", title, *cells[title]] for place, title in enumerate(cells)]
    print(markdown_grid(["Method", "", *(TITLES[score] for score in SCORES)], rows))
    return 0


def _scores(path: Path) -> pd.DataFrame:
    return read_result_sets(path)[0].ok.set_index(["label", "sample"])[list(SCORES)]


if __name__ == "__main__":
    commands.run(main, __doc__)
