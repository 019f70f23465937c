"""The way from a function to a checked entry, on a suite of one small scene."""

import json
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from bench import suite, verify
from bench.board import version
from bench.board.entry import FACTS, Entry, entries_in, hash_of
from scripts import freeze_suite
from tests.examples import write_files_of
from tests.helpers import ROOT, save, scene

STATED = ["author=Someone", "tuned_on=nothing"]


@pytest.fixture(autouse=True)
def small_suite(data, tmp_path, monkeypatch):
    planted = version.SCENES["planted"]
    monkeypatch.setattr(
        version, "_COMMON", ["dataset=folder", f"dataset.root={data}", "budgets=[20,100]", "model.size=40"]
    )
    for module in (version, freeze_suite):
        monkeypatch.setattr(module, "RECORD", tmp_path / "record.json")
    monkeypatch.setattr("bench.board.entry.COMMITTED", tmp_path / "outputs/board")
    with mock.patch.dict(version.SCENES, {"planted": planted}, clear=True):
        version.frozen.cache_clear()
        freeze_suite.main([f"data_root={data}"])
        yield
    version.frozen.cache_clear()


def run(*arguments):
    return suite.main(["data_root=data", *arguments])


def entered(methods="aa", *overrides):
    assert run(f"methods=[{methods}]", *STATED, *overrides) == 0
    return Path("outputs/suite/entries")


def rewrite(folder, name, change):
    """As one who also mends the hash."""
    content = change((folder / name).read_text(encoding="utf-8")).encode()
    facts = json.loads((folder / FACTS).read_bytes())
    facts["files"][name] = hash_of(name, content)
    (folder / name).write_bytes(content)
    (folder / FACTS).write_text(json.dumps(facts), encoding="utf-8")


def test_the_how_to_leads_from_a_function_to_a_verified_entry(tmp_path, capsys, messages):
    shutil.copytree(entered("aa,centre"), "outputs/board")
    for command in write_files_of(ROOT / "docs/how-to/enter.md"):
        arguments = [argument.replace("/data", "data") for argument in command[3:]]
        if command[:3] == ["python", "-m", "bench.suite"]:
            assert suite.main(arguments) == 0
        elif command[:2] == ["cp", "-r"]:
            shutil.copytree(command[2], Path(command[3], Path(command[2]).name))
            shutil.rmtree("mine")  # as on a reviewer's machine, which has another file of that name
            del sys.modules["windows"]
            Path("windows.py").write_text("raise SystemExit")
        elif command[:3] == ["python", "-m", "bench.verify"]:
            assert verify.main(arguments) == 0
    said = capsys.readouterr().out
    assert "at most 15 minutes" in messages.records[1].getMessage()
    assert "Windows's place, of 3: " in said
    assert said.index("RUNS THE ENTRY'S CODE") < said.index("recomputing") < said.index("Verified: 4 rows of 8")
    folder = Path("outputs/board/Windows")
    assert Entry.read(folder).facts["source"] == ["windows.py"]
    assert not any(tmp_path.name.encode() in path.read_bytes() for path in folder.glob("*.*"))


def test_an_entry_has_the_modules_that_its_method_imports():
    Path("mine/methods").mkdir(parents=True)
    Path("mine/parts").mkdir()
    Path("mine/parts/__init__.py").touch()
    Path("mine/parts/redness.py").write_text("def redness(image):\n    return image[..., 0] * 1.0\n")
    Path("mine/unused.py").touch()
    Path("mine/red.py").write_text(
        "def red(game):\n    from parts.redness import redness\n    return redness(game.image)\n"
    )
    Path("mine/methods/red.yaml").write_text("red:\n  _target_: red.red\n  name: <b>Red</b>/1\n")
    (entry,) = entries_in(entered("red", "plugins=mine", "second_networks=[us/net]"))
    assert entry.facts["source"] == ["parts/__init__.py", "parts/redness.py", "red.py"]
    assert (entry.name, entry.facts["second_networks"]) == ("<b>Red</b>/1", ["us/net"])


