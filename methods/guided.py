"""The methods that follow a guide. methods/shapbpt/ has the trees, and docs/reference/guides.md describes them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from methods.contract import Attribution, Game, overlapping
from methods.forest import anytime
from methods.kernelshap import map_over
from methods.limits import check_budget, check_switch
from methods.log_odds import unsaturated
from methods.owen import owen_maps
from methods.shapbpt import Guidance, guided_tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.guided import GuidedForest, GuidedSettings, LookAlikes, varied_tops
from methods.shapbpt.smoothing import SMOOTHING_TREES, along_colours
from methods.shapbpt.tree_top import TreeTop

# This loads the compiled code now, so that no sample's time includes it.
guided_tree(np.zeros((2, 2), np.uint8), np.arange(4.0).reshape(2, 2))


@overlapping
def guided_bpt(
    game: Game, budgets: Sequence[int], guide: Guidance, batch_size: int = 8, strength: float = 1
) -> Iterator[Attribution]:
    """The paper's Algorithm 1, over one guided tree."""
    return owen_maps(game, partial(guided_tree, game.image, guide, strength), budgets, batch_size)


@overlapping
def guided_forest(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    guide: Guidance,
    batch_size: int = 8,
    strength: float = 1,
    trees_at_100: float = 5,
    box_every: int = 8,
    favour: float = 1,
    area_power: float = 0.5,
    sharing: float = 0.8,
) -> Iterator[Attribution]:
    """The forest, over guided trees and boxes. Nearby regions that look alike to the guide then share their values."""
    settings = GuidedSettings(strength, trees_at_100, box_every, favour, area_power, sharing)
    grow = partial(GuidedForest, image=game.image, guidance=guide, seed=seed, batch_size=batch_size, settings=settings)
    asked, factor = unsaturated(game)
    return (one._replace(map=factor * one.map) for one in anytime(asked, budgets, grow))


@overlapping
def guided_kernelshap(
    game: Game,
    budget: int,
    seed: int,
    guide: Guidance,
    calls_per_region: float = 14,
    sharing: float = 1,
    smoothing: bool = True,
) -> np.ndarray:
    """KernelSHAP over the guided tree's top regions, with the forests' sharing and smoothing."""
    check_budget("KernelSHAP", budget, 2)
    check_switch("smoothing", smoothing)
    if not calls_per_region > 0:
        raise ValueError(f"calls_per_region must be above 0, not {calls_per_region}")
    top = TreeTop(game.image, guide)
    count = int(np.clip(budget / calls_per_region, 2, max(len(top.areas), 2)))
    regions = next(varied_tops(top, seed)).regions(count)
    asked, factor = unsaturated(game)
    shared = LookAlikes(top).shared(factor * map_over(asked, regions, budget, seed), sharing)
    if not smoothing:
        return shared
    return along_colours(shared, list(varied_trees(game.image, seed, SMOOTHING_TREES)), budget, 0)
