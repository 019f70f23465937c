"""Which output of a classifier is explained."""

from dataclasses import dataclass, replace

import numpy as np

from bench.games.classes import Classes
from bench.games.model import Misconfigured, Skip
from bench.games.truth import categories_of, with_truth_of
from datasets.sample import Sample

RULES = ("correct", "predicted", "label")


@dataclass(frozen=True)
class Choice:
    """The rule by which a classifier's explained output is chosen."""

    which: str | int  # one of RULES, or a class
    kind: str
    names: Classes

    def of(self, sample: Sample, scores: np.ndarray) -> tuple[Sample, int]:
        """Return the sample with its ground truth, and the class. With several labels, `scores` are probabilities."""
        target = self._target_of(sample, scores)
        if self.kind == "regression":
            return sample, target
        # A prediction is the model's name for the labelled object, be it right or wrong.
        judged = replace(sample, label=None) if self.which == "predicted" else sample
        sample = replace(with_truth_of(judged, target, self.names, "classifier"), label=sample.label)
        if self.which == "correct" and not _has_a_label(sample) and self._lacks_its_category(sample):
            raise Skip(f"the model predicts {self.names.name(target)}, which is not annotated")
        return sample, target

    def _target_of(self, sample: Sample, scores: np.ndarray) -> int:
        which, names, predicted = self.which, self.names, int(scores.argmax())
        if self.kind == "regression":
            if len(scores) > 1 and which in RULES:
                raise Misconfigured(f"The network predicts {len(scores)} numbers. Choose one, as in model.target=0.")
            return 0 if which in RULES else names.index(which)
        if which not in RULES:
            return names.index(which)
        if sample.label is None and which == "label":
            raise Skip("it has no label to explain")
        if sample.label is None or which == "predicted":
            return predicted
        if not _has_a_label(sample):
            return self._of_largest_object(sample) if which == "label" else predicted
        label = names.index_of_label(sample.label, sample.class_names)
        if which == "correct" and self.kind == "multi_label":
            if scores[label] < 0.5:
                raise Skip(f"the model gives its label, {names.name(label)}, only {scores[label]:.0%}")
        elif which == "correct" and label != predicted:
            raise Skip(f"the model predicts {names.name(predicted)}, but the label is {names.name(label)}")
        return label

    def _lacks_its_category(self, sample: Sample) -> bool:
        is_empty = sample.mask is not None and not sample.mask.any()
        return is_empty and categories_of(sample, self.names, "classifier") is not None

    def _of_largest_object(self, sample: Sample) -> int:
        categories = categories_of(sample, self.names, "classifier") or {}
        if largest := [index for index, own in categories.items() if sample.label in own]:
            return largest[0]
        raise Skip(f"its largest object, {sample.class_names.get(sample.label)}, is no class of the model")  # type: ignore[arg-type]


def _has_a_label(sample: Sample) -> bool:
    """Tell whether the image has a label of its own. That of an outlined one only names its largest object."""
    return sample.label is not None and not (sample.class_masks and sample.class_names)
