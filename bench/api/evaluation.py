"""`bench.evaluate`: the command's run, from objects in memory."""

import contextlib
import logging
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from bench.api.arguments import DEFAULT, AnyImage, AnyModel, prepare
from bench.api.functions import Functions
from bench.base.schema import Config
from bench.networks.caller import apart_from_the_caller
from bench.results.notes import warn_about
from bench.results.score_files import score_frame
from bench.results.stored import result_set_of
from bench.run.pipeline import fill_the_store, list_failures, publish
from datasets.sample import Size

log = logging.getLogger(__name__)


def evaluate(
    model: AnyModel,
    images: Iterable[AnyImage] | Mapping[str, AnyImage] | torch.utils.data.Dataset[Any] | str | Path,
    masks: Iterable[AnyImage | None] | Mapping[str, AnyImage] | str | Path | None = None,
    labels: Iterable[int | str | Iterable[int | str] | None] | Mapping[str, int | str] | str | None = None,
    *,
    methods: Functions = ("bpt", "aa", "lime", "gradcam", "blind_colour"),
    budgets: Sequence[int] | int = (100, 500, 1000),
    out: str | Path | None = None,
    extra_scores: Functions = (),
    limit: int | None = DEFAULT,
    target: str | int = DEFAULT,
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
) -> pd.DataFrame:
    """Explain many images with several methods, and score each map. This is the command's run, from Python.

    Args:
        model: A classifier or a detector, which is copied and so left as it is. Or a function of a batch of images,
            or the name of a config, such as "lite0" or "ideal".
        images: Arrays, tensors, PIL images or paths, in a batch, a list or a dict by name. Or a folder, YOLO's
            data.yaml, a `Dataset` of torch or Hugging Face, or a `DataLoader`. A list's go by file name or position.
        masks: The ground truth of each image, which the IoUs need. Or a folder, or the name of a dataset's column.
        labels: The class of each image, or the name of a dataset's column. Several classes are a set, or a row of
            zeros and ones.
        methods: Names of built-in methods, and functions of a game. A function gets `budget`, `seed` and `guide` if
            it has such parameters. A dict gives each a name to show.
        budgets: The model calls that a method may spend on one map. It makes a map for each budget.
        out: A folder for the results and the report, from which the same call resumes. None keeps nothing.
        extra_scores: Names of further scores, such as "road", and functions of a map. A function gets `truth`,
            `image`, `game`, `scores`, `seed` and `explain` if it has such parameters.
        limit: Stop after so many samples have been kept. By default, all are taken.
        target: The class to explain, by name or index, or "predicted" or "label". By default it is the top class,
            and an image whose label is another is skipped.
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
        seed: The seed of the methods and scores that draw at random. The default is 0.
        device: "cpu", "cuda:0" or "mps". By default, a GPU if there is one.
        batch_size: The most images in one call of the model. By default, 8 on a CPU and 64 on a GPU.
        **settings: Any other config key, as in `curve_points=21` or `**{"methods.bpt.batch_size": 4}`. The keys of
            the model and of the dataset need no prefix.

    Returns:
        A row for each sample, method and budget, with the columns of scores.csv. A method's error on one image is
        not raised: its row has the status "failed".

    Raises:
        ValueError: If an argument is wrong, or the model does not fit the images.

    Examples:
        In the ideal game, the model's output is the share of the ground truth that is shown.

        >>> import numpy as np, bench
        >>> mask = np.zeros((32, 32), bool)
        >>> mask[4:20, 8:24] = True
        >>> image = np.where(mask[..., None], [200, 0, 0], [0, 0, 200]).astype(np.uint8)
        >>> scores = bench.evaluate("ideal", [image], [mask], methods=["bpt"], budgets=20, size=32)
        >>> scores[["method", "budget", "max_iou"]]
          method  budget  max_iou
        0    BPT      20      1.0
    """
    settings |= {"limit": limit, "target": target, "classes": classes, "size": size, "mean": mean, "std": std}
    settings |= {"replacement": replacement, "guide": guide, "seed": seed, "device": device, "batch_size": batch_size}
    with apart_from_the_caller(), contextlib.ExitStack() as stack:
        folder = out or stack.enter_context(tempfile.TemporaryDirectory())
        settings = {"out": folder, "figures": bool(out), "budgets": budgets, "extra_scores": extra_scores} | settings
        job = prepare(model, images, masks, labels, methods, normalised, as_tensors, settings)
        if out:
            _say_what_has_no_version(job.config)
        failures, record = fill_the_store(job)
        list_failures(failures)
        results = result_set_of(job.store, record)
        if out:
            publish(job.store.folder, [record], quietly=True)
        else:
            warn_about([results])
        return score_frame([results])


def _say_what_has_no_version(config: Config) -> None:
    specs = [*config["methods"].values(), *config["scores"].values()]
    if names := [spec["name"] for spec in specs if "name_in_memory" in spec and spec["version"] is None]:
        remedy = "To reuse a function's results until you say otherwise, give it a version: my_function.version = 1"
        log.info("Computed anew in each call: %s. %s", ", ".join(names), remedy)
