"""experiment=hierarchy: store what the paper's Figure 1 shows, for the first kept sample."""

import numpy as np

from bench.base.schema import Config, caveat, with_its_class
from bench.config.settings import substitutes, whole_number
from bench.games.game import MaskingGame
from bench.report.write import report_run
from bench.results.store import Hierarchies
from bench.run.job import Job
from bench.run.samples import Case, Games, kept_cases
from methods.shapbpt import axis_aligned_tree, build_tree
from methods.shapbpt.owen import all_marginals, owen_values
from methods.shapbpt.tree import Tree

_SHOWN = 6


def run(config: Config) -> int:
    compute(config)
    report_run(config)
    return 0


def compute(config: Config) -> None:
    depth = whole_number("depth", config["depth"], 1, 6)
    job = Job(config | {"limit": 1})
    case = kept_cases(job)[0]
    stored = job.store.read("extras", "hierarchy")
    if stored is None or (stored["case"], stored["depth"]) != (case.key, depth) or "model" not in stored:
        _store_hierarchies(job, case, depth)


def _store_hierarchies(job: Job, case: Case, depth: int) -> None:
    game = Games(case).asked(job)
    arrays, marginals = {"image": game.image}, {}
    for name, tree in (("AA", axis_aligned_tree(*game.image.shape[:2])), ("BPT", build_tree(game.image))):
        marginals[name], own = _describe(game, tree, depth)
        arrays |= {f"{name} {part}": array for part, array in own.items()}
    title = f"Hierarchies of {with_its_class(case.id, game.about.target_name)}"
    taken = substitutes(job.config)
    hierarchies: Hierarchies = {
        "title": title + caveat(**taken),
        "stand_in": taken["stand_in"],
        "open_model": taken["open_model"],
        "model": job.config["model"]["about"]["name"],
        "case": case.key,
        "depth": depth,
        "marginals": marginals,
    }
    job.store.write("extras", "hierarchy", hierarchies, arrays)


def _describe(game: MaskingGame, tree: Tree, depth: int) -> tuple[list[float], dict[str, np.ndarray]]:
    marginals = list(all_marginals(game, tree, depth))
    largest = sorted(marginals, key=lambda marginal: -marginal.change)[:_SHOWN]
    levels = [_regions_at(tree, level) for level in range(1, depth + 1)]
    return [marginal.change for marginal in largest], {
        "levels": np.array(levels, np.uint8),
        "map": owen_values(tree, marginals),
        "coalitions": np.array([marginal.context + 2 * tree.mask(marginal.node) for marginal in largest], np.uint8),
    }


def _regions_at(tree: Tree, level: int) -> np.ndarray:
    return np.argmax([tree.mask(node) for node in tree.level(level)], axis=0)
