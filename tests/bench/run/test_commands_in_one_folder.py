"""A report belongs to its command, whatever else has been run in its folder."""

import random
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.config.compose import load_config
from bench.run import pipeline
from tests.helpers import bench as command
from tests.helpers import make_folder, quick, read_csv, run, save, scene, scores

pytestmark = pytest.mark.slow

METHODS = {
    "AA": ["aa"],
    "Random": ["random"],
    "Saved": ["saved", "methods.saved.folder=maps"],
    "Mine": ["mine"],
}
NAMES = "abcdef"


class Project:
    """A user's folder, with the commands that they type and the edits that they make between them."""

    def __init__(self, seed):
        self.random, self.data = random.Random(seed), make_folder(Path("data").absolute(), NAMES)
        self.channels = {}  # the latest value of Mine's parameter, for each experiment's name and seed
        Path("methods").mkdir(), Path("maps").mkdir()
        Path("methods/mine.yaml").write_text("mine: {_target_: mine.f, name: Mine, channel: 0}")
        Path("mine.py").write_text("import helper\ndef f(game, channel): return game.image[..., channel] % helper.STEP")
        self.edit_code()
        for name in NAMES:
            self.edit_map(name)

    def edit_code(self, name=None):
        Path("helper.py").write_text(f"STEP = {self.random.choice([150, 250])}")

    def edit_map(self, name):
        np.save(f"maps/{name}.npy", scene(self.random.randrange(3))[0][..., 0])

    def edit(self):
        name, (image, mask) = self.random.choice(NAMES), scene(self.random.randrange(3))
        edits = [
            lambda name: save(self.data / f"images/{name}.png", image),
            lambda name: save(self.data / f"masks/{name}.png", mask),
            lambda name: save(self.data / f"masks/{name}.png", mask & (name != "b")),  # an empty one is skipped
        ]
        self.random.choice([*edits, self.edit_map, self.edit_code])(name)

    def arguments(self, out, methods, channel, *overrides):
        keys, further = (
            ",".join(METHODS[name][0] for name in methods),
            [one for name in methods for one in METHODS[name][1:]],
        )
        further += [f"methods.mine.channel={channel}"] if "Mine" in methods else []
        return quick(
            self.data, out, "plugins=.", "budgets=6", "curve_points=5", f"methods=[{keys}]", *further, *overrides
        )

    def in_an_empty_folder(self, *arguments):
        with tempfile.TemporaryDirectory() as folder:
            run(self.arguments(folder, *arguments))
            return {(row["sample"], row["method"]): row for row in scores(Path(folder))}

    def type_a_command(self):
        """Returns how many rows came from earlier commands."""
        choose = self.random.choice
        methods, channel = self.random.sample(sorted(METHODS), choose([1, 2])), choose([0, 0, 1])
        selection = [f"limit={choose(['null', 'null', 2, 4])}", f"offset={choose([0, 0, 1])}"]
        shard, seeds = choose(["0/1", "0/2", "1/2"]), choose([[0], [0], [0], [1], [0, 1], [1, 2]])
        arguments = self.arguments(
            "used", methods, channel, *selection, f"shard={shard}", f"seed={','.join(map(str, seeds))}"
        )
        assert (command(["-m", *arguments]) if len(seeds) > 1 else run(arguments)) == 0
        names = {str(seed) if len(seeds) > 1 else None: seed for seed in seeds}
        shown, joined = scores(Path("used")), 0
        assert {row.get("seed") for row in shown} == set(names)
        assert len(bench.load("used").scores) == len(shown)
        for name, seed in names.items():
            if "Mine" in methods:
                self.channels[name, seed] = channel
            everything = self.in_an_empty_folder(
                METHODS, self.channels.get((name, seed), 0), *selection, f"seed={seed}"
            )
            rows = {(row["sample"], row["method"]): row for row in shown if row.get("seed") == name}
            for place, row in rows.items():
                assert row.items() >= everything[place].items(), arguments
            index, count = map(int, shard.split("/"))
            asked = {
                (sample, method)
                for sample, method in everything
                if method in methods and NAMES.index(sample) % count == index
            }
            assert asked <= rows.keys()
            joined += len(rows) - len(asked)
        return joined


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize(
    ("seed", "commands"), [(5, 6), *(pytest.param(seed, 12, marks=pytest.mark.slow) for seed in range(3))]
)
def test_after_any_commands_and_edits_each_number_is_that_of_an_empty_folder(seed, commands):
    project, joined = Project(seed), 0
    for _ in range(commands):
        joined += project.type_a_command()
        project.edit()
    assert joined > 0


