"""A model's classes, found by index, WordNet id or name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from bench.games.model import Misconfigured
from datasets.legend import BACKGROUNDS
from datasets.sample import identifier, plain_name

# Darknet's list of COCO's classes, which RT-DETR's checkpoints copy, has Pascal VOC's words for these.
_AS_IN_COCO = {"aeroplane": "airplane", "motorbike": "motorcycle", "sofa": "couch", "tvmonitor": "tv"}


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
        return self.name(-1) != f"class {len(self.aliases) - 1}"

    def objects(self, first_is_background: bool = False) -> list[int]:
        """Return the classes that are no background. `first_is_background` counts where the first has no name."""
        first = plain_name(self.name(0))
        start = int(first_is_background and (first == "class 0" or first.startswith("not ")))
        return [index for index in range(start, len(self.aliases)) if not is_no_object(self.name(index))]

    def matched_with(self, categories: Mapping[int, str]) -> dict[int, list[int]]:
        """Return the keys of the categories that have each class's name. The same spelling goes before another."""
        matched: dict[int, list[int]] = {}
        for spelled in (_in_any_spelling, plain_name):
            by_name: dict[str, list[int]] = {}
            for key, name in categories.items():
                by_name.setdefault(spelled(name), []).append(key)
            for index, aliases in enumerate(self.aliases):
                if keys := next((by_name[name] for name in map(spelled, aliases) if name in by_name), None):
                    matched[index] = keys
        return matched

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


def is_no_object(name: str) -> bool:
    """Tell whether this is what a background is called, or an output that was never trained."""
    return plain_name(name) in (*BACKGROUNDS, "n/a")


def _in_any_spelling(name: str) -> str:
    joined = plain_name(name).replace(" ", "")
    return _AS_IN_COCO.get(joined, joined)
