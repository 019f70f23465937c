"""Which output of a classifier is explained, and which ground truth goes with it."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from bench.games.classes import Classes, categories_of
from bench.games.model import Misconfigured, Skip
from datasets.notices import say_once, some
from datasets.sample import Sample, identifier

RULES = ("correct", "predicted", "label")


@dataclass(frozen=True)
class Choice:
    """The rule by which a classifier's explained output is chosen."""

    which: str | int  # one of RULES, or a class
    kind: str
    names: Classes

    def of(self, sample: Sample, scores: np.ndarray) -> tuple[Sample, int]:
        """Return the sample with its ground truth, and the class. With several labels, `scores` are probabilities."""
        sample, target = self._target_of(sample, scores)
        return sample if self.kind == "regression" else _with_truth_of_class(sample, target, self.names), target

    def _target_of(self, sample: Sample, scores: np.ndarray) -> tuple[Sample, int]:
        which, names, predicted = self.which, self.names, int(scores.argmax())
        if self.kind == "regression":
            if len(scores) > 1 and which in RULES:
                raise Misconfigured(f"The network predicts {len(scores)} numbers. Choose one, as in model.target=0.")
            return sample, 0 if which in RULES else names.index(which)
        if sample.class_masks and sample.class_names:
            return self._among_objects(sample, predicted)
        if which not in RULES:
            return sample, names.index(which)
        if sample.label is None and which == "label":
            raise Skip("it has no label to explain")
        if sample.label is None or which == "predicted":
            return sample, predicted
        label = names.index_of_label(sample.label, sample.class_names)
        if which == "correct" and self.kind == "multi_label":
            if scores[label] < 0.5:
                raise Skip(f"the model gives its label, {names.name(label)}, only {scores[label]:.0%}")
        elif which == "correct" and label != predicted:
            raise Skip(f"the model predicts {names.name(predicted)}, but the label is {names.name(label)}")
        return sample, label

    def _among_objects(self, sample: Sample, predicted: int) -> tuple[Sample, int]:
        which, names = self.which, self.names
        categories = categories_of(names, sample.class_names)
        if which == "label":
            largest = [index for index, own in categories.items() if sample.label in own]
            if not largest:
                raise Skip(f"its largest object, {sample.class_names.get(sample.label)}, is no class of the model")  # type: ignore[arg-type]
            target = largest[0]
        else:
            target = predicted if which in ("correct", "predicted") else names.index(which)
        if target not in categories:
            notice = f"Where the explained class is none of the categories ({some(sample.class_names.values())}), "
            say_once(sample.class_names, "unmatched", f"{notice}all objects are its ground truth.", logging.WARNING)
            return replace(sample, mask=sample.objects(sample.class_masks)), target
        truth = sample.objects(categories[target])
        if which == "correct" and not truth.any():
            raise Skip(f"the model predicts {names.name(target)}, which is not annotated")
        return replace(sample, mask=truth), target


def ids_of_class(sample: Sample, target: int, classes: Classes) -> list[int] | None:
    """Return the ids that stand for the model's class `target`, or None if that cannot be told."""
    legend = sample.legend
    if legend is None or not legend.names:
        return None
    ids = categories_of(classes, legend.names).get(target)
    if legend.is_guess:  # so it counts only where the map bears it out
        return ids if set(ids or ()) & set(legend.objects) else None
    if ids is not None or classes.are_named:
        return ids
    with_background = sorted(legend.names)
    for listed in (with_background, with_background[1:]):
        if len(listed) == len(classes.aliases):
            return [listed[target]]
    return None


def _with_truth_of_class(sample: Sample, target: int, classes: Classes) -> Sample:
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
