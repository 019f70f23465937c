"""LIME (Ribeiro et al., 2016) over quickshift segments. The fit is the `lime` package's."""

from collections.abc import Iterator, Sequence

import numpy as np
from lime.lime_image import LimeImageExplainer
from sklearn.metrics import pairwise_distances
from threadpoolctl import ThreadpoolController

from methods.clock import now
from methods.contract import Attribution, Game, overlapping
from methods.quickshift import QuickshiftTree
from methods.region_masks import region_masks

_THREADS = ThreadpoolController()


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
    """The budgets share one quickshift pass, and each is charged all of it."""
    started = now()
    picture = (game.image / 255 + game.background / 255) / 2 if blend_background else game.image
    tree = QuickshiftTree(picture, kernel_size, ratio, sigma)
    segmenting = now() - started
    for budget in budgets:
        started = now()
        segments = tree.search(max(1, int(budget / samples_per_segment)), search_steps)
        attribution = coefficients(game, segments, budget, seed)[segments]
        yield Attribution(attribution, segmenting + now() - started, budget)


def coefficients(game: Game, segments: np.ndarray, samples: int, seed: int) -> np.ndarray:
    """One for each segment: what `LimeImageExplainer` gives, without its loop over images."""
    explainer = LimeImageExplainer(random_state=seed)
    count = int(segments.max()) + 1
    kept = explainer.random_state.randint(0, 2, (samples, count))
    kept[0] = 1
    values = np.concatenate([game(masks) for masks in region_masks(segments, kept.astype(bool), game.batch_size)])
    with _THREADS.limit(limits=1, user_api="blas"):  # more would spin on, against the network's
        distances = pairwise_distances(kept, kept[:1], metric="cosine").ravel()
        _, weights, *_ = explainer.base.explain_instance_with_data(
            kept, values[:, None], distances, 0, count, feature_selection="none"
        )
    return np.array([weight for _, weight in sorted(weights)])
