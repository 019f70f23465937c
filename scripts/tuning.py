"""python -m scripts.tuning data_root=DIR

Tries 60 settings of each rival with Lite0, on the 40 photos that the reference results leave out, at 100 calls.
It takes about 35 minutes on 2 cores, and writes their mean IoUs to outputs/reference/tuning.csv.
"""

import hashlib
import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from bench.base.environment import SOURCE_ROOT
from bench.config.compose import load_config
from bench.games.game import Game
from bench.run.job import Job
from methods.greedy import greedy
from methods.hsic import hsic
from methods.kernelshap import kernelshap
from methods.rise import rise
from methods.shapbpt.smoothing import SMOOTHING_TREES, along_colours
from methods.shapbpt.variation import varied_trees
from metrics.overlap import iou_curve, iou_scores

_BUDGET, _SEED = 100, 0
_PHOTOS = ["experiment=reference/resnet50", "model=lite0", "model.target=predicted", "offset=0", "limit=40"]


def _grid(**choices: tuple[Any, ...]) -> list[dict[str, Any]]:
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


_REMOVALS = 0, 0.5, 1, 2
# Twenty settings each. Every map is then scored as it is, and smoothed in two ways.
_RIVALS: dict[str, tuple[Callable[..., np.ndarray], list[dict[str, Any]]]] = {
    "rise": (
        lambda game, **settings: next(rise(game, [_BUDGET], _SEED, **settings)).map,
        _grid(cells=(3, 4, 5, 7, 10), keep=(0.25, 0.5), centred=(False, True)),
    ),
    "kernelshap": (
        lambda game, **settings: kernelshap(game, _BUDGET, _SEED, **settings),
        _grid(calls_per_region=(2.5, 3, 4, 5, 6, 7, 8, 10, 12, 16), regions=("slic", "bpt")),
    ),
    "hsic": (
        lambda game, **settings: hsic(game, _BUDGET, _SEED, **settings),
        _grid(cells=(2, 3, 4, 5, 6, 7, 8, 9, 10, 12), width=("median", "deviation")),
    ),
    "greedy": (
        lambda game, **settings: greedy(game, _BUDGET, **settings),
        _grid(regions=("bpt",), removal=_REMOVALS) + _grid(compactness=(5, 10, 30, 100), removal=_REMOVALS),
    ),
}


def _remembering(game: Game) -> Game:
    """Many settings ask for the same masks."""
    known: dict[bytes, np.ndarray] = {}

    def evaluate(masks: np.ndarray) -> np.ndarray:
        keys = [hashlib.sha1(mask.tobytes()).digest() for mask in masks]
        if new := {key: index for index, key in enumerate(keys) if key not in known}:
            known.update(zip(new, game.evaluate(masks[list(new.values())]), strict=True))
        return np.stack([known[key] for key in keys])

    return replace(game, evaluate=evaluate)


def _trials(game: Game) -> Iterator[dict[str, Any]]:
    trees = list(varied_trees(game.image, _SEED, SMOOTHING_TREES))
    for name, (explain, grid) in _RIVALS.items():
        for settings in grid:
            plain = explain(game, **settings)
            smoothed = {f"blurred={share}": along_colours(plain, trees, _BUDGET, share) for share in (0, 0.5)}
            for smoothing, values in ({"none": plain} | smoothed).items():
                max_iou, au_iou = iou_scores(iou_curve(values, np.asarray(game.sample.mask)))
                setting = " ".join(f"{key}={value}" for key, value in settings.items())
                yield {"method": name, "setting": setting, "smoothing": smoothing, "max_iou": max_iou, "au_iou": au_iou}


def main(arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as out:
        job = Job(load_config([*_PHOTOS, f"out={out}", *arguments]))
        rows = [row for case in tqdm(job.kept_cases()) for row in _trials(_remembering(job.game(case)))]
    means = pd.DataFrame(rows).groupby(["method", "setting", "smoothing"], sort=False).mean().round(4)
    means.to_csv(SOURCE_ROOT / "outputs/reference/tuning.csv")
    print(means.loc[means.groupby(["method", "smoothing"]).max_iou.idxmax()].to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
