"""A stored result is reused only if the same code, packages and ground truth would make it again."""

import importlib
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.base.environment import CONF
from bench.base.targets import by_name
from bench.results.keys import slot
from bench.results.store import Store
from bench.run.samples import _inputs_hash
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


BY_SIGN = "def f(game): return sign() * game.image[..., 0].astype(float)\n"
BY_PATH = """import importlib.util
def sign():
    spec = importlib.util.spec_from_file_location("nameless", "state.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.SIGN
"""


@pytest.mark.parametrize(
    "sign",
    [
        "import importlib\nsign = lambda: importlib.import_module('state').SIGN\n",
        "sign = lambda: float(open('state.py').read().split()[2])\n",
        "import runpy\nsign = lambda: runpy.run_path('state.py')['SIGN']\n",
        BY_PATH,
    ],
    ids=["importlib", "a file of data", "runpy", "by its path"],
)
def test_a_change_that_no_import_statement_shows_counts_too(data, sign, messages):
    states, found = ["SIGN = 1", "SIGN = -1", "SIGN = 1"], []
    write({"mine.py": sign + BY_SIGN})
    for state in states:
        write({"state.py": state})
        found.append((max_iou(data, "mine.f") == 1, len(stored(Path("out")))))
    assert found == [(True, 2), (False, 3), (True, 3)]  # and the first results serve again
    assert "Mine is no longer the code that gave its stored results" in messages.text


def test_an_edit_counts_even_where_it_leaves_the_checked_result_alone(data):
    only_on_d = (
        "import helper\ndef f(game): return helper.SIGNS.get(game.sample.id, 1) * game.image[..., 0].astype(float)"
    )
    write({"mine.py": only_on_d, "helper.py": "SIGNS = {}"})
    arguments = quick(data, "out", "methods=[centre]", MINE % "mine.f", "plugins=.")
    run(arguments)
    write({"helper.py": "SIGNS = {'d': -1}"})
    run(arguments)
    assert [row["max_iou"] == "1.0" for row in read_csv("out/scores.csv")[1::2]] == [True, True, True, False]


def test_an_edit_to_one_method_spares_the_other_and_hides_its_own_old_rows(data):
    write({"mine.py": "from helper import SIGN\n" + RED, "helper.py": "SIGN = 1", "other.py": "SIGN = 1\n" + RED})
    other = quick(data, "out", "methods=[centre]", "+methods.other._target_=other.f", "plugins=.", "limit=1")
    run([*other, MINE % "mine.f"])
    first = stored(Path("out"))
    run(other)
    assert "Mine" in {row["method"] for row in read_csv("out/scores.csv")}
    write({"helper.py": "SIGN = -1"})
    for loaded in (["mine", "helper"], []):  # in a notebook, and in a new process
        run(other)
        assert {row["method"] for row in read_csv("out/scores.csv")} == {"Centre", "other"}
        for name in loaded:
            del sys.modules[name]
    assert stored(Path("out")) == first


def test_a_shard_joins_the_others_only_if_it_gives_their_results(data, monkeypatch):
    write({"mine.py": "import os\nsign = lambda: int(os.environ['SIGN'])\n" + BY_SIGN})
    shown = []
    for shard, sign in ((0, 1), (1, 1), (2, -1)):
        monkeypatch.setenv("SIGN", str(sign))
        run(quick(data, "out", "methods=[centre]", MINE % "mine.f", "plugins=.", f"shard={shard}/3"))
        shown.append("".join(row["sample"] for row in read_csv("out/scores.csv") if row["method"] == "Mine"))
    assert shown == ["ad", "abd", "c"]


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize("changed", ["method", "guide", "score"])
def test_a_function_that_changes_under_one_version_is_not_reused(changed):
    signs, calls = dict.fromkeys(("method", "guide", "score"), 1), []

    def method(game, guide):
        calls.append(game.sample.id)
        return signs["method"] * guide.features.reshape(32, 32)

    def guide(image):
        return signs["guide"] * image[..., 0].astype(float)

    def score(attribution):
        return signs["score"] * attribution.std()

    def evaluate(**out):
        images, masks = zip(*map(scene, range(3)), strict=True)
        table = bench.evaluate(
            "ideal", images, masks, methods=[method], guide=guide, extra_scores=[score], size=32, **out
        )
        return table[["max_iou", "score"]].to_numpy().tolist()

    method.version = guide.version = score.version = 1
    score.better = "higher"
    first = evaluate(out="out", figures=False)
    assert (evaluate(out="out", figures=False), len(calls)) == (first, 3 + 1)
    signs[changed] = -1
    assert evaluate(out="out", figures=False) == evaluate() != first


