"""bench.verify on an entry: check its form, run some of its samples again, and compare."""

import random
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bench.base.messages import count_in_words
from bench.board.entry import SCORE_COLUMNS, Entry, spec_in
from bench.board.scenes import job_of, play
from bench.board.version import SCENES, frozen
from bench.run.job import Job
from bench.run.record import provenance

_PLACE = ["scene", "sample", "budget"]


def verify_entry(folder: Path, samples: int, tolerance: float, options: dict[str, str | None]) -> int:
    try:
        entry = Entry.read(folder)
    except ValueError as error:
        print(f"DIFFERS {error}")
        return 1
    print(f"{entry.name}: its form and hashes are right.")
    print("THIS RUNS THE ENTRY'S CODE, with all your rights. Read its files first, or stop with Ctrl-C.", flush=True)
    overrides = [f"{key}={options[key]}" for key in ("data_root", "device") if options[key]]
    method = {"methods": {"entry": spec_in(folder)}, "plugins": str(folder.absolute())}
    sys.path.insert(0, str(folder.absolute()))  # or a file of the same name here would run in the place of the entry's
    chance, again, problems = random.Random(options["seed"]), [], []
    for scene in SCENES:
        names = list(frozen()[scene]["samples"])
        chosen = chance.sample(names, min(samples, len(names)))
        print(f"{scene}: recomputing {', '.join(chosen)}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            job = Job(job_of(scene, [*overrides, "methods=[centre]"], Path(scratch)).config | method)  # type: ignore[arg-type]
            played = play(scene, job, only=chosen)
            again.append(played.scores_of(job.methods[0].name))
        problems += [f"DIFFERS {scene}, {failure}" for failure in played.failures]
    rows = pd.concat(again)
    problems += _differences(entry.scores, rows, tolerance)
    here, then = provenance()["packages"], entry.facts["packages"]
    for package in (package for package in here if then.get(package, here[package]) != here[package]):
        print(f"Environment: {package} was {then[package]}, is {here[package]}")
    verdict = f"Verified: {count_in_words(len(rows), 'row')} of {len(entry.scores)} came out the same again."
    print(*problems or [verdict], sep="\n")
    return int(bool(problems))


def _differences(entered: pd.DataFrame, again: pd.DataFrame, tolerance: float) -> list[str]:
    columns = [*SCORE_COLUMNS, "model_calls"]
    now = again.set_index(_PLACE)[columns].astype(float)
    then = entered.set_index(_PLACE)[columns].reindex(now.index)
    differs = ~np.isclose(now, then, rtol=0, atol=tolerance, equal_nan=True)
    return [
        f"DIFFERS {', '.join(map(str, now.index[row]))}, {columns[column]}: "
        f"entered {then.iat[row, column]:.6g}, now {now.iat[row, column]:.6g}"
        for row, column in np.argwhere(differs)
    ]
