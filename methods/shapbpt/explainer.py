"""The paper's three-line interface."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from methods.limits import MAX_BUDGET, check_count, check_shape
from methods.shapbpt.axis_aligned import axis_aligned_tree
from methods.shapbpt.builder import as_rgb, build_tree, varied_trees
from methods.shapbpt.forest import Forest
from methods.shapbpt.guidance import Guidance
from methods.shapbpt.guided import GuidedForest, guided_tree
from methods.shapbpt.inputs import as_array, as_uint8, channels_last
from methods.shapbpt.mixed import MixedForest
from methods.shapbpt.owen import OwenQueue
from methods.shapbpt.tree import Tree


class Explainer:
    """ShapBPT on its own, with the interface of the authors' package. It imports neither torch nor Hydra.

    It computes Owen values of an image's pixels, in any game. Each map sums to ν(N) − ν(∅): the output on the whole
    image, less the output with every pixel hidden. Those two cost a call each, as the explainer is made.

    Args:
        nu: The game. It takes boolean NumPy masks (B, H, W), true where a pixel is shown, and gives an array or a
            tensor (B, classes).
        image: An array, a tensor or a PIL image, with its channels first or last, from 0 to 1 or to 255.
        num_explained_classes: How many of the largest outputs on the whole image to explain.
        classes: The indices of the outputs to explain, in place of the largest.
        guide: For the guided methods, a function of the uint8 (H, W, 3) image that returns its features or masks, or
            those themselves. It is called once, when a method first needs it.

    Attributes:
        classes: The indices of the explained outputs.
        empty: ν(∅) of each.
        full: ν(N) of each.

    Raises:
        ValueError: If `nu` gives NaN or another shape, or lacks one of the classes.

    Examples:
        >>> import numpy as np
        >>> from skimage import data
        >>> image = data.coffee()[::8, ::8]
        >>> def visible_colour(masks):
        ...     return np.tensordot(masks, image / 255, 2)
        >>> explainer = Explainer(visible_colour, image)
        >>> maps = explainer.explain_instance(max_evals=100)
        >>> explainer.classes, maps.shape
        ([0], (1, 50, 75))
        >>> bool(np.isclose(maps.sum(), explainer.full[0] - explainer.empty[0]))
        True
    """

    def __init__(
        self,
        nu: Callable[[np.ndarray], ArrayLike],
        image: ArrayLike,
        num_explained_classes: int = 1,
        *,
        classes: Sequence[int] | None = None,
        guide: Callable[[np.ndarray], ArrayLike | Guidance] | ArrayLike | Guidance | None = None,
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
        """Compute a map for each explained class.

        Args:
            max_evals: The budget, which is the most masks that `nu` is given.
            method: "BPT", "AA", "forest", "mixed_forest", or with a guide "guided_bpt" or "guided_forest".
            batch_size: The most masks in one call of `nu`. It also changes the order in which regions are split.
            tree: A hierarchy of your own, as from `build_tree`, which takes the place of `method`.
            seed: The seed of a forest's trees.

        Returns:
            An array (classes, H, W).

        Raises:
            ValueError: If there is no such method, or it needs a guide and has none.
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
        """Compute the maps of several budgets, for the calls of the largest.

        Args:
            budgets: Each is a `max_evals` of `explain_instance`.
            method: "BPT", "AA", "forest", "mixed_forest", or with a guide "guided_bpt" or "guided_forest".
            batch_size: The most masks in one call of `nu`.
            tree: A hierarchy of your own, which takes the place of `method`.
            seed: The seed of a forest's trees.

        Returns:
            An array (classes, H, W) for each budget.
        """
        if tree is None and method in ("forest", "mixed_forest", "guided_forest"):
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
        output = self._guide(as_rgb(as_uint8(self.image)).copy()) if callable(self._guide) else self._guide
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