def test_a_score_that_needs_no_game_is_reused_under_another_fill(data, messages):
    write({"mine.py": "def mean(attribution): return attribution.mean()"})
    write({"scores/mean.yaml": "{_target_: mine.mean, better: higher}"})
    for fill in ("grey", "black"):
        run(quick(data, "out", "methods=[centre]", "plugins=.", "extra_scores=[mean]", f"score_replacement={fill}"))
    assert all(row["mean"] for row in read_csv("out/scores.csv"))
    assert (len(list(Path("out/store/scores").glob("*/*.zip"))), "starts anew" in messages.text) == (4, False)


@pytest.mark.parametrize(("version", "files"), [("null", 3), ("1", 2)])
def test_a_method_that_never_repeats_itself_is_reused_only_on_the_users_word(data, messages, version, files):
    write({"mine.py": "import numpy as np\ndef f(game): return np.random.default_rng().random((32, 32))"})
    for _ in range(2):
        max_iou(data, "mine.f", f"+methods.mine.version={version}")
    assert len(stored(Path("out"))) == files
    assert ("Mine gives another result each time" in messages.text) == (version == "null")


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


def test_a_new_lime_recomputes_lime_alone(data, monkeypatch):
    out, arguments = Path("out"), quick(data, "out", "methods=[bpt,lime]", "budgets=10", "limit=1")
    run(arguments)
    first = stored(out)
    install(monkeypatch, "lime", "99", {})
    run(quick(data, "out", "methods=[bpt]", "budgets=10", "limit=1"))
    assert {row["method"] for row in read_csv("out/scores.csv")} == {"BPT"}
    run(arguments)
    assert len(stored(out).items() - first.items()) == 1


def test_each_built_in_part_is_keyed_by_a_name_of_its_own():
    files = [path for path in CONF.rglob("*.yaml") if path.parent.name not in ("dataset", "experiment")]
    texts = "\n".join(path.read_text(encoding="utf-8") for path in files)
    targets = set(
        re.findall(r"\b(?:bench|methods|metrics)\.[a-z_.]+\.\w+", "".join(re.findall("_target_:.*\n", texts)))
    )
    names = [by_name({"_target_": target})["_target_"] for target in targets]
    assert len(set(names)) == len(targets) > 50
    assert not [name for name in names if "." in name]
    assert by_name({"_target_": "methods.my_own.f"}) == {"_target_": "methods.my_own.f"}


def test_a_built_in_network_that_has_moved_keeps_its_results(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "bench.moved", importlib.import_module("bench.networks.architectures.vae_gan"))
    arguments = ["model=small_vae_gan", "~model.source", "model.network.width=1", "engine=torch", "out=out", "limit=1"]
    arguments += ["dataset=folder", f"dataset.root={data}", "methods=[centre]", "curve_points=2"]
    assert run(arguments) == 0
    first = stored(Path("out"))
    assert (run([*arguments, "model.network._target_=bench.moved.VaeGan"]), stored(Path("out"))) == (0, first)


def test_every_part_of_the_ground_truth_has_a_sample_examined_again():
    image, mask = scene(0)
    plain = Sample("a", image, mask)
    changes = [{"instances": [(0, one)]} for one in (mask, ~mask)] + [{"instances": [(1, mask)]}]
    changes += [{"label_map": mask * number} for number in (1, 2)] + [{"tile": mask}, {"is_tile": True}]
    changes += [{"class_names": {0: "cat"}}, {}]
    assert len({_inputs_hash(replace(plain, **change)) for change in changes}) == len(changes)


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
