"""experiment=exact: how fast the Owen queue nears the exact values, on games of a few large pixels."""

import logging
from typing import Any

import numpy as np
from PIL import Image

from bench.base.files import fingerprint
from bench.base.schema import Config, caveat
from bench.config.settings import substitutes, whole_number
from bench.games.game import MaskingGame
from bench.report.write import report_run
from bench.results.store import ExactErrors
from bench.run.job import Job
from bench.run.samples import Games, kept_cases
from datasets.sample import nearest
from methods.shapbpt import Explainer, axis_aligned_tree, build_tree
from methods.shapbpt.owen import all_marginals, owen_values

log = logging.getLogger(__name__)


def run(config: Config) -> int:
    side, job = whole_number("side", config["side"], 2, 8), Job(config)
    cases = kept_cases(job)
    errors: dict[str, list[list[float]]] = {"BPT": [], "AA": []}
    for number, case in enumerate(cases, 1):
        key = fingerprint("exact", case.key, side, config["budgets"])
        measured: Any = job.store.read("results", key)  # of its own shape: the errors of each method
        if measured is None:
            log.info("Sample %d of %d", number, len(cases))
            measured = relative_errors(Games(case).asked(job), side, config["budgets"])
            job.store.write("results", key, measured)
        for method, own in errors.items():
            own.append(measured[method])
    taken = substitutes(config)
    title = f"Error against exact Owen values, {side}×{side} players" + caveat(**taken)
    exact: ExactErrors = {
        "title": title,
        "stand_in": taken["stand_in"],
        "open_model": taken["open_model"],
        "budgets": config["budgets"],
        "errors": errors,
    }
    job.store.write("extras", "exact", exact)
    report_run(config)
    return 0


def relative_errors(game: MaskingGame, side: int, budgets: list[int]) -> dict[str, list[float]]:
    """Return each method's error at each budget, where the players are the cells of a `side`×`side` grid."""
    known: dict[bytes, float] = {}

    def nu(cells: np.ndarray) -> np.ndarray:
        if new := {mask.tobytes(): mask for mask in cells if mask.tobytes() not in known}:
            values = game(np.stack([nearest(mask, game.image.shape[:2]) for mask in new.values()]))
            known.update(zip(new, values, strict=True))
        return np.array([known[mask.tobytes()] for mask in cells])

    small = np.array(Image.fromarray(game.image).resize((side, side), Image.Resampling.BOX))
    errors = {}
    for method, tree in (("BPT", build_tree(small)), ("AA", axis_aligned_tree(side, side))):
        exact = owen_values(tree, all_marginals(nu, tree))
        estimates = Explainer(nu, small).explain_budgets(budgets, tree=tree)
        errors[method] = [float(np.abs(maps[0] - exact).sum() / np.abs(exact).sum()) for maps in estimates.values()]
    return errors
