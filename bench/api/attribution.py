"""`bench.attribute`: the maps of one image or of many, with no folder and no scores."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from bench.api.arguments import DEFAULT, AnyImage, AnyModel, prepare
from bench.api.functions import Functions
from bench.api.torch_data import is_torch_data
from bench.base.files import fingerprint
from bench.games.model import Skip
from bench.games.network_model import NetworkModel
from bench.networks.caller import apart_from_the_caller
from bench.run.job import Job
from bench.run.many_maps import maps_of_each
from bench.run.maps import Maps, calls_asked
from datasets.sample import Size

_OF_A_RUN = ("budgets", "out", "extra_scores", "labels", "masks", "limit", "grid")
_OF_ONE_GAME = ("target", "box", "region")  # which often change from image to image, and decide no trial
_IN_ORDER = list | tuple | np.ndarray | torch.Tensor
log = logging.getLogger(__name__)


def attribute(
    model: AnyModel,
    image: AnyImage | Sequence[AnyImage] | Mapping[Any, AnyImage],
    methods: Functions = ("bpt", "aa", "lime", "gradcam"),
    budget: int = 100,
    *,
    target: str | int = DEFAULT,
    label: int | str | Sequence[int | str] | None = None,
    mask: AnyImage | Sequence[AnyImage] | None = None,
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
) -> Maps | list[Maps] | dict[Any, Maps]:
    """Explain one output of a model on one image or on many, with each of several methods.

    The maps are those that `bench.evaluate` would score. Nothing is scored, and no result is written. A later call
    with the same network is spared its trials and its conversion, and one with a changed network starts anew.

    Args:
        model: A classifier or a detector, which is copied and so left as it is. Or a function of a batch of images,
            or the name of a config, such as "lite0".
        image: An array, a tensor, a PIL image or a path. Its channels may be first or last, and its values may run
            from 0 to 1 or to 255. Or many, in any form that `bench.evaluate` takes. On a GPU they share batches.
        methods: Names of built-in methods, and functions of a game. A dict gives each a name to show.
        budget: The model calls that a method may spend on its map. Gradient methods have no budget.
        target: The class to explain, by name or index. By default it is the top class.
        label: The true class of each image. If the model predicts another, and there is no `target`, that is an error.
        mask: The ground truth of each image, which only the ideal game and `region="truth"` need.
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
        apply to this model is left out, with a warning. A list or a batch of several images gives a list of those.
        A dict, a folder or a dataset gives a dict, by the images' names.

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
        raise ValueError(f"attribute has no {keyword}=. It takes image, budget, label and mask; see evaluate.")
    if np.ndim(budget) != 0:
        raise ValueError(f"budget must be one number, not {budget!r}. Call attribute for each, or use evaluate.")
    if np.ndim(target) != 0:
        raise ValueError('target must be one class. For one of each image, give them as label=, with target="label".')
    settings |= {"target": target, "classes": classes, "size": size, "mean": mean, "std": std, "budgets": budget}
    settings |= {"replacement": replacement, "guide": guide, "seed": seed, "device": device, "batch_size": batch_size}
    is_one = _is_one(image)
    given: tuple[Any, Any, Any] = ([_itself(image)], [_itself(mask)], [label]) if is_one else (image, mask, label)
    images, masks, labels = given
    with apart_from_the_caller():
        job = prepare(model, images, masks, labels, methods, normalised, as_tensors, settings)
        if isinstance(images, _IN_ORDER | Mapping) and len(job.entries) != len(images):
            raise ValueError("label must be one class for each image. Call attribute for each of them.")
        each = _maps_of_each(job, is_one)
    if is_one:
        return each[0]
    if isinstance(image, _IN_ORDER):
        return each
    return dict(zip(image if isinstance(image, Mapping) else (entry.id for entry in job.entries), each, strict=True))


def _maps_of_each(job: Job, is_one: bool) -> list[Maps]:
    _recognise_the_network(job)
    games = []
    for entry in job.entries:  # all of them first, so that no long work is lost to the last image
        try:
            games.append(job.check.game(entry.load()))
        except Skip as skip:
            raise ValueError(f"The image{'' if is_one else f' {entry.id}'} cannot be explained: {skip}") from None
    each = []
    for maps, errors in maps_of_each(job, games):
        if errors:
            raise next(iter(errors.values()))
        each.append(maps)
    for name, reason in dict.fromkeys(pair for maps in each for pair in maps.unsupported.items()):
        log.warning("%s is unsupported: %s", name, reason)
    return each


def _recognise_the_network(job: Job) -> None:
    """Spare it the trials that an earlier call has made, and tell it how many calls to expect."""
    model = job.model
    if not isinstance(model, NetworkModel):
        return
    settings = {key: value for key, value in job.config["model"].items() if key not in _OF_ONE_GAME}
    model.remembered_as = fingerprint(settings, job.config["batch_size"])
    job.check.prepare()
    calls = calls_asked(job.methods) * (len(job.entries) if model.has_one_size else 1)
    model.findings.calls += calls
    # A loop is taken to make as many calls again as it has made. If sizes vary, this one may never come again.
    job.expect(model.findings.calls if model.has_one_size and calls else calls)


def _is_one(image: Any) -> bool:
    if getattr(image, "ndim", 0) == 4:
        return len(image) == 1
    if isinstance(image, str | Path):
        return not Path(image).is_dir()
    return not (isinstance(image, list | tuple | Mapping) or is_torch_data(image) or hasattr(image, "features"))


def _itself(picture: Any) -> Any:
    """Return an image or a mask, also where it comes as a batch of one."""
    return picture[0] if getattr(picture, "ndim", 0) == 4 and len(picture) == 1 else picture
