"""One measurement of `scripts/speed.py` that has no baseline: what the harness itself costs. Prints sentences."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bench.base.environment import cores, variables
from bench.base.schema import Config, StoredResult
from bench.config.compose import load_config
from bench.games.model import build_model
from bench.networks.guides import PatchFeatures, SamMasks
from bench.run.job import Job
from bench.run.method import Method
from bench.run.pipeline import compute
from bench.run.samples import Games, kept_cases
from bench.run.scoring import scored
from methods.shapbpt import Explainer, build_tree
from scripts import workloads

_BUDGETED = "methods=[bpt,aa,lime,forest,rise,kernelshap,hsic,greedy]"
_GALLERY = 574  # E1's samples in the paper


def host(photos: str) -> Iterator[str]:
    """The time of one more image, which leaves out the start of a process."""
    from scripts.timing_networks import Timed

    peer = workloads.tree("baseline", 224, photos)["seconds"]
    _seconds(photos, "Timed.network", 1)
    Timed.seconds = 0
    alone = _seconds(photos, "Timed.network", 8, "workers=1") / 8
    in_network = Timed.seconds / 8
    yield f"An E1 image in one process: {alone:.2f} s, of which {in_network:.2f} s in the network's forward passes."
    few, many = (_seconds(photos, "nearly_free", n * cores(), f"workers={cores()}") for n in (2, 18))
    each, peer = (many - few) / 16 / cores(), (peer + workloads.tree("baseline", 224, photos)["seconds"]) / 2
    own = each * (1 - in_network / alone)
    yield f"On all cores: {each:.2f} s, or {own:.2f} s without the network's share."
    yield f"That is {each / peer:.1f} and {own / peer:.1f} times the baseline's tree at 224² ({peer:.2f} s)."


def shapes(photos: str) -> Iterator[str]:
    """Each time runs from a new shape of image to its checked engine, in a cache that starts empty."""
    image = workloads.first_samples(photos, 1)[0].image
    with tempfile.TemporaryDirectory() as cache, variables(BENCH_CACHE=cache):
        model: Any = build_model(load_config(["experiment=E4", "model=detr", "engine=openvino", "device=cpu"]))
        model.prepare()
        for number, shape in enumerate([(426, 640), (480, 640), (640, 480), (375, 500)]):
            picture = model.normalise(np.asarray(Image.fromarray(image).resize(shape[::-1])))
            masked = model.runner.bind(picture, np.zeros_like(picture))
            eager = workloads.timed(model.runner.ends, *masked.pictures, model.batcher.map)[0]
            seconds, engine = workloads.timed(masked.engine_name)
            graphs = len(list(Path(cache, "engines").iterdir()))
            ready = f"{engine} gives ν(∅) and ν(N) after {seconds:.1f} s, and eager torch after {eager:.1f} s"
            yield f"DETR's shape {number + 1}: {ready}. Converted so far: {graphs}."


def accelerator(photos: str) -> Iterator[str]:
    from scripts.timing_networks import Accelerator

    # To the harness this network is on the CPU, so the defaults of a real accelerator are spelt out.
    _seconds(photos, "Accelerator.network", 1, "budgets=20")
    for name, count, overrides in (("in turn", 2, ["overlap=1"]), ("overlapped", 24, ["overlap=32", "batch_size=64"])):
        Accelerator.batches.clear()
        seconds = _seconds(photos, "Accelerator.network", count, *overrides)
        images, busy = sum(Accelerator.batches), Accelerator.busy_seconds() / seconds
        yield (
            f"E1 on a simulated accelerator, {name}: {seconds / count:.1f} s and {images / count:.0f} calls an image, "
            f"{busy:.0%} busy, in batches of {images / len(Accelerator.batches):.0f}."
        )


def report(photos: str) -> Iterator[str]:
    with _run(photos, "nearly_free", 12) as config:
        compute(config)
        yield f"The report of 14 methods on 12 images: {_command('bench.report', config['out']):.1f} s."
    cheap = "methods=[bpt,aa,random,centre,edges]", "budgets=[10,20,30]", "curve_points=3"
    with _run(photos, "nearly_free", _GALLERY, *cheap) as config:
        compute(config)
        seconds = _command("bench.report", config["out"], f"gallery={_GALLERY}")
    yield f"The report of 9 methods, with a gallery of {_GALLERY} images: {seconds:.1f} s."


def budgets(photos: str) -> Iterator[str]:
    """Memory is what the method and its scores allocate at their peak, traced in a second pass."""
    with _run(photos, "nearly_free", 1, _BUDGETED) as config:
        job = Job(config)
        game = Games(kept_cases(job)[-1]).asked(job)

    def result(method: Method, budget: int) -> StoredResult:
        return scored(game, next(method.explain(game, [budget])), method.signed, 101)[0]

    for method in job.methods:
        result(method, 10)
        costs = []
        for budget in (1000, 10000):
            seconds = min(workloads.timed(result, method, budget)[0] for _ in range(2))
            tracemalloc.start()
            fields = result(method, budget)
            costs.append(f"{seconds:.2f} s and {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB at b = {budget}")
            tracemalloc.stop()
            if fields["status"] != "ok":
                raise RuntimeError(f"{method.name} did not finish: {fields}")
        yield f"{method.name}: {', '.join(costs)}."


def samples(photos: str) -> Iterator[str]:
    """Memory is the process's peak so far."""
    overrides = _BUDGETED, "budgets=50", "extra_scores=[pointing,share,srg,road,sensitivity]", "workers=1"
    _seconds(photos, "nearly_free", 1, *overrides)
    for count in (3, 30):
        seconds = _seconds(photos, "nearly_free", count, *overrides)
        yield f"8 methods and every score on {count} images: {seconds:.0f} s, {workloads.peak_megabytes():.0f} MB."


