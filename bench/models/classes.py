"""A model's classes, found by index, WordNet id or name."""

import re
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Classes:
    aliases: tuple[tuple[str, ...], ...]  # each class's names, the usual one first

    @staticmethod
    @cache
    def of(names: tuple[str, ...], outputs: int) -> "Classes":
        if names and len(names) != outputs:
            raise ValueError(f"model.classes has {len(names)} names, but the network has {outputs} outputs")
        if names or outputs != 1000:
            return Classes(tuple((str(name),) for name in names or [f"class {index}" for index in range(outputs)]))
        from timm.data import ImageNetInfo

        info = ImageNetInfo()
        lemmas = ((wnid, info.label_name_to_description(wnid)) for wnid in info.label_names())
        return Classes(tuple((*text.split(", "), text, wnid) for wnid, text in lemmas))

    def name(self, index: int) -> str:
        return self.aliases[index][0]

    def index(self, label: int | str) -> int:
        text = str(label).strip()
        if (text,) in self.aliases:
            return self.aliases.index((text,))
        if number := re.fullmatch(r"(\d+)([.,]0+)?", text):  # spreadsheets write 7 as 7.0
            if int(number[1]) >= len(self.aliases):
                raise ValueError(
                    f"The label {text} is out of range: the model has classes 0 to {len(self.aliases) - 1}"
                )
            return int(number[1])
        wanted = _plain(text)
        found = [index for index, names in enumerate(self.aliases) if wanted in map(_plain, names)]
        found = [index for index in found if _plain(self.name(index)) == wanted] or found
        if len(found) > 1:
            raise ValueError(f"The label {text!r} fits classes {found}; give the index or the WordNet id")
        if not found:
            raise ValueError(f"The label {text!r} is no index, WordNet id or name of the model's classes")
        return found[0]


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).casefold()
