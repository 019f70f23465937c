"""Which part of a sample's ground truth belongs to a class of the model. docs/reference/classes.md states the rule."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bench.games.classes import Classes, is_no_object
from bench.games.model import Misconfigured, Skip
from datasets.notices import say_once, some
from datasets.run_lengths import Instances
from datasets.sample import Sample, identifier

Kind = Literal["classifier", "segmenter", "detector"]
Categories = dict[int, list[int]]  # the dataset's ids, for each class of the model that has any
_LONGEST_LINE = 25  # names that a message spells out


def with_truth_of(sample: Sample, target: int, classes: Classes, kind: Kind) -> Sample:
    """Return the sample with the ground truth of the class `target`, or with none if that class has no category."""
    categories = categories_of(sample, classes, kind)
    if categories is None:
        return replace(sample, mask=None) if _is_labelled_otherwise(sample, target, classes, kind) else sample
    if target not in categories:
        return replace(sample, mask=None)
    if _has_the_models_ids(sample) and sample.label == target and sample.mask is not None:
        return sample
    return replace(sample, mask=_mask_of(sample, categories[target]))


def with_truth_of_label(sample: Sample) -> Sample:
    """Return the sample with the ground truth of its label, for a game that has no classes of its own."""
    if sample.label is None or sample.legend is None or sample.class_masks:
        return sample
    names, ids = sample.legend.names, _object_ids(sample)
    if named := Classes.of((str(sample.label),), 1).matched_with(names):
        return replace(sample, mask=_mask_of(sample, named[0]))
    if len(ids) <= 1:
        return sample
    if names and any(isinstance(identifier(label), str) for label in (sample.label, *sample.class_names.values())):
        raise Skip(f"its label, {sample.label}, is none of the categories ({some(names.values())})")
    raise Misconfigured(
        f"The label {sample.label} does not say which of the ids {some(ids)} is the object of {sample.id}. Give the "
        f"labels as names, and name the ids from 0 in dataset.mask_classes. Or set dataset.mask_object={_line(ids)}."
    )


def categories_of(sample: Sample, classes: Classes, kind: Kind) -> Categories | None:
    """Match the model's classes with the dataset's categories. None if the ground truth tells no classes apart."""
    if sample.legend is None and not sample.class_masks and not sample.instances:
        return None
    if _has_the_models_ids(sample):
        return {index: [index] for index in range(len(classes.aliases))}
    names = _names(sample)
    matched = classes.matched_with(names) if classes.are_named else {}
    if any(not is_no_object(classes.name(index)) for index in matched):
        return matched
    if all(name == str(key) for key, name in names.items()):  # as exporters write where nobody named them
        names = {}
    if names and classes.are_named:
        _report_no_shared_name(sample, classes, kind)
        return {}
    return _by_number(sample, classes, kind, are_ids_named=bool(names))


def _by_number(sample: Sample, classes: Classes, kind: Kind, are_ids_named: bool) -> Categories | None:
    """Match where a side has only numbers, if there is just one way to read them.

    A segmenter learnt the ids of label maps, and a detector those of outlines. A classifier learnt neither.
    """
    ids, count, is_map = _object_ids(sample), len(classes.aliases), sample.label_map is not None
    objects = classes.objects(first_is_background=kind == "segmenter")
    if len(ids) <= 1 and (kind == "classifier" or (kind == "detector" and is_map and not are_ids_named)):
        return None
    if kind == "segmenter" and is_map and objects == list(range(1, count)):
        fits = len(_names(sample)) == count if are_ids_named else max(ids, default=0) < count
        if fits:
            return {index: [index] for index in range(count)}
    are_all_ids_known = are_ids_named or not is_map  # an unnamed map shows only its own
    if kind != "classifier" and are_all_ids_known and len(objects) == len(ids) == 1:
        return {objects[0]: ids}
    if kind != "classifier" and not is_map and not are_ids_named:
        has_the_same_start = 0 in ids or len(objects) == count  # or the ids may count the model's background too
        if has_the_same_start and max(ids) == len(objects) - 1:
            return {index: [rank] for rank, index in enumerate(objects)}
    raise Misconfigured(_question(sample, classes, len(objects), are_ids_named))


def _question(sample: Sample, classes: Classes, object_count: int, are_ids_named: bool) -> str:
    ids, count = _object_ids(sample), len(classes.aliases)
    if are_ids_named:
        names = [_names(sample)[key] for key in ids]
        example = ["background"] * (count > object_count) + (names if len(names) == object_count else [*names[:2], "…"])
        return (
            f"The model's {count} classes have no names, so it is unknown which of the dataset's categories "
            f"({some(names)}) belongs to each. Name them in the model's order, as in model.classes={_line(example)}."
        )
    own = [classes.name(index) for index in classes.objects()] if classes.are_named else ["cat", "dog"]
    example = ["background"] * (sample.label_map is not None) + own[:2] + ["…"] * (count > 2)
    also = "" if classes.are_named else f", and the model's {count} classes, as in model.classes=[cat,dog]"
    return (
        f"The dataset's objects have the ids {some(ids)} and no names, and numbers do not say which class of the model "
        f"each is. Name the ids from 0, in the dataset's own order, as in dataset.mask_classes={_line(example)}{also}. "
        f"If they are the object whatever is explained, set dataset.mask_object={_line(ids)}."
    )


def _report_no_shared_name(sample: Sample, classes: Classes, kind: Kind) -> None:
    names = _names(sample)
    found = (
        f"None of the dataset's categories ({some(names.values())}) is a class of the model "
        f"({some(own[0] for own in classes.aliases)})"
    )
    remedy = "Name its classes as the dataset does, in model.classes."
    if sample.legend is not None:
        remedy += (
            f" If they are the object whatever is explained, set dataset.mask_object={_line(_object_ids(sample))}."
        )
    if kind == "detector":  # it keeps only the samples in which its class is annotated
        raise Misconfigured(f"{found}. {remedy}")
    say_once(names, "no shared name", f"{found}, so there is no IoU. {remedy}", logging.WARNING)


def _is_labelled_otherwise(sample: Sample, target: int, classes: Classes, kind: Kind) -> bool:
    """Tell whether the label gives the mask to another class. Only to a classifier is a number an index."""
    if sample.label is None or sample.class_masks:
        return False
    if kind != "classifier" and isinstance(identifier(sample.label), int):
        return False
    try:
        return classes.index_of_label(sample.label, sample.class_names) != target
    except ValueError:
        return False


def _has_the_models_ids(sample: Sample) -> bool:
    """Tell whether its masks are keyed by the model's own indices, as those of a loader that gives no names are."""
    return sample.legend is None and not sample.class_names


def _names(sample: Sample) -> Mapping[int, str]:
    return sample.class_names if sample.legend is None else sample.legend.names


def _object_ids(sample: Sample) -> list[int]:
    if names := _names(sample):
        is_map = sample.label_map is not None
        return sorted(key for key, name in names.items() if not is_no_object(name) and (key > 0 or not is_map))
    return sorted(sample.legend.objects if sample.legend else ())


def _mask_of(sample: Sample, ids: Sequence[int]) -> np.ndarray:
    if sample.label_map is not None:
        return np.isin(sample.label_map, ids)
    mask = sample.objects(ids)
    for key, outline in () if sample.class_masks else Instances.of(sample.instances).outlines:
        if key in ids:
            mask |= outline.mask()
    return mask


def _line(values: Sequence[object]) -> str:
    """Write a list as it is typed on the command line."""
    shown = values if len(values) <= _LONGEST_LINE else [*values[:3], "…"]
    return f"[{','.join(map(str, shown))}]"
