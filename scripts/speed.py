"""python -m scripts.speed [photos=DIR] [only=tree,queue,E2,convergence,E1,commands] [scale=1]

Times this project beside the authors' stack, on the same images and cores. Each side of each
comparison runs in a process of its own, which gives its peak memory.
  photos   a dataset in the folder layout. Default: the stand-in photos, at 224×224
  scale    divides E1's budgets, curve points and gradient samples on both sides, for a slow machine
"""

import json
import subprocess
import sys
import tempfile
from time import perf_counter
from typing import Any

from bench import cli
from bench.environment import cores, processor
from bench.report.table import Table

# The workload, its size, what it is called, and the ratio aimed at.
_COMPARISONS = (
    ("tree", 224, "Tree, 224²", 5),
    ("tree", 640, "Tree, 640²", 5),
    ("tree", 1024, "Tree, 1024²", 5),
    ("queue", 1000, "Owen queue, b = 1000, ν excluded", 5),
    ("E2", 0, "E2, an image, 9 methods with scores", 20),
    ("convergence", 0, "Convergence, an image, 20 budgets with scores", 10),
    ("E1", 0, "E1 with ResNet50, an image, 14 methods with scores", 2.5),
)


def main(arguments: list[str]) -> int:
    options = cli.parse(arguments, {"photos": "", "only": "tree,queue,E2,convergence,E1,commands", "scale": "1"})
    only, rows, notes = str(options["only"]).split(","), [], []
    for workload, size, title, target in _COMPARISONS:
        if workload not in only:
            continue
        size = size or int(str(options["scale"]))
        theirs, ours = (_measure(workload, side, size, str(options["photos"])) for side in ("baseline", "ours"))
        title += f", scaled down {size}×" * (workload == "E1" and size > 1)
        ratio = theirs["seconds"] / ours["seconds"]
        rows.append([title, f"{theirs['seconds']:.3g}", f"{ours['seconds']:.3g}", f"{ratio:.1f}×", f"{target}×"])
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
    if "commands" in only:
        notes += _commands()
    header = ["Work", "Baseline s", "Ours s", "Ratio", "Target", "Baseline MB", "Ours MB"]
    print(Table("speed", f"{processor()}, {cores()} cores", header, rows, notes).text())
    return 0


def _measure(workload: str, side: str, size: int, photos: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "scripts.workloads", workload, side, str(size), photos]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1])


def _commands() -> list[str]:
    def seconds(*arguments: str) -> float:
        started = perf_counter()
        subprocess.run([sys.executable, "-m", "bench", *arguments], capture_output=True, check=True)
        return perf_counter() - started

    with tempfile.TemporaryDirectory() as out:
        first, again = (seconds("experiment=E1", "assets=stand_in", f"out={out}") for _ in range(2))
    return [
        f"--help: {seconds('--help'):.2f} s.",
        f"make run: {first:.0f} s; again, with everything stored: {again:.1f} s.",
    ]


if __name__ == "__main__":
    cli.run(main, __doc__)
