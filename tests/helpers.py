import csv
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
PLUGINS = ROOT / "tests" / "plugins"
SCORES = ("auc_plus", "auc_minus", "max_iou", "au_iou")


def shared(name):
    """Third-party samples, which are not part of the repository."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return path


def scene(seed, shape=(32, 32)):
    """A red block on noise, and its mask."""
    rng = np.random.default_rng(seed)
    image = rng.integers(40, 120, (*shape, 3), dtype=np.uint8)
    mask = np.zeros(shape, bool)
    top, left = rng.integers(1, min(shape) // 2, 2)
    mask[top : top + 11, left : left + 13] = True
    image[mask] += np.array([130, 0, 0], np.uint8)
    return image, mask


def save(path, array, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(array.astype(np.uint8) * 255 if array.dtype == bool else array).save(path, **options)
    return path


def make_folder(root, names=("a", "b", "c", "d")):
    for seed, name in enumerate(names):
        image, mask = scene(seed)
        save(root / "images" / f"{name}.png", image)
        save(root / "masks" / f"{name}.png", mask)
    return root


def quick(data, out, *overrides):
    """E2 on a small folder. Later overrides replace earlier ones."""
    return [
        *("experiment=E2", "dataset=folder", f"dataset.root={data}", "model.size=32", "methods=[bpt,aa]"),
        *("budgets=[10,20]", "figures=false", f"plugins={PLUGINS}", f"out={out}", *overrides),
    ]


def bench(arguments):
    """The whole command, in this process."""
    from bench.__main__ import main

    return main([str(argument) for argument in arguments])


def run(arguments):
    """The same with no Hydra launcher, statistics or page, which are most of a small run's time. It has scores.csv."""
    from bench.config.compose import load_config
    from bench.run import pipeline

    with no_page():
        return pipeline.run(load_config([str(argument) for argument in arguments]))


def no_page():
    return mock.patch("bench.report.write._draw", return_value=([], ""))


def start(*arguments, env=None, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes, **options)


def finish(process):
    output = process.communicate()[0]
    return process.returncode, output


def wait_until(condition):
    while not condition():
        time.sleep(0.05)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def read_csv(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def scores(out):
    """All of scores.csv but the times."""
    return [{key: value for key, value in row.items() if key != "seconds"} for row in read_csv(out / "scores.csv")]


def stored(out):
    """Each result file with its time of writing."""
    return {path: path.stat().st_mtime_ns for path in out.glob("store/results/*/*.zip")}


def game_on(module, image, target=0, batch_size=4, cam_layer=None):
    """A real game on any network, with inputs from −0.5 to 0.5."""
    from bench.games.classifier import Classifier
    from bench.networks.runtime import Runtime
    from datasets.sample import Sample

    runtime = Runtime("cpu", "torch", batch_size=batch_size)
    settings = {"size": len(image), "mean": [0.5] * 3, "std": [1.0] * 3, "target": target, "cam_layer": cam_layer}
    model = Classifier({"_target_": "torch.nn.Module"}, runtime=runtime, **settings)
    model.architecture = module
    return model.game(Sample("test", image))


def assert_same_scores(one, other):
    """Up to the rounding of float32."""
    assert scores(one)
    for left, right in zip(scores(one), scores(other), strict=True):
        for score in SCORES:
            assert float(left.pop(score) or -1) == pytest.approx(float(right.pop(score) or -1), abs=1e-4)
        assert left == right


def model_of(*overrides):
    from bench.config.compose import load_config
    from bench.games.model import build_model

    return build_model(load_config(["engine=torch", "device=cpu", *overrides]))


def whole(game):
    """All outputs with nothing hidden."""
    return game.outputs(np.ones((1, *game.image.shape[:2]), bool))[0]
