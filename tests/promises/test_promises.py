"""What worked with a released commit still works: its configs, examples and stored results."""

import json
import shutil
from pathlib import Path

import pytest

from bench import verify
from bench.base.files import lasting_path
from bench.config.compose import load_config
from bench.report.write import write_report
from bench.results.store import Store
from tests.examples import HOW_TO, blocks_of, follow_the_how_tos
from tests.helpers import bench, finish, quick, read_csv, scores, start, stored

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


def in_the_release(released, code):
    status, output = finish(start("-c", code, env={"PYTHONPATH": str(released)}))
    assert status == 0, output


def flat(tree, prefix=""):
    """Its leaves, with each `_target_` as keys spell it."""
    leaves = {}
    for key, value in tree.items():
        value = lasting_path(value) if key == "_target_" else value
        leaves |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return leaves


def test_commands_compose_to_the_same_values(released):
    commands = [f"experiment={path.stem}" for path in released.glob("conf/experiment/*.yaml")]
    commands += [f"experiment=E{number} data_root=. protocol=authors" for number in range(1, 8)]
    commands += ["experiment=E2 dataset=imagenet_s", "experiment=E5 dataset=celeba", "experiment=E6 dataset=mvtec"]
    commands += ["data_root=. assets=stand_in model=swin_t dataset=folder dataset.root=x aa_through_shap=true"]
    dump = f"json.dump([load_config(command.split()) for command in {commands}], open('then.json', 'w'))"
    in_the_release(released, f"import json; from bench.config import load_config; {dump}")
    for command, then in zip(commands, json.loads(Path("then.json").read_text()), strict=True):
        kept = {key: value for key, value in flat(then).items() if not key.endswith(CHANGED_KEYS)}
        now = flat(load_config(command.split()))
        assert {key: now.get(key, "gone") for key in kept} == kept, command


def test_a_released_folder_opens_verifies_and_resumes(released, data, tmp_path):
    common = [f"plugins={released}/tests/plugins", "engine=torch", "curve_points=5", "budgets=10"]
    network = quick(data, "network", *common, "experiment=E1", "model=residual", "methods=[bpt,lime,gradcam,idg,flaky]")
    sweep = ["-m", *quick(data, "sweep", *common, "methods=[aa,random]", "seed=0,1")]
    # The paths of its network and of its recipe are part of the keys, and of the name of its weights.
    tiny = ["model.training.steps=1", "model.training.batch_size=1", "model.network.width=1", "limit=1"]
    stand_in = quick(data, "stand_in", *common, "experiment=E6", *tiny, "methods=[aa]")
    stand_in.remove("model.size=32")
    first_halves = [[*command, "shard=0/2"] for command in (network, sweep, stand_in)]
    in_the_release(released, f"from bench.__main__ import main; assert not any(map(main, {first_halves}))")
    shutil.copytree("sweep", "both")

    for command, out in (
        (network, tmp_path / "network"),
        (sweep, tmp_path / "sweep"),
        (stand_in, tmp_path / "stand_in"),
    ):
        then, files = read_csv(out / "scores.csv"), stored(out)
        write_report(Path("again"), [Store(out)], figures=False)
        assert [{key: row[key] for key in then[0]} for row in read_csv("again/scores.csv")] == then
        assert verify.main([str(out)]) == 0

        assert bench([*command, "shard=0/2"]) == 0
        assert files.items() <= stored(out).items()
        cases = Store(out).jobs()[0]["cases"]
        labels = {key: label for case in cases for label, key in case["results"].items()}
        assert {labels.get(path.stem) for path in stored(out).keys() - files.keys()} <= CORRECTED_METHODS

    # A user's copy of the released YAML file names the old paths, and is the same model.
    Path("model").mkdir()
    shutil.copy(released / "conf/model/small_vae_gan.yaml", "model/mine.yaml")
    assert bench([*stand_in, "shard=0/2", "plugins=.", "model=mine"]) == 0
    assert (stored(tmp_path / "stand_in"), len(Store(tmp_path / "stand_in").jobs())) == (files, 1)

    # A new shard joins the one that the release computed.
    assert bench([*sweep, "shard=1/2", "out=both"]) == 0
    assert {row["sample"] for row in scores(tmp_path / "both")} == set("abcd")


@pytest.mark.parametrize("released", ["b367f20"], indirect=True)
def test_a_released_result_for_a_network_with_one_output_is_corrected(released, data, tmp_path):
    one_output = ["model=residual", "+model.network.classes=1", "engine=torch", "methods=[aa]", "budgets=4", "limit=1"]
    arguments = quick(data, "out", *one_output, "curve_points=3")
    in_the_release(released, f"from bench.__main__ import main; assert main({arguments}) == 0")
    assert [(bench(arguments), len(stored(tmp_path / "out"))) for _ in range(2)] == [(0, 2), (0, 2)]
