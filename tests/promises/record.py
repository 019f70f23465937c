"""python -m tests.promises.record COMMIT

Runs a released commit, and keeps what it gives in tests/fixtures/releases/COMMIT.tar.xz. A release never changes, so
this is done once, when it is added to pyproject.toml.

    commands.json      what each of its commands composes to
    data/, plugins/    the inputs of the runs below, by relative paths so that they can be unpacked anywhere
    network/, sweep/, stand_in/, one_output/    the folders of runs. The first three hold shard 0/2 only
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

from tests.helpers import ROOT, make_folder

RECORDS = ROOT / "tests/fixtures/releases"
_COMMON = "experiment=E2 plugins=plugins dataset=here engine=torch curve_points=5 budgets=10 figures=false"
_TINY = "model.training.steps=1 model.training.batch_size=1 model.network.width=1"
RUNS = {
    "network": f"{_COMMON} experiment=E1 model=residual methods=[bpt,lime,gradcam,idg,flaky]",
    "sweep": f"-m {_COMMON} model.size=32 methods=[aa,random] seed=0,1",
    # The paths of its network and of its recipe are part of the keys, and of the name of its weights.
    "stand_in": f"{_COMMON} experiment=E6 {_TINY} limit=1 methods=[aa]",
    "one_output": f"{_COMMON} model=residual +model.network.classes=1 methods=[aa] limit=1",
}
_IN_THE_RELEASE = """
import json
from bench.__main__ import main
from bench.config import load_config
json.dump({{command: load_config(command.split()) for command in {commands}}}, open("commands.json", "w"))
assert not any(map(main, {runs}))
"""


def arguments_of(run, *overrides):
    return [*RUNS[run].split(), f"out={run}", "shard=0/2", *overrides]


def unpack_sources(commit, folder):
    """Returns whether this copy of the repository has that commit."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=False)
    if archive.returncode == 0:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return archive.returncode == 0


def commands_of(sources):
    commands = [f"experiment={path.stem}" for path in sorted(sources.glob("conf/experiment/*.yaml"))]
    commands += [f"experiment=E{number} data_root=. protocol=authors" for number in range(1, 8)]
    commands += ["experiment=E2 dataset=imagenet_s", "experiment=E5 dataset=celeba", "experiment=E6 dataset=mvtec"]
    return [*commands, "data_root=. assets=stand_in model=swin_t dataset=folder dataset.root=x aa_through_shap=true"]


def record(commit, scratch):
    sources, folder = scratch / "sources", scratch / "record"
    assert unpack_sources(commit, sources), f"There is no commit {commit}"
    make_folder(folder / "data")
    shutil.copytree(sources / "tests/plugins", folder / "plugins")
    (folder / "plugins/dataset").mkdir()
    (folder / "plugins/dataset/here.yaml").write_text("defaults: [folder, _self_]\nroot: data\n", encoding="utf-8")
    code = _IN_THE_RELEASE.format(commands=commands_of(sources), runs=list(map(arguments_of, RUNS)))
    own = {"PYTHONPATH": str(sources), "BENCH_CACHE": str(scratch / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=folder, env=os.environ | own, check=True)
    shutil.copytree(scratch / "cache/stand-ins", folder / "stand-ins")
    RECORDS.mkdir(exist_ok=True)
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
