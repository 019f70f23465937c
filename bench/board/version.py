"""What version 1 of the suite is: its scenes and their settings, and the record by which it is frozen."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypedDict

from bench.base.files import fingerprint

VERSION = 1
RECORD = Path(__file__).with_name(f"version_{VERSION}.json")
BUDGETS = 20, 100
MOST_SAMPLES = 40  # of a scene
_COMMON = ["dataset=duts", "+dataset.skip=40", f"budgets=[{','.join(map(str, BUDGETS))}]", "protocol=study"]
_RESNET18 = ["model=hub", "model.network.name=timm/resnet18.a1_in1k"]
_NO_CURVES = ["curve_points=2", "curves=quantiles"]  # whose ends cost no call


class Scene(NamedTuple):
    own: list[str]  # its overrides
    columns: tuple[str, ...]  # the scores that an entry keeps of it
    shown: str  # the built-in photo on which the board shows each method's map. It is never scored

    @property
    def overrides(self) -> list[str]:
        return [*self.own, *_COMMON]


_WITH_DECOYS = "max_iou", "ignored_share"
SCENES = {
    "mosaics": Scene(["experiment=mosaics", *_RESNET18, *_NO_CURVES, "grid_deals=2"], ("max_iou",), "espresso"),
    "twins": Scene(["experiment=twins", *_RESNET18, *_NO_CURVES, "model.target=label"], _WITH_DECOYS, "espresso"),
    "sticker": Scene(["experiment=sticker", *_RESNET18, *_NO_CURVES], _WITH_DECOYS, "cat"),
    "watermark": Scene(["experiment=watermark", *_RESNET18, *_NO_CURVES], _WITH_DECOYS, "motorcycle"),
    "planted": Scene(["experiment=planted", *_NO_CURVES], ("max_iou",), "tower"),
    "photos": Scene(
        ["name=photos", *_RESNET18, "curve_points=21", "score_replacement=blur"], ("auc_plus", "auc_minus"), "espresso"
    ),
}


class Dealt(TypedDict):
    """A scene as one seed deals it."""

    settings: dict[str, object]  # with the hashes of the weights and of any head
    samples: dict[str, list[str]]  # each one's photo, and a hash of its pixels, its masks and its class


@cache
def frozen() -> dict[str, Dealt]:
    return json.loads(RECORD.read_bytes())


def suite_hash() -> str:
    return fingerprint(frozen())


def difference_from_frozen(scene: str, dealt: Dealt) -> str | None:
    """Say how a scene, or some of its samples, differs from the frozen one."""
    ours, theirs = dealt["settings"], frozen()[scene]["settings"]
    for key in ours | theirs:
        if ours.get(key) != theirs.get(key):
            return f"{key} is {ours.get(key)} here, and {theirs.get(key)} there"
    for name, sample in dealt["samples"].items():
        if sample != frozen()[scene]["samples"].get(name):
            return f"the pixels, masks or class of {name} differ"
    return None
