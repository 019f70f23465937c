"""Two controls that know where photographers put things, and where objects end. Neither asks the model."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from methods.contract import Game, overlapping
from methods.limits import check_count
from methods.shapbpt import Guidance, Tree, guided_tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.guided import varied_tops
from methods.shapbpt.smoothing import within_regions
from methods.shapbpt.tree_top import TreeTop

_MOST_TREES = 32

# This loads the compiled code now, so that no sample's time includes it.
guided_tree(np.zeros((2, 2), np.uint8), np.arange(4.0).reshape(2, 2))


@overlapping
def blind(
    game: Game,
    seed: int,
    guide: Guidance,
    trees: int = 6,
    regions: Sequence[int] = (2, 4, 8),
    width: float = 0.32,
    border: float = 0,
) -> np.ndarray:
    """A bump in the middle of the image, averaged within the top regions of guided trees."""
    check_count("trees", trees, _MOST_TREES)
    guided = itertools.islice(varied_tops(TreeTop(game.image, guide), seed), trees)
    return averaged(central_bump(game.image.shape, width, border), guided, regions)


@overlapping
def blind_colour(
    game: Game,
    seed: int,
    trees: int = 6,
    regions: Sequence[int] = (2, 4, 8, 16),
    width: float = 0.08,
    border: float = 1,
) -> np.ndarray:
    """The same within the top regions of the forest's colour trees. It needs no network at all."""
    check_count("trees", trees, _MOST_TREES)
    return averaged(central_bump(game.image.shape, width, border), varied_trees(game.image, seed, trees), regions)


def central_bump(shape: tuple[int, ...], width: float, border: float) -> np.ndarray:
    """exp(−r² / `width`), with r in shares of the sides. The border weighs −`border` times as much as the bump."""
    if not (width > 0 and border >= 0):
        raise ValueError(f"width must be above 0, and border at least 0, not {width} and {border}")
    rows, columns = ((np.arange(side) + 0.5) / side - 0.5 for side in shape[:2])
    bump = np.exp(-(rows[:, None] ** 2 + columns**2) / width)
    is_border = np.ones(shape[:2], bool)
    is_border[1:-1, 1:-1] = False
    return bump - border * bump.sum() * is_border / is_border.sum()


def averaged(prior: np.ndarray, trees: Iterable[Tree], region_counts: Sequence[int]) -> np.ndarray:
    if not isinstance(region_counts, Sequence) or not region_counts:
        raise ValueError(f"regions must be a list of counts, as in [2,4,8], not {region_counts!r}")
    for count in region_counts:
        check_count("Each of regions", count, 100_000)
    return within_regions(prior, list(trees), region_counts)
