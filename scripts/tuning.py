"""python -m scripts.tuning data_root=DIR [only=rise,blind,...]

Tries 60 settings of each rival and of each blind control with Lite0, on the 40 photos that the reference results leave
out, at 100 calls. It takes about 45 minutes on 2 cores, and writes their mean IoUs to outputs/reference/tuning.csv.
  only   tunes these alone, and keeps the rows of the others
"""

import hashlib
import itertools
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from bench.base import commands
from bench.base.environment import SOURCE_ROOT
from bench.config.compose import load_config
from bench.games.game import MaskingGame
from bench.networks.guides import PatchFeatures
from bench.run.job import Job
from bench.run.samples import Games, kept_cases
from methods.blind import averaged, central_bump
from methods.greedy import greedy
from methods.guided import guided_kernelshap
from methods.hsic import hsic
from methods.kernelshap import kernelshap
from methods.rise import rise
from methods.shapbpt import Guidance, Tree
from methods.shapbpt.builder import varied_trees
from methods.shapbpt.guided import varied_tops
from methods.shapbpt.smoothing import SMOOTHING_TREES, along_colours
from methods.shapbpt.tree_top import TreeTop
from metrics.overlap import iou_curve, iou_scores

_BUDGET, _SEED = 100, 0
_PHOTOS = ["experiment=reference/resnet50", "model=lite0", "model.target=predicted", "offset=0", "limit=40"]
_TRIALS = SOURCE_ROOT / "outputs/reference/tuning.csv"
_BLIND_TREES = 6


@dataclass
class _Photo:
    """A photo's game, and what all settings share."""

    game: MaskingGame
    guide: PatchFeatures

    @cached_property
    def guidance(self) -> Guidance:
        return Guidance.of(self.guide(self.game.image), self.game.image.shape[:2])

    @cached_property
    def colour_trees(self) -> list[Tree]:
        return list(varied_trees(self.game.image, _SEED, SMOOTHING_TREES))

    @cached_property
    def guided_trees(self) -> list[Tree]:
        return list(itertools.islice(varied_tops(TreeTop(self.game.image, self.guidance), _SEED), _BLIND_TREES))


def _grid(**choices: tuple[Any, ...]) -> list[dict[str, Any]]:
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


_REMOVALS = 0, 0.5, 1, 2
# Twenty settings each. Every map is then scored as it is, and smoothed in two ways.
_RIVALS: dict[str, tuple[Callable[..., np.ndarray], list[dict[str, Any]]]] = {
    "rise": (
        lambda photo, **settings: next(rise(photo.game, [_BUDGET], _SEED, **settings)).map,
        _grid(cells=(3, 4, 5, 7, 10), keep=(0.25, 0.5), centred=(False, True)),
    ),
    "kernelshap": (
        lambda photo, **settings: kernelshap(photo.game, _BUDGET, _SEED, **settings),
        _grid(calls_per_region=(2.5, 3, 4, 5, 6, 7, 8, 10, 12, 16), regions=("slic", "bpt")),
    ),
    "hsic": (
        lambda photo, **settings: hsic(photo.game, _BUDGET, _SEED, **settings),
        _grid(cells=(2, 3, 4, 5, 6, 7, 8, 9, 10, 12), width=("median", "deviation")),
    ),
    "greedy": (
        lambda photo, **settings: greedy(photo.game, _BUDGET, **settings),
        _grid(regions=("bpt",), removal=_REMOVALS) + _grid(compactness=(5, 10, 30, 100), removal=_REMOVALS),
    ),
    "guided_kernelshap": (
        lambda photo, **settings: guided_kernelshap(
            photo.game, _BUDGET, _SEED, photo.guidance, smoothing=False, **settings
        ),
        _grid(calls_per_region=(4, 6, 10, 14, 20), sharing=(0, 0.5, 0.75, 1)),
    ),
}
# A control's map is averaged within regions already, so all its sixty settings are its own.
_CONTROLS: dict[str, Callable[[_Photo], list[Tree]]] = {
    "blind": lambda photo: photo.guided_trees,
    "blind_colour": lambda photo: photo.colour_trees[:_BLIND_TREES],
}
_CONTROL_GRID = _grid(
    width=(0.02, 0.04, 0.08, 0.16, 0.32),
    border=(0, 0.5, 1),
    regions=([2, 4], [2, 4, 8], [2, 4, 8, 16], [4, 8, 16, 32]),
)


def _remembering(game: MaskingGame) -> MaskingGame:
    """Many settings ask for the same masks."""
    known: dict[bytes, np.ndarray] = {}

    def evaluate(masks: np.ndarray) -> np.ndarray:
        keys = [hashlib.sha1(mask.tobytes()).digest() for mask in masks]
        if new := {key: index for index, key in enumerate(keys) if key not in known}:
            known.update(zip(new, game.evaluate(masks[list(new.values())]), strict=True))
        return np.stack([known[key] for key in keys])

    return replace(game, evaluate=evaluate)


def _maps(photo: _Photo, method: str) -> Iterator[tuple[dict[str, Any], str, np.ndarray]]:
    """Yield each setting of the method, with the name of a smoothing and the map."""
    if method in _CONTROLS:
        for settings in _CONTROL_GRID:
            prior = central_bump(photo.game.image.shape, settings["width"], settings["border"])
            yield settings, "none", averaged(prior, _CONTROLS[method](photo), settings["regions"])
        return
    explain, grid = _RIVALS[method]
    for settings in grid:
        plain = explain(photo, **settings)
        yield settings, "none", plain
        for share in (0, 0.5):
            yield settings, f"blurred={share}", along_colours(plain, photo.colour_trees, _BUDGET, share)


def _trials(photo: _Photo, methods: list[str]) -> Iterator[dict[str, Any]]:
    for method in methods:
        for settings, smoothing, values in _maps(photo, method):
            max_iou, au_iou = iou_scores(iou_curve(values, np.asarray(photo.game.sample.mask)))
            setting = " ".join(f"{key}={value}".replace(" ", "") for key, value in settings.items())
            yield {"method": method, "setting": setting, "smoothing": smoothing, "max_iou": max_iou, "au_iou": au_iou}


def main(arguments: list[str]) -> int:
    known, own = [*_RIVALS, *_CONTROLS], [one for one in arguments if one.startswith("only=")]
    methods = str(commands.parse(own, {"only": ",".join(known)})["only"]).split(",")
    if unknown := set(methods) - set(known):
        raise ValueError(f"only takes some of {','.join(known)}, not {min(unknown)!r}")
    guide, rows = PatchFeatures(), list[dict[str, Any]]()
    with tempfile.TemporaryDirectory() as out:
        job = Job(load_config([*_PHOTOS, f"out={out}", *(one for one in arguments if one not in own)]))
        for case in tqdm(kept_cases(job)):
            rows += _trials(_Photo(_remembering(Games(case).asked(job)), guide), methods)
    means = pd.DataFrame(rows).groupby(["method", "setting", "smoothing"], sort=False).mean().round(4)
    earlier = pd.read_csv(_TRIALS)
    pd.concat([earlier[~earlier.method.isin(methods)], means.reset_index()]).to_csv(_TRIALS, index=False)
    print(means.loc[means.groupby(["method", "smoothing"]).max_iou.idxmax()].to_string())
    return 0


if __name__ == "__main__":
    commands.run(main, __doc__)
