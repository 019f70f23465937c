"""One side of one comparison of `scripts/speed.py`. Prints its measurements as JSON.

Times are of work on warm code: imports, loading the model and compiling are left out on both sides.
"""

import json
import resource
import statistics
import sys
import tempfile
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from datasets import folder, photos
from datasets.sample import Sample

if TYPE_CHECKING:
    from bench.games.game import MaskingGame
    from bench.run.job import Job

Measured = dict[str, Any]
_SCORES = ("auc_plus", "auc_minus", "max_iou", "au_iou")


class Stopwatch:
    """Wraps a function, and adds up the time spent in it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.seconds, self.calls = function, 0.0, 0

    def __call__(self, masks: np.ndarray) -> Any:
        started = perf_counter()
        result = self.function(masks)
        self.seconds, self.calls = self.seconds + perf_counter() - started, self.calls + len(masks)
        return result


def tree(side: str, size: int, root: str) -> Measured:
    if side == "ours":
        from methods.shapbpt import build_tree
    else:
        from shap_bpt import build_bpt_from_image as build_tree  # type: ignore[no-redef]
    images = [sample.image for sample in first_samples(root, {224: 12, 640: 6}.get(size, 2), size)]
    build_tree(images[0][:8, :8].copy())
    return {"seconds": statistics.mean(timed(build_tree, image)[0] for image in images)}


def queue(side: str, budget: int, root: str) -> Measured:
    if side == "ours":
        from methods.shapbpt import Explainer, build_tree
    else:
        from shap_bpt import Explainer  # type: ignore[no-redef]
        from shap_bpt import build_bpt_from_image as build_tree  # type: ignore[no-redef]
    times = []
    for sample in first_samples(root, 6):
        nu = Stopwatch(_ideal(sample))
        explainer = Explainer(nu, sample.image, 1)
        hierarchy = {"tree" if side == "ours" else "bpt": build_tree(sample.image)}
        nu.seconds = 0
        times.append(timed(explainer.explain_instance, budget, batch_size=8, **hierarchy)[0] - nu.seconds)
    return {"seconds": statistics.median(times)}


def ideal(side: str, root: str, experiment: str) -> Measured:
    """Both sides work in one process here. A real run of ours also spreads the images over the cores."""
    budgets = [100, 500, 1000] if experiment == "E2" else list(range(100, 2001, 100))
    if side == "ours":
        return _ours(root, [f"experiment={experiment}", f"budgets={budgets}"])
    (sample,) = first_samples(root, 1)
    seconds, scores = _baseline(_ideal(sample), sample, budgets, 101, with_lime=experiment == "E2")
    return {"seconds": seconds, "scores": scores}


def resnet(side: str, scale: int, root: str) -> Measured:
    """Random weights unless the real ones are at hand: the time of a call does not depend on them."""
    budgets, points = [budget // scale for budget in (100, 500, 1000)], 100 // scale + 1
    overrides = ["model=resnet50", "model.target=predicted", "device=cpu"]
    overrides += [f"budgets={budgets}", f"curve_points={points}"]
    overrides += [f"methods.idg.steps={max(2, 50 // scale)}"]
    overrides += [f"methods.{name}.samples={max(1, 20 // scale)}" for name in ("gradshap", "gradexpl")]
    # LIME keeps the paper's numbers of segments.
    overrides += [f"methods.lime.samples_per_segment={5 / scale}"]
    from bench.config.compose import load_config
    from bench.games.model import build_model

    try:
        build_model(load_config(overrides)).weights_file(obtain=False)
    except FileNotFoundError:
        overrides.append("~model.source")
    if side == "ours":
        return _ours(root, overrides)

    import torch

    from bench.run.method import Method

    config, (sample,) = load_config([*overrides, "engine=torch"]), first_samples(root, 1)
    model = build_model(config)
    game = model.game(sample)
    gradient_methods = [method for method in Method.all_of(config) if method.budgets == (None,)]
    for method in gradient_methods:
        method.load()
    image, grey = (model.runner.reference.tensor(model.normalise(picture)) for picture in (game.image, game.background))

    @Stopwatch
    def nu(masks: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return model.module(torch.where(torch.from_numpy(masks)[:, None], image, grey))[:, [game.target]].numpy()

    gradient_maps = (next(method.attributions(game, [None])).map for method in gradient_methods)
    seconds, _ = _baseline(nu, sample, budgets, points, True, gradient_maps, scale)
    return {"seconds": seconds, "note": f"{nu.calls} calls at {1000 * nu.seconds / nu.calls:.0f} ms."}


def _baseline(
    nu: Any, sample: Sample, budgets: list[int], points: int, with_lime: bool, more_maps: Any = (), scale: int = 1
) -> tuple[float, list[float]]:
    """Seconds and mean scores. LIME's search runs in full, and is scaled down on paper like the rest."""
    from scripts import baseline

    image, truth = sample.image, np.asarray(sample.mask)
    lime_budgets = budgets if with_lime else []
    searching, segmentations = timed(lambda: [baseline.search_segments(image, b * scale // 5) for b in lime_budgets])
    started = perf_counter()
    ends = nu(np.stack([np.zeros_like(truth), np.ones_like(truth)]))[:, 0]
    lime = baseline.lime_maps(nu, image, lime_budgets, segmentations)
    maps = chain(baseline.owen_maps(nu, image, budgets), lime, more_maps)
    scores = np.mean([baseline.scores(nu, attribution, truth, ends, points) for attribution in maps], axis=0)
    return perf_counter() - started + searching / scale, scores.tolist()


def _ours(root: str, overrides: list[str]) -> Measured:
    """The product's own path for one sample, storing included."""
    from bench.config.compose import load_config
    from bench.run.job import Job

    dataset = ["dataset=folder", f"dataset.root={root}"] if root else ["dataset=photos", "dataset.about.size=224"]
    with tempfile.TemporaryDirectory() as out:
        job = Job(load_config(["assets=stand_in", *dataset, "curve_points=101", "limit=1", f"out={out}", *overrides]))
        measured, _ = compute_one(job)
    if job.model.cheap:
        return measured
    outside = f"{measured['outside']:.1%} of the time is outside the model and the gradient methods"
    return {"seconds": measured["seconds"], "note": f"{measured['calls']} ({measured['engine']}); {outside}."}


def compute_one(job: "Job") -> tuple[Measured, "MaskingGame"]:
    """All methods on its last case."""
    from bench.run.samples import Games, kept_cases
    from bench.run.tasks import all_maps

    games = Games(kept_cases(job)[-1])
    tasks = all_maps(job, [games.case])
    for method in job.methods:
        method.load()
    game = games.asked(job)
    engine, watch = game.can.engine(), Stopwatch(game.evaluate)
    game.evaluate = watch
    seconds = sum(timed(task.run, job, games)[0] for task in tasks)
    stored: list[Any] = [job.store.read("results", key) or {} for task in tasks for key in task.keys.values()]
    if failed := [fields for fields in stored if fields.get("status") == "failed"]:
        raise RuntimeError(f"A method did not finish: {failed[0]}")
    stored = [fields for fields in stored if fields["status"] == "ok"]
    in_model = watch.seconds + sum(fields["seconds"] for fields in stored if fields["engine"] != engine)
    return {
        "seconds": seconds,
        "scores": [statistics.mean(fields[score] for fields in stored) for score in _SCORES],
        "engine": engine,
        "calls": f"{watch.calls} calls at {1000 * watch.seconds / watch.calls:.0f} ms",
        "outside": 1 - in_model / seconds,
    }, game


def first_samples(root: str, count: int, side: int = 224) -> list[Sample]:
    return [entry.load().resized(side) for entry in (folder.load(root) if root else photos.load())[:count]]


def _ideal(sample: Sample) -> Callable[[np.ndarray], np.ndarray]:
    truth = np.asarray(sample.mask)
    area = np.count_nonzero(truth)
    return lambda masks: np.array([[np.count_nonzero(mask & truth) / area] for mask in masks])


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started = perf_counter()
    result = function(*arguments, **options)
    return perf_counter() - started, result


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(workload: str, side: str, size: str, root: str) -> None:
    root = str(Path(root).absolute()) if root else ""
    if workload in ("E2", "convergence"):
        measured = ideal(side, root, workload)
    else:
        measured = {"tree": tree, "queue": queue, "E1": resnet}[workload](side, int(size), root)
    print(json.dumps(measured | {"megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
