"""Find the mask of each image, by the names of their files."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from datasets.notices import some
from datasets.splits import is_split

Files = dict[str, Path]  # by their paths from one folder, without the extension


def pair_masks(images: Files, masks: Files, suffix: str | None, split: str | None) -> Files:
    """Return the mask of each image that has one: of the same name, or with the suffix or prefix that masks share.

    `split` is the folder that the images were taken from, if it is one of several.
    """
    if split:
        own = {split, *(folder for name in images for folder in _folders(name))}  # a class may be called train
        masks = {name: path for name, path in masks.items() if not any(map(is_split, _folders(name) - own))}
    stems = {_stem(name) for name in images}
    if suffix is None:
        suffixes = Counter(found for name in masks if (found := _suffix(_stem(name), stems)) is not None)
        if len(suffixes) > 1:
            endings = [one or "''" for one, _ in suffixes.most_common()]
            raise ValueError(
                f"After their images' names, the masks end in {some(endings)}. Choose one, as in "
                f"dataset.mask_suffix={endings[0]}, or join the masks of each image into one file."
            )
        suffix = next(iter(suffixes), None)
    if suffix is None:
        return _paired(_cores(images), _cores(masks), masks)
    return _paired({name: _stem(name) + suffix for name in images}, {name: _stem(name) for name in masks}, masks)


def _stem(name: str) -> str:
    return name.rpartition("/")[2]


def _folders(name: str) -> set[str]:
    return set(name.split("/")[:-1])


def _suffix(stem: str, images: set[str]) -> str | None:
    """Return what follows the longest name of an image that it starts with."""
    cuts = [cut.start() for cut in re.finditer(r"[_.\s-]|$", stem) if stem[: cut.start()] in images]
    return stem[cuts[-1] :] if cuts else None


def _paired(image_keys: Mapping[str, str], mask_keys: Mapping[str, str], masks: Files) -> Files:
    """Pair those with the same key. A mask may lie in any folder but that of other images."""
    sharing, by_key = Counter(image_keys.values()), dict[str, list[str]]()
    for name, key in mask_keys.items():
        by_key.setdefault(key, []).append(name)
    of_images, pairs = {folder for name in image_keys for folder in _folders(name)}, {}
    for name, key in image_keys.items():
        alike = by_key.get(key, [])
        own = [mask for mask in alike if _folders(mask) & of_images == _folders(name)]
        if not own and sharing[key] == 1:
            own = [mask for mask in alike if _folders(mask) & of_images <= _folders(name)]
        if len(own) > 1:
            raise ValueError(
                f"{name} has the masks {some(own)}. Choose one, as in dataset.mask_folder={masks[own[0]].parent}"
            )
        if own:
            pairs[name] = masks[own[0]]
    return pairs


def _cores(names: Iterable[str]) -> dict[str, str]:
    """Strip the words at either end that all names have, as in img_7 or 7_training. A number is never stripped."""
    words = {name: re.split(r"[_.\s-]", _stem(name)) for name in names}
    for end in (0, -1):
        while len({own[end] for own in words.values()}) == 1 and all(
            len(own) > 1 and not own[end].isdecimal() for own in words.values()
        ):
            for own in words.values():
                del own[end]
    return {name: "_".join(own) for name, own in words.items()}
