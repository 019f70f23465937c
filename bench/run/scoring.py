"""Explain one game with one method, and score the maps."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from bench.base.messages import FAILURES, describe
from bench.base.schema import Arrays, StoredResult
from bench.games.game import MaskingGame
from bench.results import marks
from bench.run.method import MarkedMaps, Method
from methods.contract import Attribution, Unsupported
from metrics import auc, overlap

_IOU_POINTS = 201  # of the stored curve; the scores use every pixel
_OF_THE_CURVES = ("auc_plus", "auc_minus", "steps_over_top")


@dataclass(frozen=True)
class Unscored:
    """A method's map for one budget, or why there is none."""

    budget: int | None
    outcome: StoredResult
    attribution: Attribution | None = None
    signed: bool = True
    _error: BaseException | None = None  # what the method raised

    def scored(self, game: MaskingGame, curve_points: int) -> tuple[StoredResult, Arrays]:
        if self.attribution is None:
            return self.outcome, {}
        try:
            outcome, arrays = _score(game, self.attribution, self.signed, curve_points)
        except FAILURES as error:
            return outcome_of(error), {}
        return outcome | self.outcome, arrays


def results(
    game: MaskingGame, method: Method, budgets: Sequence[int | None], curve_points: int
) -> Iterator[tuple[int | None, StoredResult, Arrays]]:
    """Yield a result for each budget, as it finishes. A method's failure is a result too."""
    for unscored in explanations(game, method, budgets):
        yield unscored.budget, *unscored.scored(game, curve_points)


def explanations(game: MaskingGame, method: Method, budgets: Sequence[int | None]) -> Iterator[Unscored]:
    """Yield the method's map for each budget, or the reason why there is none."""
    left = list(budgets)
    while left:
        try:
            # Asked for first, so that compiling the engine is not charged to the method.
            engine = game.can.engine()
            _ = game.ends
            game.ledger.gradient_engine = None
            with closing(_fairly_timed(game, method, tuple(left))) as attributions:
                for given, broken in attributions:
                    attribution = given._replace(map=checked_map(given.map, game.image.shape[:2]))
                    outcome: StoredResult = {"status": "ok", "engine": game.ledger.gradient_engine or engine}
                    if broken:
                        outcome["marked_for"] = marks.joined(broken)
                    yield Unscored(left.pop(0), outcome, attribution, method.signed)
            if left:
                raise ValueError("The method gave no map for this budget")
        except FAILURES as error:
            if not left:
                return
            yield Unscored(left.pop(0), outcome_of(error), _error=error)


def checked_map(attribution: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return the map as it is stored, so that the stored map gives the stored scores."""
    if hasattr(attribution, "detach"):
        attribution = attribution.detach().cpu()
    values = np.asarray(attribution).astype(np.float32)
    if values.shape != shape:
        raise ValueError(f"The method must return a map of shape {shape}, not {values.shape}")
    auc.check_map(values)
    return values


def outcome_of(error: BaseException) -> StoredResult:
    if isinstance(error, Unsupported):
        return {"status": "unsupported", "reason": str(error)}
    return {"status": "failed", "reason": describe(error)}


def _fairly_timed(game: MaskingGame, method: Method, budgets: Sequence[int | None]) -> MarkedMaps:
    """Yield the method's maps, and start again after a one-off cost such as a batch that ran out of memory."""
    with closing(method._marked_attributions(game, budgets)) as attributions:
        done, costs = 0, game.one_off_costs
        for attribution in attributions:
            if game.one_off_costs > costs:
                break
            yield attribution
            done, costs = done + 1, game.one_off_costs
        else:
            return
    yield from _fairly_timed(game, method, budgets[done:])


def with_curves_of(
    game: MaskingGame, outcome: StoredResult, arrays: Arrays, curve_points: int, around_ties: bool = False
) -> tuple[StoredResult, Arrays]:
    """Return a result with its insertion and deletion curves, and their areas, drawn on this game."""
    ranking = -arrays["map"] if outcome["negated"] else arrays["map"]
    insertion, deletion = auc.response_curves(ranking, game, *game.ends, curve_points, game.batch_size, around_ties)
    low, high = game.about.auc_range or game.ends
    scores: dict[str, Any] = {key: value for key, value in outcome.items() if key not in _OF_THE_CURVES}
    curves = {}
    for score, name, curve in (("auc_plus", "insertion", insertion), ("auc_minus", "deletion", deletion)):
        curves[name] = np.stack([curve.x, auc.rescale(curve.y, low, high)])
        if not math.isnan(area := auc.area(curve, low, high)):
            scores[score] = area
    if auc.steps_over_the_top(ranking, insertion):
        scores["steps_over_top"] = True
    return cast(StoredResult, scores), arrays | curves


def _score(game: MaskingGame, attribution: Attribution, signed: bool, curve_points: int) -> tuple[StoredResult, Arrays]:
    empty, full = game.ends
    # The sign rule: where the image lowers ν, the evidence is the most negative pixels.
    negated = signed and full < empty
    ranking = -attribution.map if negated else attribution.map
    seconds, calls = float(attribution.seconds), int(attribution.model_calls)
    outcome: StoredResult = {"status": "ok", "seconds": seconds, "model_calls": calls, "negated": negated}
    if negated and 0 <= attribution.map.min() < attribution.map.max():
        outcome["lacks_a_sign"] = True
    outcome, arrays = with_curves_of(game, outcome, {"map": attribution.map}, curve_points)
    truth = game.sample.mask
    if truth is not None and truth.any():
        curve = overlap.iou_curve(ranking, truth)
        outcome["max_iou"], outcome["au_iou"] = overlap.iou_scores(curve)
        outcome["best_pixels"], outcome["pointing"] = int(curve.argmax()), overlap.pointing(ranking, truth)
        taken = np.union1d(np.linspace(0, truth.size, _IOU_POINTS).astype(int), curve.argmax())
        arrays["iou"] = np.stack([taken / truth.size, curve[taken]])
    defined = {key: value for key, value in outcome.items() if value == value}  # a NaN score is left out
    return cast(StoredResult, defined), arrays
