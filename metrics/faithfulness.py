"""Further scores of how well a map agrees with the model. Each has a file in conf/scores/."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.stats import rankdata


class ScoredGame(Protocol):
    """What a score gets as its `game`. It is the game that a method gets, with two more members.

    Attributes:
        image: The uint8 image (H, W, 3).
        background: The picture (H, W, 3) that hidden pixels show, from 0 to 255.
        batch_size: How many masks the model takes at once.
        ends: ν(∅) and ν(N), the outputs with every pixel hidden and on the whole image.
    """

    image: np.ndarray
    background: np.ndarray
    batch_size: int
    ends: tuple[float, float]

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """Run the model on masked copies of the image.

        Args:
            masks: Booleans (B, H, W), true where a pixel is shown.

        Returns:
            The explained output for each mask, as an array (B,).
        """

    def value_of(self, picture: np.ndarray) -> float:
        """Run the model on any picture of the image's size.

        Args:
            picture: An array (H, W, 3), from 0 to 255.

        Returns:
            The explained output.

        Raises:
            Unsupported: If the game looks at no picture, as the ideal game does not.
        """


_SOLVERS = 2  # each holds its factors in memory
_measured: "WeakKeyDictionary[ScoredGame, dict[bytes, np.ndarray]]" = WeakKeyDictionary()


def srg(_: np.ndarray, scores: Mapping[str, float]) -> float:
    """Compute the symmetric relevance gain (Blücher et al., 2024), which is 0 for a random map.

    Args:
        _: The map, which this score does not need.
        scores: The map's "auc_plus" and "auc_minus".

    Returns:
        AUC+ less AUC−, since deleting the lowest pixels first is inserting the highest first.
    """
    return scores.get("auc_plus", np.nan) - scores.get("auc_minus", np.nan)


def road(
    attribution: np.ndarray,
    game: ScoredGame,
    seed: int,
    percentiles: Sequence[float] = (20, 40, 60, 80),
    noise: float = 0.01,
) -> float:
    """Compute ROAD (Rong et al., 2022), which paints removed pixels over from their neighbours.

    Args:
        attribution: The map (H, W).
        game: The game that it explains.
        seed: The seed of the noise.
        percentiles: How much of the map's bottom, and of its top, is removed. Pixels that tie with a percentile go too.
        noise: The standard deviation that is added to the painted pixels, as a share of their range.

    Returns:
        Half of the mean output without the bottom pixels less that without the top ones, over ν(N) − ν(∅). Higher is
            better. It is NaN if ν(N) equals ν(∅).
    """
    game.value_of(game.image)  # a game that cannot look at pictures says so before the work
    grain = np.random.default_rng(seed).normal(0, 255 * noise, game.image.shape)

    def painted(removed: np.ndarray) -> np.ndarray:
        return game.background if removed.all() else impute(game.image, removed) + grain * removed[..., None]

    holes = [side >= np.percentile(side, part) for side in (-attribution, attribution) for part in percentiles]
    with ThreadPoolExecutor(_SOLVERS) as pool:
        values = np.array([game.value_of(picture) for picture in pool.map(painted, holes)])
    (without_bottom, without_top), (empty, full) = values.reshape(2, -1).mean(axis=1), game.ends
    return float((without_bottom - without_top) / 2 / (full - empty)) if full != empty else np.nan


def sensitivity(
    attribution: np.ndarray, game: ScoredGame, seed: int, cells: int = 9, removed: float = 0.2, subsets: int = 200
) -> float:
    """Compute Sensitivity-n, or μFidelity: how well a map predicts what hiding random cells does.

    The random subsets, and their model calls, are shared by all maps of one game.

    Args:
        attribution: The map (H, W).
        game: The game that it explains.
        seed: The seed of the subsets.
        cells: The image is cut into `cells` × `cells` rectangles.
        removed: The share of them that each subset hides.
        subsets: The number of subsets.

    Returns:
        Spearman's correlation of the attribution hidden with the fall in the output. It is NaN if the output is the
            same for every subset.

    Raises:
        ValueError: If there are under 3 subsets, or they would hide no cell or all.
    """
    count = round(removed * cells**2)
    if not 0 < count < cells**2 or subsets < 3:
        raise ValueError("Sensitivity needs 3 subsets or more, each of which removes some cells and leaves some")
    rows, columns = (np.arange(side) * cells // side for side in attribution.shape)
    labels = rows[:, None] * cells + columns
    hidden = np.random.default_rng(seed).permuted(np.tile(np.arange(cells**2) < count, (subsets, 1)), axis=1)
    known, key = _measured.setdefault(game, {}), hidden.tobytes()
    if key not in known:
        batches = np.split(~hidden, range(game.batch_size, subsets, game.batch_size))
        known[key] = np.concatenate([game(batch.take(labels, axis=1)) for batch in batches])
    empty, full = game.ends
    falls = (full - known[key]) * (-1 if full < empty else 1)
    if np.ptp(falls) == 0:
        return np.nan
    predicted = hidden @ np.bincount(labels.ravel(), attribution.ravel(), cells**2)
    if np.ptp(predicted) <= 1e-12 * np.abs(predicted).max():
        return 0.0  # the map predicts nothing
    return float(np.corrcoef(rankdata(predicted), rankdata(falls))[0, 1])


def impute(image: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Paint each removed pixel with its neighbours' mean, so that the shape of the hole tells a model little.

    Neighbours weigh 1/6 at the sides and 1/12 at the corners.
    `image` is (H, W, channels). `removed` is (H, W) bool, and must leave a pixel.
    """
    filled, inside = image.reshape(removed.size, -1).astype(np.float64), removed.ravel()
    if inside.any():
        neighbours = _neighbour_weights(*removed.shape)[inside]
        system = sparse.diags_array(neighbours.sum(axis=1)) - neighbours[:, inside]
        # These options suit a symmetric, positive definite system, and more than halve the time.
        solver = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        filled[inside] = solver.solve(neighbours @ (filled * ~inside[:, None]))
    return filled.reshape(image.shape)


@lru_cache(maxsize=1)
def _neighbour_weights(height: int, width: int) -> sparse.csr_array:
    down, across = (sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1) for side in (height, width))
    sides = sparse.kron(down, sparse.eye_array(width)) + sparse.kron(sparse.eye_array(height), across)
    weights = sparse.csr_array(sides / 6 + sparse.kron(down, across) / 12)
    weights.eliminate_zeros()
    return weights
