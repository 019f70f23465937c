"""python -m scripts.speed [photos=DIR] [only=tree,queue,...] [scale=1]

Times this project beside the authors' stack, on the same images and cores, and then what the harness itself costs.
Each measurement runs in a process of its own, which gives its peak memory.
  photos   a dataset in the folder layout. Default: the stand-in photos, at 224×224
  only     some of tree,queue,E2,convergence,E1,networks,calls,host,shapes,accelerator,report,budgets,samples,
           guides,commands
  scale    divides E1's budgets, curve points and gradient samples on both sides, for a slow machine
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from bench.base import commands
from bench.base.environment import cores, processor
from bench.results.table import Table
from scripts.harness_times import MEASUREMENTS
from scripts.workloads import Measured, timed

# The workload, its size, and what it is called.
_COMPARISONS = (
    ("tree", 224, "Tree, 224²"),
    ("tree", 640, "Tree, 640²"),
    ("tree", 1024, "Tree, 1024²"),
    ("queue", 1000, "Owen queue, b = 1000, ν excluded"),
    ("E2", 0, "E2, an image, 9 methods with scores"),
    ("convergence", 0, "Convergence, an image, 20 budgets with scores"),
    ("E1", 0, "E1 with ResNet50, an image, 14 methods with scores"),
)
_NETWORKS = {"ResNet50": "E1", "ViT-B/16": "E7", "DETR": "E4", "DINOv2": "E6"}


def main(arguments: list[str]) -> int:
    known = [*dict.fromkeys(workload for workload, *_ in _COMPARISONS), "networks", "calls", *MEASUREMENTS]
    options = commands.parse(arguments, {"photos": "", "only": ",".join(known), "scale": "1"})
    only, rows, notes = str(options["only"]).split(","), [], []
    if unknown := set(only) - set(known):
        raise ValueError(f"only takes some of {','.join(known)}, not {min(unknown)!r}")
    for workload, size, title in _COMPARISONS:
        if workload not in only:
            continue
        size = size or int(str(options["scale"]))
        theirs, ours = (_measure(workload, side, size, str(options["photos"])) for side in ("baseline", "ours"))
        if workload == "E1" and size > 1:
            title += f", scaled down {size}×"
        ratio = theirs["seconds"] / ours["seconds"]
        rows.append([title, f"{theirs['seconds']:.3g}", f"{ours['seconds']:.3g}", f"{ratio:.1f}×"])
        rows[-1] += [f"{side['megabytes']:.0f}" for side in (theirs, ours)]
        if "scores" in ours:
            gap = max(abs(one - other) for one, other in zip(theirs["scores"], ours["scores"], strict=True))
            notes.append(f"{workload}: the two sides' mean scores differ by at most {gap:.4f}.")
        notes += [
            f"{workload}, {name}: {side['note']}"
            for name, side in (("baseline", theirs), ("ours", ours))
            if "note" in side
        ]
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    for name in (name for name in MEASUREMENTS if name in only):
        sentences = _lines("scripts.harness_times", name, str(options["photos"]))
        print(*sentences, sep="\n", file=sys.stderr, flush=True)
        notes += sentences
    header = ["Work", "Baseline s", "Ours s", "Ratio", "Baseline MB", "Ours MB"]
    print(Table("speed", f"{processor()}, {cores()} cores", header, rows, notes).text())
    if "networks" in only:
        print(f"\n{_networks().text()}")
    if "calls" in only:
        print(f"\n{_calls(str(options['photos'])).text()}")
    return 0


def _calls(photos: str) -> Table:
    """The sides take turns, and each figure is the median of three processes. Ours starts with no converted network."""
    rows = []
    for work, title in (("bpt", "BPT at 100 calls, beside shap-bpt"), ("gradcam", "GradCAM, beside pytorch-grad-cam")):
        rounds = [[_in_a_loop(f"{side}_{work}", photos) for side in ("peers", "our")] for _ in range(3)]
        for turn in ("first", "second", "later"):
            rows.append(_compared(f"{title}: {turn}", rounds, turn))
    with tempfile.TemporaryDirectory() as folder:
        _tiny_run(photos, Path(folder, "first"))
        rounds = []
        for number in range(3):
            ours = _tiny_run(photos, Path(folder, str(number)))
            rounds.append([_whole_process("load_and_call", str(ours["calls"])), ours])
    rows.append(_compared(f"A tiny run on Swin-B, beside a script of its {ours['calls']} calls", rounds, "seconds"))
    header = ["Work", "Peer s", "Ours s", "Ours / peer", "Peer MB", "Ours MB"]
    return Table("calls", "What a user waits for", header, rows, [])


def _compared(title: str, rounds: list[list[Measured]], key: str) -> list[str]:
    (theirs, ours), megabytes = (
        [statistics.median(one[field] for one in side) for side in zip(*rounds, strict=True)]
        for field in (key, "megabytes")
    )
    row = [title, f"{theirs:.3g}", f"{ours:.3g}", f"{ours / theirs:.2f}", *(f"{one:.0f}" for one in megabytes)]
    print(*row, sep="  ", file=sys.stderr, flush=True)
    return row


def _in_a_loop(work: str, photos: str) -> Measured:
    with tempfile.TemporaryDirectory() as cache:
        return json.loads(_lines("scripts.call_times", work, photos, BENCH_CACHE=cache)[-1])


def _tiny_run(photos: str, out: Path) -> Measured:
    dataset = ["dataset=folder", f"dataset.root={photos}"] if photos else ["dataset=photos"]
    return _whole_process("tiny_run", *dataset, f"out={out}")


def _whole_process(*arguments: str) -> Measured:
    seconds, lines = timed(_lines, "scripts.call_times", *arguments)
    return json.loads(lines[-1]) | {"seconds": seconds}


def _networks() -> Table:
    rows, notes = [], []
    precisions = ["float32", "bfloat16"] if _has_bfloat16() else ["float32"]
    for name, experiment in _NETWORKS.items():
        runs = [json.loads(_lines("scripts.network_times", experiment, precision)[-1]) for precision in precisions]
        for run in runs:
            speed = [f"{1000 * run[side]:.0f}" for side in ("eager", "call")] + [f"{run['eager'] / run['call']:.2f}×"]
            rate = f"{run['gigaflops'] / run['best_gigaflops']:.0%} of {run['best_gigaflops']:.0f}"
            title = f"{name} at {run['input'][0]}×{run['input'][1]}"
            rows.append([title, run["engine"], *speed, rate, f"{run['outside']:.1%}", f"{run['megabytes']:.0f}"])
            print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
        for reduced in runs[1:]:
            changes = (
                f"{after - before:+.3f}" for before, after in zip(runs[0]["scores"], reduced["scores"], strict=True)
            )
            notes.append(f"{name}: bfloat16 moves the mean AUC+, AUC−, max-IoU and AU-IoU by {', '.join(changes)}.")
    header = ["Network", "Engine", "Eager ms", "Ours ms", "Ratio", "Of the best GFLOPS", "Outside the model", "MB"]
    return Table("networks", "The open networks", header, rows, notes or ["This processor has no bfloat16."])


def _has_bfloat16() -> bool:
    from bench.networks.engines.openvino_engine import supports

    return supports("bfloat16")


def _measure(workload: str, side: str, size: int, photos: str) -> dict[str, Any]:
    return json.loads(_lines("scripts.workloads", workload, side, str(size), photos)[-1])


def _lines(*arguments: str, **variables: str) -> list[str]:
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | variables
    ).stdout.splitlines()


if __name__ == "__main__":
    commands.run(main, __doc__)
