"""LIME (Ribeiro et al., 2016) over quickshift segments. The fit is the `lime` package's."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from lime.lime_image import LimeImageExplainer
from sklearn.metrics import pairwise_distances

from methods.clock import perf_counter
from methods.contract import Attribution, Game, overlapping
from methods.limits import check_memory
from methods.quickshift import QuickshiftTree
from methods.regions import values_of
from methods.shapbpt import Guidance
from methods.threads import one_blas_thread

_BYTES_OF_AN_ENTRY = 40  # of the table of samples by segments. lime and scikit-learn hold several copies, as floats


@overlapping
def lime(
    game: Game,
    budgets: Sequence[int],
    seed: int,
    samples_per_segment: float = 5,
    search_steps: int = 40,
    kernel_size: float = 4,
    ratio: float = 0.2,
    sigma: float = 0,
    blend_background: bool = False,
) -> Iterator[Attribution]:
    """Fit LIME at each budget. The budgets share one quickshift pass, and each is charged all of it."""
    started = perf_counter()
    picture = (game.image / 255 + game.background / 255) / 2 if blend_background else game.image
    tree = QuickshiftTree(picture, kernel_size, ratio, sigma)
    segmenting = perf_counter() - started
    for budget in budgets:
        started = perf_counter()
        segments = tree.search(max(1, int(budget / samples_per_segment)), search_steps)
        attribution = coefficients(game, segments, budget, seed)[segments]
        yield Attribution(attribution, segmenting + perf_counter() - started, budget)


def check_before_the_run(pixels: int, budget: int, samples_per_segment: float = 5, **_: Any) -> None:
    if not samples_per_segment > 0:
        raise ValueError(f"LIME's samples_per_segment must be above 0, not {samples_per_segment}")
    _check_table(budget, min(pixels, int(budget / samples_per_segment)))


lime.check_before_the_run = check_before_the_run  # type: ignore[attr-defined]


def _check_table(samples: int, segments: int) -> None:
    what = f"LIME with a budget of {samples:,}, on {segments:,} segments,"
    check_memory(samples * segments * _BYTES_OF_AN_ENTRY, what, "Lower the budget, or raise samples_per_segment.")


@overlapping
def lime_over_masks(game: Game, budget: int, seed: int, guide: Guidance) -> np.ndarray:
    """The segments are the guide's masks, in place of quickshift's."""
    segments = guide.flat_segments()
    return coefficients(game, segments, budget, seed)[segments]


def coefficients(game: Game, segments: np.ndarray, samples: int, seed: int) -> np.ndarray:
    """Fit a weight for each segment as `LimeImageExplainer` does, with the game in place of its loop over images."""
    explainer, count = LimeImageExplainer(random_state=seed), int(segments.max()) + 1
    _check_table(samples, count)
    kept = np.array([explainer.random_state.randint(0, 2, count).astype(bool) for _ in range(samples)])
    kept[0] = True
    values = values_of(game, segments, kept)
    with one_blas_thread():
        shown = kept.astype(float)
        distances = pairwise_distances(shown, shown[:1], metric="cosine").ravel()
        fit = explainer.base.explain_instance_with_data(shown, values[:, None], distances, 0, count, "none")
    return np.array([weight for _, weight in sorted(fit[1])])
