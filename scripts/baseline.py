"""The authors' stack, for `scripts/speed.py`: the public packages as their docs show.

shap-bpt; lime with a quickshift search for every budget; eager PyTorch at batch 8; each budget
from scratch. The gradient methods are left to the caller, since both sides use the same packages.
"""

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import shap_bpt
from lime.lime_image import LimeImageExplainer
from skimage.segmentation import quickshift

Nu = Callable[[np.ndarray], np.ndarray]  # (B, H, W) masks -> (B, 1)
BATCH = 8


def owen_maps(nu: Nu, image: np.ndarray, budgets: Sequence[int]) -> Iterator[np.ndarray]:
    for method in ("BPT", "AA"):
        for budget in budgets:
            explainer = shap_bpt.Explainer(nu, image, num_explained_classes=1)
            yield explainer.explain_instance(budget, method=method, batch_size=BATCH)[0]


def lime_maps(
    nu: Nu, image: np.ndarray, budgets: Sequence[int], segmentations: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    for budget, segments in zip(budgets, segmentations, strict=True):
        with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
            explanation = LimeImageExplainer(random_state=0).explain_instance(
                np.ones_like(image),  # so that what it hands back is the coalition
                lambda images: nu(images[..., 0] > 0),
                labels=(0,),
                top_labels=None,
                hide_color=0,
                num_samples=budget,
                batch_size=BATCH,
                segmentation_fn=lambda _, found=segments: found,
                random_seed=0,
            )
        yield np.array([weight for _, weight in sorted(explanation.local_exp[0])])[segments]


def search_segments(image: np.ndarray, target: int) -> np.ndarray:
    low, high = 0.0, 100.0
    best = quickshift(image, ratio=0.2, kernel_size=4, max_dist=high)
    for _ in range(40):
        if best.max() + 1 == target:
            break
        middle = (low + high) / 2
        segments = quickshift(image, ratio=0.2, kernel_size=4, max_dist=middle)
        if segments.max() + 1 <= target:
            high, best = middle, segments
        else:
            low = middle
    return best


def scores(nu: Nu, attribution: np.ndarray, truth: np.ndarray, ends: np.ndarray, points: int) -> list[float]:
    """AUC+, AUC−, max-IoU and AU-IoU. As in the notebooks, a repeated mask is skipped and noise breaks ties."""
    thresholds = np.quantile(attribution, np.linspace(1, 0, points))
    nothing = np.zeros_like(truth)
    inserted = [nothing, *(attribution >= threshold for threshold in thresholds[1:])]
    deleted = [*(attribution <= threshold for threshold in thresholds[:-1]), nothing]
    areas = []
    for masks in (inserted, deleted):
        distinct = {float(mask.mean()): mask for mask in masks}
        stack = np.array(list(distinct.values()))
        values = np.concatenate([nu(stack[start : start + BATCH]) for start in range(0, len(stack), BATCH)])[:, 0]
        areas.append(abs(np.trapezoid(np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1), list(distinct))))
    noisy = attribution + np.random.default_rng(12345).normal(0, 1e-9, attribution.shape)
    hits = np.cumsum(truth.ravel()[np.argsort(-noisy, axis=None)])
    iou = hits / (np.arange(1, truth.size + 1) + truth.sum() - hits)
    return [*areas, iou.max(), iou.mean()]
