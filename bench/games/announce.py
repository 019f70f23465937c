"""Tells the user how a classifier is read, and warns of what had to be assumed."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from bench.networks.crops import Crop
from bench.networks.description import Told
from datasets.notices import some
from datasets.sample import Sample

if TYPE_CHECKING:
    from bench.networks.adapter import Interface

ASSUMED = "assumed"  # the source of a setting that neither the user nor the network's library gave
_BY_INTERPOLATION = 6  # levels. A crop that is placed half a pixel apart gives about 4 at a size of 32
log = logging.getLogger(__name__)


def announce(told: dict[str, Told], interface: "Interface", is_kind_known: bool, is_trained_here: bool) -> None:
    """Log each setting in `told` with its source, and what the network's `interface` changes."""
    shown = {key: one for key, one in told.items() if one.value is not None and key != "output"}
    lines = (f"{key} {_brief(one.value)} ({one.source})" for key, one in shown.items())
    log.info("Model: %s.", "; ".join(lines))
    if assumed := [f"model.{key}" for key, one in shown.items() if one.source == ASSUMED and not is_trained_here]:
        notice = "The network does not say what input it wants, so ImageNet's is assumed. If that is wrong, set %s."
        log.warning(notice, ", ".join(assumed))
    if interface.grid and not is_kind_known:
        doubt = "If those are features, add the network's head. model.kind=segmentation confirms it."
        log.warning("The network returns maps, and is taken for a segmentation network. %s", doubt)
    if interface.grey:
        log.info("The network takes one channel, so it is given each image's luminance.")
    if interface.field is not None and interface.field != "logits":
        log.info("The class scores are the output's %r. model.output chooses another.", interface.field)
    if interface.single:
        log.info("The network has one output, which counts for class 1 and against class 0.")
    if interface.probabilities:
        log.info("The network returns probabilities, so those are explained. model.output_kind overrides this.")


def compare_with_processor(
    processor: Any, crop: Crop | None, size: tuple[int, int], normalise: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Say how our input differs from a processor's on a smooth picture, apart from the processor's `crop`."""
    coarse = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
    picture = Image.fromarray(coarse).resize((3 * size[1], 2 * size[0]), Image.Resampling.BICUBIC)
    theirs = np.moveaxis(np.asarray(processor(picture, return_tensors="pt")["pixel_values"][0]), 0, -1)
    if theirs.shape[:2] != size:
        shapes = ("×".join(map(str, shape[:2])) for shape in (picture.size[::-1], theirs.shape, size))
        log.info("Of an image of %s, the network's processor makes %s, and this run %s.", *shapes)
        return
    sample = Sample("trial", np.array(picture))
    sample = sample.cropped(*crop.window(sample.image.shape, size)) if crop else sample
    ours = normalise(sample.resized(size).image)
    one_level = np.mean(normalise(np.ones((1, 1, 3))) - normalise(np.zeros((1, 1, 3))))
    # A processor may put blue first, and the network's copy then does so itself.
    levels = min(np.abs(ours - order).mean() for order in (theirs, theirs[..., ::-1])) / one_level
    opening = "Apart from the crop, the input" if crop else "The input"
    found = f"{opening} differs from the processor's by {levels:.1f} of 255 levels on average."
    if levels <= _BY_INTERPOLATION:
        log.info("%s Another interpolation explains that much.", found)
    else:
        log.warning("%s Check model.mean and model.std. A processor that pads images is not followed.", found)


def _brief(value: Any) -> str:
    values = [value] if isinstance(value, str) else np.ravel(value).tolist()
    return some((f"{one:.3g}" if isinstance(one, float) else str(one).partition(",")[0] for one in values), 4)