def test_verify_finds_scores_that_the_code_does_not_give(capsys):
    folder = entered() / "AA"
    rows = pd.read_csv(folder / "scores.csv")
    rewrite(folder, "scores.csv", lambda _: rows.assign(max_iou=(rows.max_iou + 1) / 2).to_csv(index=False))
    assert verify.main([str(folder), "data_root=data", "samples=1"]) == 1
    assert "max_iou: entered" in capsys.readouterr().out


FAULTS = {
    "has changed since": lambda folder: (folder / "scores.csv").write_text("edited"),
    "extra.py was added": lambda folder: (folder / "extra.py").touch(),
    "maps.png is missing": lambda folder: (folder / "maps.png").unlink(),
    "one row for each": lambda folder: rewrite(folder, "scores.csv", lambda text: text.rsplit("planted", 1)[0]),
    "more calls": lambda folder: rewrite(folder, "scores.csv", lambda text: text.replace(",20,ok,", ",20,ok,9")),
    "that failed": lambda folder: rewrite(folder, "scores.csv", lambda text: text.replace(",ok,", ",failed,", 1)),
    "names /home/me/w.pt": lambda folder: rewrite(
        folder, "methods/entry.yaml", lambda text: text + "  w: /home/me/w.pt"
    ),
    r"names C:\\Users": lambda folder: rewrite(folder, "methods/entry.yaml", lambda text: text + r"  w: C:\Users\me"),
    "its tuned_on": lambda folder: (folder / FACTS).write_text((folder / FACTS).read_text().replace("nothing", " ")),
    "not of version 1": lambda folder: (folder / FACTS).write_text(
        (folder / FACTS).read_text().replace(version.suite_hash(), "0")
    ),
}


def test_a_damaged_entry_is_refused_by_its_fault_and_other_line_ends_are_none():
    whole = entered() / "AA"
    for number, (message, damage) in enumerate(FAULTS.items()):
        damage(folder := Path(shutil.copytree(whole, str(number))))
        with pytest.raises(ValueError, match=message):
            Entry.read(folder)
    before = Entry.read(whole)
    for path in (whole / "scores.csv", whole / "methods/entry.yaml", whole / FACTS):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (whole / ".DS_Store").touch()
    pd.testing.assert_frame_equal(Entry.read(whole).scores, before.scores)


def test_another_photo_is_not_the_frozen_suite(data):
    save(data / "images/b.png", scene(9)[0])
    with pytest.raises(ValueError, match="not version 1 of the suite: in planted, the pixels, masks or class of b"):
        run("methods=[aa]")
    assert not list(Path("outputs").glob("suite/*/store/results/*"))


def test_a_seed_deals_fresh_scenes_which_expose_a_method_that_knows_the_answers(capsys):
    run("methods=[centre]")
    truths = [np.load(path) for path in Path("outputs/suite/planted/store/cases").rglob("*.zip")]
    known = {int(one["image"].sum()): np.flatnonzero(one["truth"]).tolist() for one in truths}
    Path("methods").mkdir()
    Path("methods/rote.yaml").write_text("rote:\n  _target_: rote.rote\n")
    Path("rote.py").write_text(
        f"import numpy as np\nKNOWN = {known}\n"
        "def rote(game):\n    return np.isin(np.arange(1600), KNOWN[game.image.sum()]).reshape(40, 40) * 1.0\n"
    )
    board = entered("rote")
    capsys.readouterr()
    assert run("methods=[rote]", "seed=1", f"board={board}") == 0
    fresh, own = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines() if line.startswith("rote"))
    assert fresh < 0.3 < own == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["methods=[aa]", "budgets=500"], "frozen, and takes no 'budgets'"),
        (["methods=[aa]", "model.side=0.5"], "frozen"),
        ([], "Name the method"),
        (["methods=[aa]", "scenes=plated"], "scenes takes some of planted"),
        (["methods=[aa]", "author=Someone"], "tuned_on"),
        (["methods=[aa]", "seed=1", *STATED], "Leave out seed"),
        (["methods=[saved]", "methods.saved.folder=data", *STATED], "reads saved files"),
        (["methods=[aa]", "+methods.aa.weights=/srv/me/w.pt", *STATED], "names /srv/me/w.pt"),
    ],
)
def test_what_cannot_be_is_refused_before_any_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        run(*arguments)
    assert not list(Path().glob("outputs/suite/*/store/results"))
