"""The paper's three-line interface."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from methods.limits import MAX_BUDGET, check_count, check_shape
from methods.shapbpt._guidance import Guidance
from methods.shapbpt._guided import GuidedForest, guided_tree
from methods.shapbpt.axis_aligned import axis_aligned_tree
from methods.shapbpt.builder import _as_rgb, build_tree
from methods.shapbpt.forest import Forest
from methods.shapbpt.inputs import as_array, as_uint8, channels_last
from methods.shapbpt.mixed import MixedForest
from methods.shapbpt.owen import OwenQueue
from methods.shapbpt.tree import Tree
from methods.shapbpt.variation import varied_trees


class Explainer:
    """Owen values of the pixels of `image` in the game `nu`: (B, H, W) bool -> (B, classes).

    It explains the `num_explained_classes` largest outputs on the whole image, or the given
    `classes`; either way they are listed in `self.classes`. Each map sums to ν(N) − ν(∅).
    The image is an array, a tensor or a PIL image, and `nu` may return a tensor.

    The guided methods need a `guide`: a function of the uint8 (H, W, 3) image that returns its features or masks, or
    those features or masks themselves. It is called once, when a method first needs it.
    """

    def __init__(
        self,
        nu: Callable[[np.ndarray], Any],
        image: Any,
        num_explained_classes: int = 1,
        *,
        classes: Sequence[int] | None = None,
        guide: Any = None,
    ) -> None:
        self.nu, self.image, self._guide = nu, channels_last(image), guide
        shape = self.image.shape[:2]
        check_shape(*shape)
        empty, full = (self._outputs(np.full((1, *shape), kept))[0] for kept in (False, True))
        if classes is None:
            if not 1 <= num_explained_classes <= len(full):
                raise ValueError(f"num_explained_classes is {num_explained_classes}, but nu has {len(full)} outputs")
            classes = np.argsort(-full, kind="stable")[:num_explained_classes].tolist()
        if len(classes) == 0 or not all(0 <= index < len(full) for index in classes):
            raise ValueError(f"classes must be among nu's outputs 0 to {len(full) - 1}, not {list(classes)}")
        self.classes = list(classes)
        self.empty, self.full = empty[self.classes], full[self.classes]

    def explain_instance(
        self, max_evals: int = 500, method: str = "BPT", batch_size: int = 8, *, tree: Tree | None = None, seed: int = 0
    ) -> np.ndarray:
        """(classes, H, W) after at most `max_evals` calls of ν.

        `method` is "BPT", "AA", "guided_bpt", or one that uses `seed`: "forest", "mixed_forest" or "guided_forest".
        A `tree` takes its place.
        """
        return self.explain_budgets([max_evals], method, batch_size, tree=tree, seed=seed)[max_evals]

    def explain_budgets(
        self,
        budgets: Sequence[int],
        method: str = "BPT",
        batch_size: int = 8,
        *,
        tree: Tree | None = None,
        seed: int = 0,
    ) -> dict[int, np.ndarray]:
        """The maps of every budget, for the calls of the largest."""
        if tree is None and method in ("forest", "Forest", "mixed_forest", "guided_forest"):
            for budget in budgets:
                check_count("budget (max_evals)", budget, MAX_BUDGET)
            forest = self._forest(method, batch_size, seed)
            return {budget: forest.maps(budget) for budget in sorted(budgets)}
        queue = OwenQueue(
            self._explained, self._hierarchy(method, tree), self.empty, self.full, max(budgets), batch_size
        )
        return {budget: queue.maps(budget) for budget in budgets}

    def _explained(self, masks: np.ndarray) -> np.ndarray:
        return self._outputs(masks)[:, self.classes]

    def _forest(self, method: str, batch_size: int, seed: int) -> Forest:
        image, ends = as_uint8(self.image), (self.empty, self.full)
        if method == "guided_forest":
            return GuidedForest(self._explained, image, self._guidance, *ends, seed=seed, batch_size=batch_size)
        if method == "mixed_forest":
            return MixedForest(self._explained, image, *ends, seed=seed, batch_size=batch_size)
        return Forest(self._explained, varied_trees(image, seed), *ends, batch_size)

    @cached_property
    def _guidance(self) -> Guidance:
        if self._guide is None:
            example = "Explainer(nu, image, guide=bench.networks.guides.PatchFeatures())"
            raise ValueError(f"A guided method needs a guide, as in {example}")
        output = self._guide(_as_rgb(as_uint8(self.image)).copy()) if callable(self._guide) else self._guide
        return Guidance.of(output, self.image.shape[:2])

    def _hierarchy(self, method: str, tree: Tree | None) -> Tree:
        if tree is not None:
            if tree.shape != self.image.shape[:2]:
                raise ValueError(f"The tree has shape {tree.shape}, but the image {self.image.shape[:2]}")
            return tree
        if method == "BPT":
            return build_tree(as_uint8(self.image))
        if method == "AA":
            return axis_aligned_tree(*self.image.shape[:2])
        if method == "guided_bpt":
            return guided_tree(as_uint8(self.image), self._guidance)
        newer = '"forest", "mixed_forest", "guided_bpt" or "guided_forest"'
        raise ValueError(f'method must be "BPT" or "AA", or {newer}, not {method!r}')

    def _outputs(self, masks: np.ndarray) -> np.ndarray:
        values = as_array(self.nu(masks)).astype(np.float64)
        if values.ndim not in (1, 2) or len(values) != len(masks):
            raise ValueError(f"nu must return (B, classes) for B = {len(masks)} masks, not {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError("nu returned NaN or infinity")
        return values.reshape(len(masks), -1)
