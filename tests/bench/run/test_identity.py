"""A stored result is reused only if the same code, packages and ground truth would make it again."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bench
from bench._identity import code
from bench.base.environment import SOURCE_ROOT
from bench.results.keys import examination_inputs, slot
from bench.results.store import Store
from datasets.sample import Sample
from tests.helpers import quick, read_csv, run, save, scene, stored

MINE = "+methods.mine={_target_:%s,name:Mine}"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def max_iou(data, target, *overrides):
    assert run(quick(data, "out", "methods=[centre]", MINE % target, "plugins=.", "limit=1", *overrides)) == 0
    return float(next(row["max_iou"] for row in read_csv("out/scores.csv") if row["method"] == "Mine"))


RED = "def f(game): return SIGN * game.image[..., 0].astype(float)\n"


@pytest.mark.parametrize(
    ("target", "files"),
    [
        ("mine.f", {"mine.py": "from helper import SIGN\n" + RED, "helper.py": "SIGN = +1"}),
        ("mine.f", {"mine.py": "from a import *\n" + RED, "a.py": "from helper import *", "helper.py": "SIGN = +1"}),
        (
            "mine.g",
            {"mine.py": "def g(game):\n import helper\n return helper.f(game)", "helper.py": "SIGN = +1\n" + RED},
        ),
        ("mine.f", {"mine/__init__.py": "from .helper import f", "mine/helper.py": "SIGN = +1\n" + RED}),
        ("mine.a.f", {"mine/a.py": "from . import helper\nf = helper.f", "mine/helper.py": "SIGN = +1\n" + RED}),
    ],
    ids=["helper", "helper's helper", "imported in the function", "re-exported", "no __init__"],
)
def test_an_edit_to_any_file_that_it_imports_counts(data, target, files):
    write(files | {"unrelated.py": ""})
    helper = Path(next(name for name in files if "helper" in name))
    assert max_iou(data, target) == 1
    first = stored(Path("out"))
    helper.write_text(helper.read_text().replace("+1", "-1"))
    assert max_iou(data, target) < 0.2
    helper.write_text(helper.read_text().replace("-1", "+1"))
    write({"unrelated.py": "edited = True"})
    assert (max_iou(data, target), len(stored(Path("out")))) == (1, len(first) + 1)


def test_a_file_that_a_notebook_imported_and_then_edited(data, monkeypatch):
    write({"mine.py": "SIGN = +1\n" + RED})
    monkeypatch.syspath_prepend(Path.cwd())
    __import__("mine")
    write({"mine.py": "SIGN = -1\n" + RED})
    assert max_iou(data, "mine.f") < 0.2


def test_a_file_that_is_edited_during_the_run_and_imported_after_that(data):
    edits = "def g(game):\n open('helper.py', 'a').write('SIGN = -1\\n')\n import helper\n return helper.f(game)"
    write({"mine.py": edits, "helper.py": "SIGN = +1\n" + RED})
    assert run(quick(data, "out", "methods=[centre]", MINE % "mine.g", "plugins=.", "limit=1")) == 1
    assert "changed after the run had begun" in read_csv("out/failures.csv")[0]["reason"]


def install(monkeypatch, distribution, version, files):
    """As pip leaves it."""
    folder, info = Path("site-packages").absolute(), f"{distribution}-1.dist-info"
    metadata = {f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {distribution}\nVersion: {version}\n"}
    record = {f"{info}/RECORD": "".join(f"{name},,\n" for name in files)}
    write({folder / name: text for name, text in (files | metadata | record).items()})
    monkeypatch.syspath_prepend(folder)
    sys.modules.pop("explainers", None), sys.modules.pop("mine", None)


@pytest.mark.parametrize("target", ["explainers.f", "mine.f"])
def test_another_version_of_the_package_that_makes_the_map(data, monkeypatch, target):
    write({"mine.py": "from explainers import f"})
    found = []
    for version, sign in (("1.0", "1"), ("1.1", "-1")):
        install(monkeypatch, "my_xai", version, {"explainers/__init__.py": f"SIGN = {sign}\n" + RED})
        found.append(max_iou(data, target))
    assert found[0] == 1 > 0.2 > found[1]


def test_a_new_lime_recomputes_lime_alone_whichever_release_stored_it(data, monkeypatch):
    out, arguments = Path("out"), quick(data, "out", "methods=[bpt,lime]", "budgets=10", "limit=1")
    with monkeypatch.context() as patch:  # as the releases keyed and recorded it
        patch.setattr(code, "_distribution", lambda package: {})
        patch.setattr(code, "_GENERAL_LIBRARIES", code._GENERAL_LIBRARIES + " lime")
        run(arguments)
    (path,) = out.glob("store/jobs/*")
    job = json.loads(path.read_bytes())
    for method in job["methods"]:
        del method["packages"]
    path.write_text(json.dumps(job))
    first = stored(out)
    assert [(run(arguments), stored(out)) for _ in range(2)] == [(0, first)] * 2
    install(monkeypatch, "lime", "99", {})
    run(quick(data, "out", "methods=[bpt]", "budgets=10", "limit=1"))
    assert {row["method"] for row in read_csv("out/scores.csv")} == {"BPT"}
    run(arguments)
    assert len(stored(out).items() - first.items()) == 1


def test_only_the_methods_that_come_with_the_harness_go_by_their_versions():
    assert all(any((SOURCE_ROOT / "methods").glob(f"{name}*")) for name in code._BUILT_IN.split())
    assert (code.is_built_in("methods.owen.bpt"), code.is_built_in("methods.my_own.f")) == (True, False)
    for target, packages in {
        "methods.owen.bpt": [],
        "methods.lrp.lrp": ["captum"],
        "methods.gradcam.gradcam": ["grad-cam"],
    }.items():
        found = code.Code.behind({"_target_": target})
        assert (list(found.packages), found.modules) == (packages, {})


def test_every_part_of_the_ground_truth_has_a_sample_examined_again():
    image, mask = scene(0)
    plain = Sample("a", image, mask)
    changes = [{"instances": [(0, one)]} for one in (mask, ~mask)] + [{"instances": [(1, mask)]}]
    changes += [{"label_map": mask * number} for number in (1, 2)] + [{"tile": mask}, {"is_tile": True}]
    changes += [{"class_names": {0: "cat"}}, {}]
    assert len({examination_inputs(replace(plain, **change)) for change in changes}) == len(changes)


def test_a_method_named_like_anothers_label_keeps_its_own_results(data):
    Path("maps").mkdir()
    for name in "abcd":
        np.save(f"maps/{name}.npy", np.eye(32))
    saved = "methods.saved.folder=maps", "methods.saved.name=BPT-20"
    run(quick(data, "plain", "methods=[bpt]"))
    for folder, commands in {
        "together": [("methods=[bpt,saved]", *saved)],
        "apart": [("methods=[bpt]",), ("methods=[saved]", *saved)],
    }.items():
        for overrides in commands:
            assert run(quick(data, folder, *overrides)) == 0
        assert np.array_equal(bench.load(folder).map("a", "BPT-20"), bench.load("plain").map("a", "BPT-20"))
        assert np.array_equal(bench.load(folder).map("a", "BPT-20 (no budget)"), np.eye(32))
    assert run(quick(data, "paired", "methods=[centre]", "against=together/scores.csv")) == 0
    assert len(read_csv("paired/scores.csv")) == 4 * 4
    pairs = [(name, budget) for name in ("A", "A-1", "A-none", "A-1-none") for budget in (None, 1)]
    assert len({slot(*pair) for pair in pairs}) == len(pairs)


def test_no_flipped_bit_in_a_jobs_record_stops_a_later_run(data):
    run(quick(data, "out", "methods=[centre]", "limit=1"))
    (path,) = Path("out").glob("store/jobs/*")
    whole = path.read_text()
    for name in ("cases", "digest", "results", "budgets", "slopes", "setting", "selected", "started", "shard"):
        path.write_text(whole.replace(f'"{name}"', f'"{name.upper()}"'))
        assert Store(Path("out")).jobs() == []
    save(data / "masks/a.png", scene(5)[1])
    assert run(quick(data, "out", "methods=[edges]", "limit=1")) == 0
