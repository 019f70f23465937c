"""How far rankings agree, and how many images a paired test needs."""

import math

import numpy as np
import pandas as pd
from scipy import special, stats

_POWER = 0.8
_MOST_IMAGES = 100_000


def kendalls_w(goodness: pd.DataFrame) -> float:
    """Compute Kendall's W of the rows' rankings of the columns: 1 if all agree, and 0 if all mean ranks are equal.

    It is corrected for ties, and is NaN if every row ties throughout.
    """
    ranks = goodness.rank(axis=1)
    deviations = ranks.sub(ranks.mean(axis=1), axis=0).to_numpy()
    spread = len(ranks) * np.square(deviations).sum()
    return float(np.square(deviations.sum(axis=0)).sum() / spread) if spread else math.nan


def images_to_decide(differences: np.ndarray, alpha: float) -> int | None:
    """How many images give Wilcoxon's signed-rank test four chances in five, if more are like these.

    It takes the statistic to be normal, with the mean and the spread that these differences give it. None if they
    favour neither side, or barely.
    """
    nonzero = differences[differences != 0]
    if len(nonzero) == 0:
        return None
    ranks = (stats.rankdata(np.abs(nonzero)) - 0.5) / len(nonzero)
    effect = abs(np.mean(np.sign(nonzero) * ranks))
    # Each difference's part in the statistic: how many of its sums with the others are positive, less those negative.
    ordered = np.sort(nonzero)
    negative, not_positive = (np.searchsorted(ordered, -nonzero, side) for side in ("left", "right"))
    parts = (len(nonzero) - not_positive - negative) / len(nonzero)
    margin = special.ndtri(1 - alpha / 2) * math.sqrt(np.mean(ranks**2)) + special.ndtri(_POWER) * parts.std()
    if effect * math.sqrt(_MOST_IMAGES) <= margin:
        return None
    fewest = math.floor(math.log2(2 / alpha)) + 1  # with which even a win on every image is significant
    return math.ceil(max((margin / effect) ** 2, fewest) * len(differences) / len(nonzero))
