import pytest

from bench.base.environment import CONF
from bench.config.compose import load_config
from bench.config.settings import stand_ins
from bench.run.method import Method
from tests.helpers import finish, start


@pytest.mark.usefixtures("without_the_guides_files")
@pytest.mark.parametrize("experiment", sorted(path.stem for path in (CONF / "experiment").glob("*.yaml")))
def test_every_experiment_fits_its_methods_and_labels_its_stand_in(tmp_path, monkeypatch, experiment):
    config = load_config([f"experiment={experiment}", "--run"])
    assert all(callable(method.load()) for method in Method.all_of(config))
    assert config["out"].endswith("stand-in")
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
