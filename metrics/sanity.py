"""Scores that compare two maps of one method, by Spearman's correlation. Each has a file in conf/scores/."""

from typing import Protocol

import numpy as np
from scipy.stats import rankdata


class Explain(Protocol):
    """Runs the same method at the same budget once more, on a game that differs as the arguments say.

    Attributes:
        target: The index of the explained class.
    """

    target: int

    def outputs(self) -> np.ndarray:
        """Return the model's output for every class, on the whole image."""

    def __call__(
        self,
        *,
        seed: int | None = None,
        image: np.ndarray | None = None,
        target: int | None = None,
        randomise: int | None = None,
        layers: float = 1,
    ) -> np.ndarray:
        """Return the new map, negated if the first one was, so that the two can be compared.

        Args:
            seed: Another seed for the method.
            image: Another uint8 image of the same size. The explained class stays.
            target: Another class to explain.
            randomise: A seed from which the network's weights are drawn anew.
            layers: The share of the layers whose weights that is, from the output down.
        """


def rank_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Return Spearman's correlation of two maps' pixels. A constant map has 1 with another such, and else 0."""
    if np.ptp(one) == 0 or np.ptp(other) == 0:
        return float(np.ptp(one) == np.ptp(other))
    return float(np.corrcoef(rankdata(one, axis=None), rankdata(other, axis=None))[0, 1])


def randomisation(
    attribution: np.ndarray, explain: Explain, seed: int, cascade: bool = False, stages: int = 5
) -> float:
    """Return the map's correlation with that of an untrained network (Adebayo et al., 2018).

    With `cascade`, the layers are drawn anew from the output down in so many `stages`, and this is the mean over them.
    """
    if not (isinstance(stages, int) and stages >= 1):
        raise ValueError(f"stages must be a whole number from 1 up, not {stages!r}")
    shares = [stage / stages for stage in range(1, stages + 1)] if cascade else [1.0]
    return float(np.mean([rank_correlation(attribution, explain(randomise=seed, layers=share)) for share in shares]))


def class_sensitivity(attribution: np.ndarray, explain: Explain, seed: int, other: str = "random") -> float:
    """Return the map's correlation with that of an `other` class: a random one, the second, or the least likely.

    It is NaN for a model with one output.
    """
    if other not in ("random", "second", "least"):
        raise ValueError(f"other must be random, second or least, not {other!r}")
    outputs = explain.outputs()
    likeliest_first = [index for index in np.argsort(-outputs, kind="stable").tolist() if index != explain.target]
    if not likeliest_first:
        return np.nan
    # Images of one class get the same other class, whatever the method.
    drawn = int(np.random.default_rng([seed, explain.target]).choice(sorted(likeliest_first)))
    target = {"random": drawn, "second": likeliest_first[0], "least": likeliest_first[-1]}[other]
    return rank_correlation(attribution, explain(target=target))


def stability(attribution: np.ndarray, explain: Explain, image: np.ndarray, seed: int, noise: float = 0.01) -> float:
    """Return the map's correlation with that of the next seed, on the image with Gaussian noise added.

    `noise` is its standard deviation, as a share of a pixel's range.
    """
    noisy = np.rint(image + np.random.default_rng(seed).normal(0, 255 * noise, image.shape)).clip(0, 255)
    return rank_correlation(attribution, explain(seed=(seed + 1) % 2**32, image=noisy.astype(np.uint8)))
