"""Tells the user how a classifier is read, and warns of what had to be assumed."""

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.networks.description import Told
from datasets.notices import some

if TYPE_CHECKING:
    from bench.networks.adapter import Interface

ASSUMED = "assumed"  # the source of a setting that neither the user nor the network's library gave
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


def _brief(value: Any) -> str:
    values = [value] if isinstance(value, str) else np.ravel(value).tolist()
    return some((f"{one:.3g}" if isinstance(one, float) else str(one).partition(",")[0] for one in values), 4)
