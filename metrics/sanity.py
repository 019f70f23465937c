"""Scores that compare two maps of one method, by Spearman's correlation. Each has a file in conf/scores/."""

from typing import Protocol

import numpy as np
from scipy.stats import rankdata


class Explain(Protocol):
    """What a score gets as its `explain`. It runs the map's method again, on a game that differs as you say.

    Attributes:
        target: The index of the explained class.
    """

    target: int

    def outputs(self) -> np.ndarray:
        """Run the model on the whole image.

        Returns:
            Its output for every class.
        """

    def __call__(
        self,
        *,
        seed: int | None = None,
        image: np.ndarray | None = None,
        target: int | None = None,
        randomise: int | None = None,
        layers: float = 1,
    ) -> np.ndarray:
        """Make another map with the same method and budget.

        Args:
            seed: Another seed for the method.
            image: Another uint8 image of the same size. The explained class stays.
            target: Another class to explain.
            randomise: A seed from which the network's weights are drawn anew.
            layers: The share of the layers whose weights are drawn anew, from the output down.

        Returns:
            The new map, negated if the first one was, so that the two can be compared.

        Raises:
            Unsupported: If the map was saved elsewhere, or the game cannot be changed in that way.
        """


def rank_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Compute Spearman's correlation of two maps' pixels.

    Args:
        one: A map.
        other: Another of the same shape.

    Returns:
        A number from −1 to 1. A constant map has 1 with another constant map, and 0 with any other.
    """
    if np.ptp(one) == 0 or np.ptp(other) == 0:
        return float(np.ptp(one) == np.ptp(other))
    return float(np.corrcoef(rankdata(one, axis=None), rankdata(other, axis=None))[0, 1])


def randomisation(
    attribution: np.ndarray, explain: Explain, seed: int, cascade: bool = False, stages: int = 5
) -> float:
    """Score whether a map depends on what the network has learnt (Adebayo et al., 2018).

    Args:
        attribution: The map (H, W).
        explain: Runs its method again.
        seed: The seed of the untrained weights.
        cascade: Whether the layers are drawn anew in stages, from the output down, and not all at once.
        stages: The number of those stages.

    Returns:
        The map's rank correlation with that of the untrained network, or the mean over the stages. Lower is better.
    """
    if not (isinstance(stages, int) and stages >= 1):
        raise ValueError(f"stages must be a whole number from 1 up, not {stages!r}")
    shares = [stage / stages for stage in range(1, stages + 1)] if cascade else [1.0]
    return float(np.mean([rank_correlation(attribution, explain(randomise=seed, layers=share)) for share in shares]))


def class_sensitivity(attribution: np.ndarray, explain: Explain, seed: int, other: str = "random") -> float:
    """Score whether a map depends on the class that it explains.

    Args:
        attribution: The map (H, W).
        explain: Runs its method again.
        seed: The seed from which a random class is drawn.
        other: The class to compare with: "random", the "second" likeliest, or the "least" likely.

    Returns:
        The map's rank correlation with that of the other class. Lower is better. It is NaN for a model with one output.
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
    """Score whether a map survives another seed and a little noise.

    Args:
        attribution: The map (H, W).
        explain: Runs its method again.
        image: The uint8 image (H, W, 3).
        seed: The seed of the noise. The method gets the next one.
        noise: The standard deviation of the Gaussian noise, as a share of a pixel's range.

    Returns:
        The map's rank correlation with that of the noisy image. Higher is better.
    """
    noisy = np.rint(image + np.random.default_rng(seed).normal(0, 255 * noise, image.shape)).clip(0, 255)
    return rank_correlation(attribution, explain(seed=(seed + 1) % 2**32, image=noisy.astype(np.uint8)))
