"""`bench.attribute`: the maps of one image, with no folder and no scores."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.api.arguments import DEFAULT, AnyImage, AnyModel, prepare
from bench.api.functions import Functions
from bench.api.torch_data import is_torch_data
from bench.games.model import Skip
from bench.networks.caller import apart_from_the_caller
from bench.run.maps import Maps, maps_of
from datasets.sample import Size

_OF_A_RUN = ("budgets", "out", "extra_scores", "labels", "masks", "limit", "grid")
log = logging.getLogger(__name__)


def attribute(
    model: AnyModel,
    image: AnyImage,
    methods: Functions = ("bpt", "aa", "lime", "gradcam"),
    budget: int = 100,
    *,
    target: str | int = DEFAULT,
    label: int | str | None = None,
    mask: AnyImage | None = None,
    classes: Sequence[str] | None = DEFAULT,
    size: Size | None = DEFAULT,
    mean: Sequence[float] | float | None = DEFAULT,
    std: Sequence[float] | float | None = DEFAULT,
    normalised: bool | None = None,
    as_tensors: bool = False,
    replacement: str = DEFAULT,
    guide: str | Callable[[np.ndarray], Any] = DEFAULT,
    seed: int = DEFAULT,
    device: str = DEFAULT,
    batch_size: int | None = DEFAULT,
    **settings: object,
) -> Maps:
    """Explain one output of a model on one image, with each of several methods.

    The maps are those that `bench.evaluate` would score. Nothing is scored, and no file is written.

    Args:
        model: A classifier or a detector, which is copied and so left as it is. Or a function of a batch of images,
            or the name of a config, such as "lite0".
        image: An array, a tensor, a PIL image or a path. Its channels may be first or last, and its values may run
            from 0 to 1 or to 255.
        methods: Names of built-in methods, and functions of a game. A dict gives each a name to show.
        budget: The model calls that a method may spend on its map. Gradient methods have no budget.
        target: The class to explain, by name or index. By default it is the top class.
        label: The image's true class. If the model predicts another, and there is no `target`, that is an error.
        mask: The ground truth, which only the ideal game and `region="truth"` need.
        classes: The names of the model's outputs. By default, those that its library gives.
        size: The side, or the height and width, to which images are squashed. Normalised images keep their own by
            default, and others get that of the network's library. If it has none, small images keep their own.
        mean: What is subtracted from pixels that run from 0 to 1. It is needed unless the network's library states it.
        std: What they are then divided by. For a network that takes plain pixels, give `mean=0, std=1`.
        normalised: Whether float images are normalised already. By default their values show it, or you are asked.
        as_tensors: Whether a function as the model gets what a module would: normalised tensors (B, 3, H, W). By
            default it gets the layout and type of your images, and files as uint8 arrays (B, H, W, 3).
        replacement: What hidden pixels show: "grey" by default, "blur", "mean", "noise", "inpaint" or a colour.
        guide: What the guided methods follow: "dinov2" by default, "sam", or a function of the image.
        seed: The seed of the methods that draw at random. The default is 0.
        device: "cpu", "cuda:0" or "mps". By default, a GPU if there is one.
        batch_size: The most images in one call of the model. By default, 8 on a CPU and 64 on a GPU.
        **settings: Any other config key, as in `box=0` for one detection or `**{"methods.bpt.batch_size": 4}`.

    Returns:
        The maps by the names of their methods, with the explained class and what each map cost. A method that cannot
        apply to this model is left out, with a warning.

    Raises:
        ValueError: If an argument is wrong, there is nothing to explain, or no method applies. A method's own error
            is raised as it is.

    Examples:
        >>> import bench
        >>> from skimage import data
        >>> maps = bench.attribute("lite0", data.coffee(), methods=["bpt", "gradcam"], budget=20, engine="torch")
        >>> maps.target_name, list(maps), maps.calls["BPT"]
        ('espresso', ['BPT', 'GradCAM'], 22)
        >>> round(float(maps["BPT"].sum()), 2) == round(maps.full - maps.empty, 2)
        True
        >>> maps.plot().savefig("espresso.png")
    """
    if keyword := next((key for key in _OF_A_RUN if key in settings), None):
        raise ValueError(f"attribute has no {keyword}=. It takes one image, budget, label and mask; see evaluate.")
    if np.ndim(budget) != 0:
        raise ValueError(f"budget must be one number, not {budget!r}. Call attribute for each, or use evaluate.")
    settings |= {"target": target, "classes": classes, "size": size, "mean": mean, "std": std, "budgets": budget}
    settings |= {"replacement": replacement, "guide": guide, "seed": seed, "device": device, "batch_size": batch_size}
    with apart_from_the_caller():
        job = prepare(model, [_one(image)], [_one(mask)], [label], methods, normalised, as_tensors, settings)
        entry, *others = job.entries
        if others:
            raise ValueError("label must be one class. Call attribute for each of them.")
        try:
            game = job.check.game(entry.load())
        except Skip as skip:
            raise ValueError(f"The image cannot be explained: {skip}") from None
        maps, errors = maps_of(game, job.methods)
    if errors:
        raise next(iter(errors.values()))
    for name, reason in maps.unsupported.items():
        log.warning("%s is unsupported: %s", name, reason)
    return maps


def _one(picture: Any) -> Any:
    """Return an image or a mask itself, also where it comes as a batch of one."""
    is_batch = getattr(picture, "ndim", 0) == 4
    if is_batch and len(picture) == 1:
        return picture[0]
    is_folder = isinstance(picture, str | Path) and Path(picture).is_dir()
    if is_batch or is_folder or isinstance(picture, list | tuple | Mapping) or is_torch_data(picture):
        raise ValueError("attribute takes one image. Call it for each, or give them all to bench.evaluate.")
    return picture
