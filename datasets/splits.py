"""Tell a dataset's splits, and take the one that the user asked for. None is ever chosen for them."""

import re
from collections.abc import Iterable

from datasets.notices import some

ALL = "all"
_ENDING = r"([_ -]?(\d+|set|data|images))?"  # as in val2017 or test_set
_TRAINING = re.compile(rf"train(ing|_?val|_?aug)?{_ENDING}", re.IGNORECASE)
_HELD_OUT = re.compile(rf"(val(id|idation)?|test(ing)?|dev|eval|holdout|held_?out){_ENDING}", re.IGNORECASE)


def is_training(name: str) -> bool:
    return _TRAINING.fullmatch(name) is not None


def is_split(name: str) -> bool:
    return is_training(name) or _HELD_OUT.fullmatch(name) is not None


def splits_among(names: Iterable[str]) -> list[str]:
    """Return the names that are splits. Among other names, a lone `train` is a class."""
    names = list(names)
    splits = [name for name in names if is_split(name)]
    return splits if len(splits) > 1 or splits == names else []


def named(splits: Iterable[str], wanted: str | None) -> str | None:
    return next((name for name in splits if wanted and name.casefold() == wanted.casefold()), None)


def likeliest(splits: Iterable[str]) -> str:
    """Return the split to suggest."""
    return min(splits, key=lambda name: (is_training(name), not name.lower().startswith("val"), not is_split(name)))


def chosen(splits: Iterable[str], wanted: str | None, source: object) -> str | None:
    """Return the one of these splits that is `wanted`, or None for all of them."""
    splits = sorted(splits)
    if found := named(splits, wanted):
        return found
    if len(splits) < 2 or wanted == ALL:
        return None
    raise ValueError(
        f"{source} has the splits {some(splits)}. "
        f"Choose one, as in dataset.split={likeliest(splits)}, or take them all with dataset.split={ALL}."
    )
