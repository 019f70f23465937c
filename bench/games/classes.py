"""A model's classes, found by index, WordNet id or name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from bench.games.model import Misconfigured
from datasets.sample import identifier, plain_name


@dataclass(frozen=True)
class Classes:
    aliases: tuple[tuple[str, ...], ...]  # each class's names, the usual one first

    @staticmethod
    @cache
    def of(names: tuple[str, ...], outputs: int) -> "Classes":
        """Name a network's outputs. With no `names`, a thousand are ImageNet's, and any other count is numbered."""
        if names and len(names) != outputs:
            raise Misconfigured(f"model.classes has {len(names)} names, but the network has {outputs} outputs")
        if names:
            return Classes(tuple((str(name),) for name in names))
        if outputs != 1000:
            return Classes(tuple((f"class {index}",) for index in range(outputs)))
        from timm.data import ImageNetInfo

        info = ImageNetInfo()
        lemmas = ((wnid, info.label_name_to_description(wnid)) for wnid in info.label_names())
        return Classes(tuple((*text.split(", "), text, wnid) for wnid, text in lemmas))

    def name(self, index: int) -> str:
        return self.aliases[index][0]

    @property
    def are_named(self) -> bool:
        return self.name(0) != "class 0"

    def index_of_label(self, label: int | str, listed: Mapping[int, str]) -> int:
        """Return a label's class. If the dataset's `listed` classes are a copy of ours, the label's place decides.

        Copies of ImageNet's list spell a few names differently, and two of its classes are called crane.
        """
        places = [index for index, name in listed.items() if name == label]
        if len(places) != 1:
            return self.index(label)
        if plain_name(str(label)) in self._plain_names(places[0]):
            return places[0]
        try:
            return self.index(label)
        except ValueError:
            if self.is_copied_in(tuple(listed.values())):
                return places[0]
            raise

    def _plain_names(self, index: int) -> set[str]:
        return set(map(plain_name, self.aliases[index])) if index < len(self.aliases) else set()

    def is_copied_in(self, names: tuple[str, ...]) -> bool:
        agreeing = sum(plain_name(name) in self._plain_names(index) for index, name in enumerate(names))
        return len(names) == len(self.aliases) and agreeing > 0.9 * len(names)

    def index(self, label: int | str) -> int:
        text = str(label).strip()
        if (text,) in self.aliases:
            return self.aliases.index((text,))
        if isinstance(number := identifier(text), int):
            if number >= len(self.aliases):
                remedy = ". If it predicts a number, set model.kind=regression" if len(self.aliases) == 2 else ""
                raise ValueError(
                    f"The label {text} is out of range: the model has classes 0 to {len(self.aliases) - 1}{remedy}"
                )
            return number
        if re.fullmatch(r"-?\d*[.,]\d+(e-?\d+)?", text):
            raise Misconfigured(
                f"The label {text} is no class. If the model predicts a number, set model.kind=regression."
            )
        wanted = plain_name(text)
        found = [index for index, names in enumerate(self.aliases) if wanted in map(plain_name, names)]
        found = [index for index in found if plain_name(self.name(index)) == wanted] or found
        if len(found) > 1:
            raise ValueError(f"The label {text!r} fits classes {found}; give the index or the WordNet id")
        if not found:
            raise ValueError(
                f"The label {text!r} is no index, WordNet id or name of the model's classes; see model.classes"
            )
        return found[0]


@cache
def are_imagenets(names: tuple[str, ...]) -> bool:
    """Return whether these are ImageNet's classes, although copies of its list differ in a few names."""
    return len(names) == 1000 and Classes.of((), 1000).is_copied_in(names)


def categories_of(classes: Classes, categories: Mapping[int, str]) -> dict[int, list[int]]:
    """Return the dataset's categories that have the name of each of a model's classes.

    They go by rank only where that cannot be wrong: one of each, or lists of one length that agree wherever they share
    a name, and share most.
    """
    by_name: dict[str, list[int]] = {}
    for key, name in categories.items():
        by_name.setdefault(plain_name(name), []).append(key)
    matched = {}
    for index, aliases in enumerate(classes.aliases):
        if own := next((by_name[name] for name in map(plain_name, aliases) if name in by_name), None):
            matched[index] = own
    by_rank = {index: [key] for index, key in enumerate(sorted(categories))}
    if len(categories) != len(classes.aliases) or any(own != by_rank[index] for index, own in matched.items()):
        return matched
    return by_rank if len(categories) == 1 or 2 * len(matched) > len(categories) else matched
