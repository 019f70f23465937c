"""BPT-Forest as a method. methods/shapbpt/forest.py has the algorithm."""

from collections.abc import Iterator, Sequence

import numpy as np

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.limits import check_budget
from methods.shapbpt import build_tree
from methods.shapbpt.forest import Forest
from methods.shapbpt.variation import varied_trees

build_tree(np.zeros((2, 2), np.uint8))  # loads the compiled code now, so that no sample's time includes it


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
    """One run to the largest budget. ν(∅) and ν(N) count against each."""
    check_budget("The forest", min(budgets), 2)
    started, shape = perf_counter(), game.image.shape[:2]
    empty, full = game(np.stack([np.zeros(shape, bool), np.ones(shape, bool)]))[:, None]
    trees = varied_trees(game.image, seed, most_trees, tint)
    grown = Forest(lambda masks: game(masks)[:, None], trees, empty, full, batch_size, trees_at_100, growth, area_power)
    seconds = perf_counter() - started
    for budget in budgets:
        started = perf_counter()
        grown.refine(budget - 2)
        seconds += perf_counter() - started
        started = perf_counter()
        attribution = grown.maps(budget - 2)[0]
        yield Attribution(attribution, seconds + perf_counter() - started, grown.spent + 2)
