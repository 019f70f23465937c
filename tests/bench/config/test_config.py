import os
import shutil
from pathlib import Path

import pytest

from bench.base.environment import CONF
from bench.config.compose import load_config
from bench.config.settings import stand_ins
from bench.run.method import Method
from tests.helpers import ROOT, finish, start

EXPERIMENTS = sorted(path.stem for path in (CONF / "experiment").glob("*.yaml"))


def slow_but_for(*quick):
    return [name if name in quick else pytest.param(name, marks=pytest.mark.slow) for name in EXPERIMENTS]


@pytest.mark.usefixtures("without_the_guides_files")
@pytest.mark.parametrize("experiment", slow_but_for("E1", "E2", "E3", "E4", "E5", "E6", "E7", "leaderboard"))
def test_every_experiment_fits_its_methods_and_labels_its_stand_in(experiment):
    config = load_config([f"experiment={experiment}", "--run"])
    assert all(callable(method.load()) for method in Method.all_of(config))
    assert config["out"].endswith("stand-in")


@pytest.mark.parametrize("experiment", slow_but_for("E1", "E6"))
def test_with_a_data_root_nothing_stands_in(tmp_path, monkeypatch, experiment):
    monkeypatch.setenv("BENCH_DATA", str(tmp_path))
    assert stand_ins(load_config([f"experiment={experiment}", "--run"])) == []


def test_the_authors_protocol():
    e1, e2, e4 = (load_config([f"experiment={name}", "protocol=authors"]) for name in ("E1", "E2", "E4"))
    assert [config["methods"]["aa"]["_target_"].rpartition(".")[2] for config in (e1, e2, e4)] == [
        "shap_partition",
        "aa",
        "aa",
    ]
    assert e2["model"]["blur_weighted"]
    assert [config["methods"]["bpt"]["batch_size"] for config in (e1, e4, load_config(["experiment=E4"]))] == [8, 64, 8]
    assert (e4["model"]["weakest_box"], e4["model"]["swap_channels"], e4["methods"]["lime"]["samples_per_segment"]) == (
        True,
        True,
        10,
    )


def test_only_stand_in_data_has_small_budgets():
    assert max(load_config([])["budgets"]) < 1000
    config = load_config(["dataset=folder"])
    assert (config["budgets"], config["curve_points"], config["model"]["size"]) == ([100, 500, 1000], 101, 224)


@pytest.mark.parametrize("name", ["my photos (é)", "a,b=[c]", "it's ${x}", "007", "back\\slash\\"])
def test_paths_are_taken_literally(tmp_path, name):
    config = load_config(["dataset=folder", f"dataset.root={name}", f"out={name}"])
    assert config["out"] == config["dataset"]["root"] == config["dataset"]["about"]["detail"] == str(tmp_path / name)


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        *((f"budgets={value}", "whole number") for value in ("0", "-5", "[100,2.5]", "1000000", "many")),
        ("budgets=100,500", "brackets"),
        ("budgets=[100", "Cannot read"),
        ("limt=3", "Did you mean limit"),
        ("limit=0", "limit must be"),
        ("experiment=e1", "Did you mean E1"),
        ("methods=[btp]", "Did you mean bpt"),
        ("dataset.root=x", "dataset=folder"),
        ("shard=4/4", "shard must be"),
        ("device=gpu", "device must be"),
        ("data_root=nowhere", "nowhere is not a folder"),
        ("E1", "key=value"),
        ("+seed=1", "Leave the . out"),
        ("scores.road.nois=0", "It has .*scores.road.noise"),
        ("experiment=robustness", "python -m bench -m experiment=robustness"),
    ],
)
def test_mistakes_are_named(argument, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        load_config([argument])


def test_the_command_line_is_brief():
    helped, mistyped = start("-m", "bench", "--help"), start("-m", "bench", "dataset=folder", "dataset.root=nowhere")
    status, output = finish(helped)
    assert status == 0
    assert all(word in output for word in ("E8", "convergence", "data_root=", "shard="))
    status, output = finish(mistyped)
    assert status == 2
    assert "nowhere is not a folder" in output
    assert "Traceback" not in output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_users_folder_adds_configs_and_hides_no_key(tmp_path, encoding):
    for name in ("out", "figures", "experiment"):
        (tmp_path / name).mkdir()
    text = "# @package _global_\r\ndefaults: [E2, _self_]\r\nname: é\r\n"
    (tmp_path / "experiment/mine.yml").write_bytes(text.encode(encoding))
    config = load_config(["experiment=mine", "out=out", "figures=false"])
    assert (config["name"], config["model"]["about"]["name"], config["figures"]) == ("é", "ideal", False)


def test_an_mvtec_category_is_named_after_its_folder(tmp_path):
    (tmp_path / "screw/ground_truth").mkdir(parents=True)
    names = [load_config(["experiment=E6", "dataset=mvtec", f"dataset.root={root}"])["out"] for root in ("screw", ".")]
    assert names == [str(tmp_path / f"outputs/E6_mvtec-{category}_vae_gan") for category in ("screw", "hazelnut")]


def write_experiment(*lines, name="mine"):
    path = Path("experiment", f"{name}.yaml")
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(["# @package _global_", "name: mine", "title: Mine", *lines]))
    os.utime(path, (0, 0))
    return [f"experiment={name}"]


