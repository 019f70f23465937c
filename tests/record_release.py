"""python -m tests.record_release COMMIT

Runs a released commit, and keeps what it stored in tests/fixtures/releases/COMMIT.tar.xz. A release never changes, so
this is done once.

    data/, plugins/    the inputs of the runs below, by relative paths so that they can be unpacked anywhere
    network/, ...      the folder of each run, which holds shard 0/2 only
    stand-ins/         the weights that it trained, which would round differently on another machine
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.helpers import PLUGINS, ROOT, make_folder

RECORDS = ROOT / "tests/fixtures/releases"
_COMMON = "experiment=E2 plugins=plugins dataset=here engine=torch curve_points=5 budgets=10 figures=false"
_TINY = "model.training.steps=1 model.training.batch_size=1 model.network.width=1"
_NETWORK = f"{_COMMON} experiment=E1 model=residual"
RUNS = {
    "network": f"{_NETWORK} methods=[bpt,lime,gradcam,idg,flaky]",
    "sweep": f"-m {_COMMON} model.size=32 methods=[aa,random] seed=0,1",
    "stand_in": f"{_COMMON} experiment=E6 {_TINY} limit=1 methods=[aa]",
    "one_output": f"{_COMMON} model=residual +model.network.classes=1 methods=[aa] limit=1",
    "scored_anew": f"{_NETWORK} methods=[aa,smoothgrad] score_replacement=black extra_scores=[srg,road]",
    "rule_breakers": f"{_COMMON} model.size=32 methods=[aa,peeking,overspending]",
}


def arguments_of(run, *overrides):
    return [*RUNS[run].split(), f"out={run}", "shard=0/2", *overrides]


def record(commit, scratch):
    sources, folder = scratch / "sources", scratch / "record"
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(sources, filter="data")
    make_folder(folder / "data")
    shutil.copytree(PLUGINS, folder / "plugins", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "plugins/dataset").mkdir()
    (folder / "plugins/dataset/here.yaml").write_text("defaults: [folder, _self_]\nroot: data\n", encoding="utf-8")
    own = {"PYTHONPATH": str(sources), "BENCH_CACHE": str(scratch / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for run in RUNS:
        command = [sys.executable, "-m", "bench", *arguments_of(run)]
        assert subprocess.run(command, cwd=folder, env=os.environ | own, check=False).returncode in (0, 1)
    shutil.copytree(scratch / "cache/stand-ins", folder / "stand-ins")
    with tarfile.open(RECORDS / f"{commit}.tar.xz", "w:xz") as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and not {"logs", ".hydra"} & set(path.parts) and path.suffix not in (".html", ".lock"):
                _add(archive, path, folder)


def _add(archive, path, folder):
    content = path.read_bytes()
    if path.suffix == ".json":
        content = content.replace(json.dumps(str(folder))[1:-1].encode(), b".")
    member = tarfile.TarInfo(path.relative_to(folder).as_posix())
    member.size = len(content)
    archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        record(sys.argv[1], Path(temporary).resolve())