def guides(photos: str) -> Iterator[str]:
    """The forests play a game that costs nothing, in turn with a plain tree. Each figure is a median over 12 photos."""
    images = [sample.resized(224).image for sample in workloads.first_samples(photos, 12)]
    dinov2, sam = PatchFeatures(device="cpu"), SamMasks(device="cpu")
    passes = [workloads.timed(dinov2, image) for image in images]
    features = [output for _, output in passes]
    yield f"DINOv2 as a guide: {np.median([seconds for seconds, _ in passes]):.2f} s an image."
    yield f"With it loaded, the process has peaked at {workloads.peak_megabytes():.0f} MB."

    def explain(method: str, image: np.ndarray, guide: np.ndarray) -> None:
        explainer = Explainer(lambda masks: masks[:, 64:160:8, 64:160:8].mean(axis=(1, 2))[:, None], image, guide=guide)
        explainer.explain_instance(98, method)

    def best_seconds(*work: Any) -> float:
        return min(workloads.timed(*work)[0] for _ in range(3))

    for method in ("guided_bpt", "guided_forest", "mixed_forest"):
        times = [
            [best_seconds(build_tree, image), best_seconds(explain, method, image, guide)]
            for image, guide in zip(images, features, strict=True)
        ]
        tree, own = np.median(times, axis=0)
        tracemalloc.start()
        explain(method, images[0], features[0])
        memory = f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB"
        tracemalloc.stop()
        yield f"{method} at 100 calls: {own:.3f} s, or {own / tree:.1f} plain trees of {tree:.3f} s, and {memory}."
    yield f"SAM as a guide: {min(workloads.timed(sam, image)[0] for image in images[:3]):.1f} s an image."
    yield f"With both loaded, the process has peaked at {workloads.peak_megabytes():.0f} MB."


def commands(_: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as out:
        first, again = (_command("bench", "experiment=E1", "assets=stand_in", f"out={out}") for _ in range(2))
    yield f"--help: {_command('bench', '--help'):.2f} s."
    yield f"E1 on its stand-in: {first:.0f} s; again, with everything stored: {again:.1f} s."


@contextmanager
def _run(photos: str, network: str, count: int, *overrides: str) -> Iterator[Config]:
    """E1 on `count` photos, with one of the timing networks."""
    model: tuple[str, ...]
    model = "model=custom", f"model.network._target_=scripts.timing_networks.{network}", "model.target=predicted"
    model += "model.size=224", "model.mean=0.5", "model.std=0.25"
    with tempfile.TemporaryDirectory() as folder:
        _repeat_photos(photos, Path(folder), count)
        dataset = "dataset=folder", f"dataset.root={folder}", f"out={folder}/out"
        yield load_config(["experiment=E1", *model, *dataset, "device=cpu", "engine=torch", *overrides])


def _repeat_photos(photos: str, folder: Path, count: int) -> None:
    """Each round is shifted by a pixel, since equal images would share their results."""
    originals = workloads.first_samples(photos, count)
    for number in range(count):
        shift, sample = number // len(originals), originals[number % len(originals)]
        for kind, picture in (("images", sample.image), ("masks", sample.mask)):
            (folder / kind).mkdir(exist_ok=True)
            Image.fromarray(np.roll(np.asarray(picture), shift, 1)).save(folder / kind / f"{number:03}.png")


def _seconds(photos: str, network: str, count: int, *overrides: str) -> float:
    with _run(photos, network, count, *overrides) as config:
        seconds, failures = workloads.timed(compute, config)
    if failures:
        raise RuntimeError(f"A method did not finish: {failures[0]}")
    return seconds


def _command(*arguments: str) -> float:
    return workloads.timed(subprocess.run, [sys.executable, "-m", *arguments], capture_output=True, check=True)[0]


MEASUREMENTS = {
    measure.__name__: measure for measure in (host, shapes, accelerator, report, budgets, samples, guides, commands)
}

if __name__ == "__main__":
    for sentence in MEASUREMENTS[sys.argv[1]](sys.argv[2]):
        print(sentence, flush=True)
