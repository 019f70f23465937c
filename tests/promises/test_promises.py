"""What worked with a released commit still works: its configs, examples and stored results."""

import functools
import json
import os
import shutil
from pathlib import Path

import pytest

from bench import verify
from bench.base.files import lasting_path
from bench.config.compose import load_config
from bench.report.write import write_report
from bench.results.store import Store
from tests.examples import HOW_TO, blocks_of, follow_the_how_tos
from tests.helpers import bench, no_page, read_csv, run, scores, stored
from tests.promises.record import arguments_of

# Results that were wrong, and the keys that put them right.
CORRECTED_METHODS = {"GradCAM"}
CHANGED_KEYS = ("source.how", "source._target_", "methods.bpt.batch_size", "methods.aa.batch_size")


def test_the_released_docs_examples(released):
    """Those that today's page still has, word for word, are run by test_docs."""
    page = next(released.glob("docs/**/extending.md"))
    assert len(blocks_of(page)) >= 6
    assert set(blocks_of(page)) <= set(blocks_of(HOW_TO)) or follow_the_how_tos(page)


def test_copies_of_the_released_configs_work_as_plug_ins(released, tmp_path):
    for group, name in (("methods", "aa"), ("methods", "lime"), ("model", "ideal"), ("experiment", "E6")):
        Path(group).mkdir(exist_ok=True)
        shutil.copy(released / f"conf/{group}/{name}.yaml", f"{group}/my_{name}.yaml")
    config = load_config(["experiment=my_E6", "data_root=.", "methods=[my_aa,my_lime]"])
    assert (config["model"]["about"]["name"], config["methods"]["aa"]["_target_"]) == ("vae_gan", "methods.owen.aa")
    assert load_config(["model=my_ideal", "protocol=authors"])["model"]["about"]["stand_in"]


def flat(tree, prefix=""):
    """Its leaves, with each `_target_` as keys spell it."""
    leaves = {}
    for key, value in tree.items():
        value = lasting_path(value) if key == "_target_" else value
        leaves |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return leaves


@functools.cache
def composed_today(command):
    """With the test's folder written as in the records. Releases have most of their commands in common."""
    return flat(json.loads(json.dumps(load_config(command.split())).replace(os.getcwd(), ".")))


@pytest.mark.usefixtures("recorded")
def test_commands_compose_to_the_same_values():
    commands = json.loads(Path("commands.json").read_bytes())
    assert len(commands) > 20
    for command, then in commands.items():
        kept = {key: value for key, value in flat(then).items() if not key.endswith(CHANGED_KEYS)}
        assert {key: composed_today(command).get(key, "gone") for key in kept} == kept, command


@pytest.mark.usefixtures("recorded")
@pytest.mark.parametrize("name", ["network", "sweep", "stand_in"])
def test_a_released_folder_opens_verifies_and_resumes(name, tmp_path):
    out = tmp_path / name
    then, files = read_csv(out / "scores.csv"), stored(out)
    write_report(Path("again"), [Store(out)], figures=False)
    assert [{key: row[key] for key in then[0]} for row in read_csv("again/scores.csv")] == then
    assert verify.main([str(out)]) == 0

    with no_page():
        assert bench(arguments_of(name)) == 0
    assert files.items() <= stored(out).items()
    labels = {key: label for case in Store(out).jobs()[0]["cases"] for label, key in case["results"].items()}
    assert {labels.get(path.stem) for path in stored(out).keys() - files.keys()} <= CORRECTED_METHODS


@pytest.mark.usefixtures("recorded")
def test_a_users_copy_of_a_released_model_names_the_old_paths_and_is_the_same_model(released, tmp_path):
    files = stored(tmp_path / "stand_in")
    shutil.copy(released / "conf/model/small_vae_gan.yaml", "plugins/model/mine.yaml")
    assert run(arguments_of("stand_in", "model=mine")) == 0
    assert (stored(tmp_path / "stand_in"), len(Store(tmp_path / "stand_in").jobs())) == (files, 1)


@pytest.mark.usefixtures("recorded")
def test_a_new_shard_joins_the_one_that_the_release_computed(tmp_path):
    with no_page():
        assert bench(arguments_of("sweep", "shard=1/2")) == 0
    assert {row["sample"] for row in scores(tmp_path / "sweep")} == set("abcd")


@pytest.mark.usefixtures("recorded")
@pytest.mark.parametrize("release", ["b367f20"], indirect=True)
def test_a_released_result_for_a_network_with_one_output_is_corrected(tmp_path):
    assert len(stored(tmp_path / "one_output")) == 1
    assert [(run(arguments_of("one_output")), len(stored(tmp_path / "one_output"))) for _ in range(2)] == [(0, 2)] * 2
