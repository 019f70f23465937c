"""python -m scripts.e3_table published=E3.csv

Prints how far our committed rows of E3 lie from the authors', and then how far they move under what should not matter.
A distance is the root mean square of the differences between two rows of the same image.
  published   the authors' per-image file of E3
"""

from pathlib import Path

import pandas as pd

from bench.base import commands
from bench.results.result_set import SCORES, TITLES
from bench.results.score_files import read_result_sets
from bench.results.table import markdown_grid, short
from scripts.reference import COMMITTED

_AUCS = list(SCORES[:2])
_TITLES = [TITLES[score] for score in SCORES] + [f"Scaled: {TITLES[score]}" for score in _AUCS]


def main(arguments: list[str]) -> int:
    published = commands.parse(arguments, {"published": None})["published"]
    if published is None:
        raise ValueError("Name the authors' file of E3: python -m scripts.e3_table published=FILE")
    print(against_the_authors(Path(published)), noise(), sep="\n\n")
    return 0


def against_the_authors(published: Path) -> str:
    """Each cell is our mean less theirs, with the distance in brackets."""
    theirs = _scores(published)
    exact, scaled = ((_committed(name) - theirs).dropna() for name in ("e3", "e3_photos"))
    rows = [
        [label, *_mean_and_distance(exact, label), *_mean_and_distance(scaled[_AUCS], label)]
        for label in _committed("e3").index.unique("label")
    ]
    return markdown_grid(["Ours less theirs (distance)", *_TITLES], rows)


def noise() -> str:
    """Each cell is the distance under copies of the photos, and then any under other ties and draws."""
    exact = _committed("e3")
    copies = _committed("e3_copies")
    ties = pd.concat([_committed("e3_ties"), _committed("e3_package")])
    labels = pd.concat([copies, ties]).index.unique("label")
    copies, ties = (copies - exact).dropna(), (ties - exact).dropna()
    scaled = (_committed("e3_photos_copies") - _committed("e3_photos")).dropna()
    rows = []
    for label in labels:
        pairs = zip(_distances(copies, label), _distances(ties, label), strict=True)
        rows.append([label, *map(" / ".join, pairs), *_distances(scaled[_AUCS], label)])
    return markdown_grid(["Distance under copies / ties", *_TITLES], rows)


def _mean_and_distance(differences: pd.DataFrame, label: str) -> list[str]:
    if label not in differences.index:
        return ["–"] * len(differences.columns)
    pairs = zip(differences.loc[label].mean(), _distances(differences, label), strict=True)
    return [f"{short(mean, '+')} ({distance})" for mean, distance in pairs]


def _distances(differences: pd.DataFrame, label: str) -> list[str]:
    if label not in differences.index:
        return ["–"] * len(differences.columns)
    return [short(distance) for distance in (differences.loc[label] ** 2).mean() ** 0.5]


def _committed(name: str) -> pd.DataFrame:
    return _scores(COMMITTED / name / "scores.csv")


def _scores(path: Path) -> pd.DataFrame:
    return read_result_sets(path)[0].ok.set_index(["label", "sample"])[list(SCORES)]


if __name__ == "__main__":
    commands.run(main, __doc__)
