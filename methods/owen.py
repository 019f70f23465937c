"""BPT and AA: the Owen queue over a data-aware or an axis-aligned hierarchy."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.shapbpt import Tree, axis_aligned_tree, build_tree
from methods.shapbpt.owen import OwenQueue

# Load the compiled code now, so that no sample's time includes it.
build_tree(np.zeros((2, 2), np.uint8))
axis_aligned_tree(2, 2)


@overlapping
def bpt(
    game: Game,
    budgets: Sequence[int],
    batch_size: int = 8,
    use_colour: bool = True,
    use_area: bool = True,
    use_perimeter: bool = True,
) -> Iterator[Attribution]:
    def hierarchy() -> Tree:
        return build_tree(game.image, use_colour=use_colour, use_area=use_area, use_perimeter=use_perimeter)

    return owen_maps(game, hierarchy, budgets, batch_size)


@overlapping
def aa(game: Game, budgets: Sequence[int], batch_size: int = 8) -> Iterator[Attribution]:
    return owen_maps(game, lambda: axis_aligned_tree(*game.image.shape[:2]), budgets, batch_size)


def owen_maps(
    game: Game, hierarchy: Callable[[], Tree], budgets: Sequence[int], batch_size: int
) -> Iterator[Attribution]:
    """Run once to the largest budget, and yield each map. It is charged the tree, ν(∅), ν(N) and its own splits."""
    started = perf_counter()
    tree = hierarchy()
    empty, full = game(np.stack([np.zeros(tree.shape, bool), np.ones(tree.shape, bool)]))[:, None]
    queue = OwenQueue(lambda masks: game(masks)[:, None], tree, empty, full, max(budgets), batch_size)
    setting_up, splitting = perf_counter() - started, 0.0
    for budget in budgets:
        started = perf_counter()
        queue.refine(budget)
        refined = perf_counter()
        splitting += refined - started
        attribution = queue.maps(budget)[0]
        calls = min(queue.spent, budget - budget % 2)  # the last round may have run past this budget
        seconds = setting_up + splitting * calls / max(queue.spent, 1) + perf_counter() - refined
        yield Attribution(attribution, seconds, calls + 2)
