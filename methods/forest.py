"""The two forests as methods. methods/shapbpt/ has the algorithms."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.limits import check_budget
from methods.shapbpt import axis_aligned_tree, build_tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.forest import Forest
from methods.shapbpt.mixed import Mix, MixedForest

# These load the compiled code now, so that no sample's time includes it.
build_tree(np.zeros((2, 2), np.uint8))
axis_aligned_tree(2, 2)


@overlapping
def forest(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    batch_size: int = 8,
    trees_at_100: float = 9,
    growth: float = 0.5,
    most_trees: int = 32,
    tint: float = 12,
    area_power: float = 0.25,
) -> Iterator[Attribution]:
    grow = partial(Forest, batch_size=batch_size, trees_at_100=trees_at_100, growth=growth, area_power=area_power)
    return anytime(game, budgets, partial(grow, trees=varied_trees(game.image, seed, most_trees, tint)))


@overlapping
def mixed_forest(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    batch_size: int = 8,
    trees_at_100: float = 7,
    box_every: int = 8,
    favour: float = 1,
    smoothing: bool = True,
    unchanged: float = 6,
) -> Iterator[Attribution]:
    mix = Mix(trees_at_100, box_every, favour, smoothing, unchanged)
    grow = partial(MixedForest, image=game.image, background=game.background, seed=seed, batch_size=batch_size, mix=mix)
    return anytime(game, budgets, grow)


def anytime(game: Game, budgets: Sequence[int], grow: Callable[..., Forest]) -> Iterator[Attribution]:
    """Grow one forest to the largest budget, and yield the map at each. ν(∅) and ν(N) count against each."""
    check_budget("The forest", min(budgets), 2)
    started, shape = perf_counter(), game.image.shape[:2]
    empty, full = game(np.stack([np.zeros(shape, bool), np.ones(shape, bool)]))[:, None]
    grown = grow(lambda masks: game(masks)[:, None], empty=empty, full=full)
    seconds = perf_counter() - started
    for budget in budgets:
        started = perf_counter()
        grown.refine(budget - 2)
        seconds += perf_counter() - started
        started = perf_counter()
        attribution = grown.maps(budget - 2)[0]
        yield Attribution(attribution, seconds + perf_counter() - started, grown.spent + 2)
