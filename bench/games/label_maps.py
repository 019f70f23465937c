"""Where a model's classes meet the ids of a label map: by name, wherever both sides have names."""

import logging
from dataclasses import replace

import numpy as np

from bench.games.classes import Classes, categories_of
from datasets.notices import say_once, some
from datasets.sample import Sample, identifier


def ids_of_class(sample: Sample, target: int, classes: Classes) -> list[int] | None:
    """Return the ids that stand for the model's class `target`, or None if that cannot be told."""
    legend = sample.legend
    if legend is None or not legend.names:
        return None
    ids = categories_of(classes, legend.names).get(target)
    if legend.is_guess:  # so it counts only where the map bears it out
        return ids if set(ids or ()) & set(legend.objects) else None
    if ids is not None or classes._are_named:
        return ids
    with_background = sorted(legend.names)
    for listed in (with_background, with_background[1:]):
        if len(listed) == len(classes.aliases):
            return [listed[target]]
    return None


def with_truth_of_class(sample: Sample, target: int, classes: Classes) -> Sample:
    """Give a sample a classifier's ground truth. The loader knew no model, and took a numeric label for an id."""
    legend = sample.legend
    if legend is None or sample.label_map is None:
        return sample
    ids = ids_of_class(sample, target, classes)
    if shown := [one for one in ids or () if one in legend.objects]:
        return replace(sample, mask=np.isin(sample.label_map, shown))
    went_by_number = identifier(sample.label) in legend.objects and len(legend.objects) > 1
    if went_by_number and ids is not None:  # as for a name that the map lacks
        return replace(sample, mask=np.isin(sample.label_map, legend.objects))
    if went_by_number:
        question = (
            f"Does the label {sample.label} mean the same class as the id {sample.label} of its mask, which has "
            f"{some(legend.objects)}? It is taken to, but masks often count from the background and labels do not. "
            "Name both, in model.classes and dataset.mask_classes, and they meet by name."
        )
        say_once("label maps", "by number", question, logging.WARNING)
    return sample