def notes(folder="out"):
    return " ".join(note for results in bench.load(folder).result_sets for note in results.notes)


def test_a_missing_shard_is_named_until_it_has_been_run(data):
    said = []
    for shard in ("0/3", "2/3", "1/3"):
        run(quick(data, "out", "methods=[centre]", f"shard={shard}"))
        said.append(notes())
    assert "Shards 1/3, 2/3 are missing, so 2 of the 4 samples" in said[0]
    assert "Shard 1/3 is missing" in said[1]
    assert said[2] == "3 of these 4 results are from 2 earlier command(s), in the same setting and on the same data."


def test_shards_in_folders_of_their_own_come_together(data):
    for index in range(2):
        run(quick(data, f"runs/{index}", "methods=[centre]", f"shard={index}/2"))
    assert (bench.load("runs").samples, notes("runs")) == (list("abcd"), "")


@pytest.mark.parametrize(
    "other", [["seed=1"], ["limit=1"], ["methods.edges.sigma=5"], ["name=other"], ["model.size=16"]]
)
def test_a_command_that_starts_later_and_ends_first_does_not_take_the_report(data, monkeypatch, other):
    methods, compute = "methods=[random,edges]", pipeline.work_through_maps
    run(quick(data, "alone", methods))

    def with_another_command_in_between(*arguments):
        monkeypatch.setattr(pipeline, "work_through_maps", compute)
        run(quick(data, "out", methods, *other))
        compute(*arguments)

    monkeypatch.setattr(pipeline, "work_through_maps", with_another_command_in_between)
    run(quick(data, "out", methods))
    assert scores(Path("out")) == scores(Path("alone"))


def test_a_shard_that_starts_later_and_ends_first_joins(data, monkeypatch):
    compute = pipeline.work_through_maps

    def with_another_shard_in_between(*arguments):
        monkeypatch.setattr(pipeline, "work_through_maps", compute)
        run(quick(data, "out", "methods=[centre]", "shard=1/2"))
        compute(*arguments)

    monkeypatch.setattr(pipeline, "work_through_maps", with_another_shard_in_between)
    run(quick(data, "out", "methods=[centre]", "shard=0/2"))
    assert [row["sample"] for row in scores(Path("out"))] == list("abcd")


def test_the_scores_need_no_report(data, monkeypatch):
    monkeypatch.setattr("bench.report.write._draw", lambda *_: 1 / 0)
    assert pipeline.compute(load_config(quick(data, "computed"))) == []
    with pytest.raises(ZeroDivisionError):
        command(quick(data, "out"))
    assert len(scores(Path("out"))) == 16
    assert scores(Path("out")) == scores(Path("computed"))


def test_against_knows_its_rows_after_a_spreadsheet_and_no_others(data):
    import pandas as pd

    for seed in (0, 1):
        run(quick(data, f"seed {seed}", "methods=[random,aa]", f"seed={seed}"))
    mine, path = quick(data, "out", "methods=[centre]", "against=seed 0/scores.csv"), Path("seed 0/scores.csv")
    rows = pd.read_csv(path)
    rows.round(3).sort_values("max_iou")[1:].to_csv(path, index=False, sep=";", decimal=",")
    assert (run(mine), len(read_csv("out/scores.csv"))) == (0, 4 + 11)
    for edited in (rows.replace("AA", "BPT"), rows.rename(columns={"max_iou": "au_iou", "au_iou": "max_iou"})):
        edited.to_csv(path, index=False)
        with pytest.raises(ValueError, match="is not the one that the manifest"):
            run(mine)
    shutil.copy("seed 1/scores.csv", path)
    with pytest.raises(ValueError, match="row of Random on a"):
        run(mine)