def test_a_broken_file_is_named_when_it_is_used():
    broken = write_experiment("seed: [", name="broken")
    assert load_config(write_experiment())["name"] == "mine"
    with pytest.raises(ValueError, match=r"broken\.yaml is not valid YAML"):
        load_config(broken)


def test_a_built_in_scores_keys_are_set_by_a_file_or_an_override():
    arguments = write_experiment("extra_scores: [road, stability]", "scores: {road: {noise: 1}, stability: {noise: 2}}")
    road, stability = load_config([*arguments, "scores.road.percentiles=[50]"])["scores"].values()
    assert (road["noise"], road["percentiles"], stability["noise"], stability["name"]) == (1, [50], 2, "Stability")


def test_a_later_call_sees_every_change(tmp_path, monkeypatch):
    arguments = write_experiment("seed: 1", "here: ${hydra.runtime.cwd}")
    load_config([*arguments, "limit=3", "+model.mine=1"])["model"]["about"]["name"] = "changed by the caller"
    config = load_config(arguments)
    assert (config["limit"], "mine" in config["model"], config["model"]["about"]["name"]) == (None, False, "lite0")
    monkeypatch.chdir("experiment")
    assert load_config([*arguments, "plugins=.."])["here"] == str(tmp_path / "experiment")
    monkeypatch.chdir("..")
    assert load_config(write_experiment("seed: 2", "here: ${hydra.runtime.cwd}"))["seed"] == 2  # of one size and time
    write_experiment("defaults:", "  - /protocol@chosen: ${oc.env:MY_PROTOCOL}")
    for protocol in ("paper", "authors"):
        monkeypatch.setenv("MY_PROTOCOL", protocol)
        assert load_config(arguments)["chosen"]["name"] == protocol


EDITS_CONF = """from pathlib import Path
from bench.config.compose import load_config
file = Path("conf/experiment/E1.yaml")
before = load_config([])["name"]
file.write_text(file.read_text().replace("name: E1", "name: E9"))
print(before, load_config([])["name"])
"""


@pytest.mark.slow
def test_a_later_call_sees_an_edit_of_a_built_in_file(tmp_path):
    for folder in ("bench", "conf", "datasets", "methods", "metrics"):
        shutil.copytree(ROOT / folder, folder)
    assert finish(start("-c", EDITS_CONF, env={"PYTHONPATH": str(tmp_path)})) == (0, "E1 E9\n")


def test_values_are_set_as_hydra_sets_them():
    """With a --config-dir, Hydra is given all the overrides."""
    values = ["model.about={name:x}", "+model.new=1", "++model.new=[2]", "+limit=4", "methods.aa.absolute=true"]
    experiment = write_experiment("typed: ${hydra.overrides.task}", "joined: ${hydra.job.override_dirname}")
    arguments = ["plugins=.", "seed=2", *experiment, "title=${name} again", *values]
    Path("empty").mkdir()
    assert load_config(arguments) == load_config([*arguments, "--config-dir", "empty"])
