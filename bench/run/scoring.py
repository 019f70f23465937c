"""The paper's four scores of a map, in the form in which the store keeps them."""

import math
from typing import Any, cast

import numpy as np

from bench.base.messages import FAILURES, describe
from bench.base.schema import Arrays, StoredResult
from bench.games.game import MaskingGame
from bench.run.method import Explanation
from methods.contract import Attribution, Unsupported
from metrics import auc, overlap

_IOU_POINTS = 201  # of the stored curve; the scores use every pixel
_ROUNDING = 1e-6  # of a map's largest value: less than this below zero shows no sign
_OF_THE_CURVES = ("auc_plus", "auc_minus", "steps_over_top")


class Remembered:
    """A game that is asked about each mask once, for two curves of one map that share most of their points."""

    def __init__(self, game: MaskingGame) -> None:
        self._game = game
        self._values: dict[bytes, float] = {}

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        keys = [np.packbits(mask).tobytes() for mask in masks]
        if new := [place for place, key in enumerate(keys) if key not in self._values]:
            self._values.update(zip((keys[place] for place in new), self._game(masks[new]), strict=True))
        return np.array([self._values[key] for key in keys])


def scored(
    game: MaskingGame, explanation: Explanation, signed: bool | None, curve_points: int, nu: Remembered | None = None
) -> tuple[StoredResult, Arrays]:
    """Return a map's scores, with the map and its curves. A failure is a result too."""
    if isinstance(explanation.outcome, BaseException):
        return outcome_of(explanation.outcome), {}
    try:
        result, arrays = _scores(game, explanation.outcome, signed)
        result, arrays = with_curves_of(game, result, arrays, curve_points, nu=nu)
    except FAILURES as error:
        return outcome_of(error), {}
    return result | {"engine": explanation.engine}, arrays


def with_curves_of(
    game: MaskingGame,
    result: StoredResult,
    arrays: Arrays,
    curve_points: int,
    around_ties: bool = False,
    nu: Remembered | None = None,
) -> tuple[StoredResult, Arrays]:
    """Return a result with its insertion and deletion curves, and their areas, drawn on this game."""
    ranking = -arrays["map"] if result["negated"] else arrays["map"]
    insertion, deletion = auc.response_curves(
        ranking, nu or game, *game.ends, curve_points, game.batch_size, around_ties
    )
    low, high = game.about.auc_range or game.ends
    scores: dict[str, Any] = {key: value for key, value in result.items() if key not in _OF_THE_CURVES}
    curves = {}
    for score, name, curve in (("auc_plus", "insertion", insertion), ("auc_minus", "deletion", deletion)):
        curves[name] = np.stack([curve.x, auc.rescale(curve.y, low, high)])
        if not math.isnan(area := auc.area(curve, low, high)):
            scores[score] = area
    if auc.steps_over_the_top(ranking, insertion):
        scores["steps_over_top"] = True
    return cast(StoredResult, scores), arrays | curves


def outcome_of(error: BaseException) -> StoredResult:
    if isinstance(error, Unsupported):
        return {"status": "unsupported", "reason": str(error)}
    return {"status": "failed", "reason": describe(error)}


def _scores(game: MaskingGame, attribution: Attribution, signed: bool | None) -> tuple[StoredResult, Arrays]:
    empty, full = game.ends
    if signed is None:
        signed = bool(attribution.map.min() < -_ROUNDING * attribution.map.max())
    # The sign rule: where the image lowers ν, the evidence is the most negative pixels.
    negated = signed and full < empty
    ranking = -attribution.map if negated else attribution.map
    seconds, calls = float(attribution.seconds), int(attribution.model_calls)
    result: StoredResult = {"status": "ok", "seconds": seconds, "model_calls": calls, "negated": negated}
    arrays = {"map": attribution.map}
    truth = game.sample.mask
    if truth is not None and truth.any():
        curve = overlap.iou_curve(ranking, truth)
        result["max_iou"], result["au_iou"] = overlap.iou_scores(curve)
        result["best_pixels"], result["pointing"] = int(curve.argmax()), overlap.pointing(ranking, truth)
        taken = np.union1d(np.linspace(0, truth.size, _IOU_POINTS).astype(int), curve.argmax())
        arrays["iou"] = np.stack([taken / truth.size, curve[taken]])
    defined = {key: value for key, value in result.items() if value == value}  # a NaN score is left out
    return cast(StoredResult, defined), arrays
