"""Classifiers from folders that their libraries wrote, and from a hub on loopback."""

import hashlib
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import transformers
from huggingface_hub import constants, hf_hub_download
from PIL import Image

from bench import attribute
from bench.networks.description import describe
from bench.networks.hub import Unreachable, find
from datasets.sample import Sample
from scripts import first_run
from tests import tiny_models
from tests.helpers import model_of, read_csv, run, scene, stored, whole
from tests.hub_server import Hub, state_of_a_hub

OLD, NEW = "a" * 40, "b" * 40
FEW = ["budgets=10", "curve_points=3", "limit=1", "engine=torch", "figures=false"]


@pytest.fixture
def hub(serve, tmp_path, monkeypatch):
    commits = {commit: tiny_models.vit(tmp_path / commit, seed) for seed, commit in enumerate((OLD, NEW))}
    server = serve(Hub, **state_of_a_hub({"us/pets": commits}))
    template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, server.url)
    own = {"ENDPOINT": server.url, "HUGGINGFACE_CO_URL_TEMPLATE": template, "HF_HUB_CACHE": str(tmp_path / "cache")}
    for name, value in (own | {"HF_HUB_OFFLINE": False, "HF_HUB_DISABLE_XET": False}).items():
        monkeypatch.setattr(constants, name, value)
    monkeypatch.setenv("HF_XET_CACHE", str(tmp_path / "xet"))
    return server


def run_on(name, *overrides):
    return run(["model=hub", f"model.network.name={name}", "methods=[aa]", *FEW, "out=out", *overrides])


def explain(name, revision=None):
    network = {"model.network.name": str(name), "model.network.revision": revision}
    return attribute("hub", scene(0)[0], ["aa"], 4, engine="torch", **network)


@pytest.mark.parametrize("save", [tiny_models.vit, tiny_models.resnet, tiny_models.of_timm])
def test_size_normalisation_and_names_are_the_models_own(tmp_path, save):
    folder, image = save(tmp_path / "my model, v2"), scene(0)[0]
    model = model_of("model=hub", f"model.network.name={folder}")
    expected = tiny_models.logits_by_its_library(folder, Image.fromarray(image))
    game = model.game(Sample("a", image))
    np.testing.assert_allclose(whole(game), expected, atol=1e-5)
    assert game.about.target_name == tiny_models.PETS[expected.argmax()]
    assert model.game(Sample("b", scene(0, (50, 70))[0])).image.shape == (32, 32, 3)


@pytest.mark.parametrize(
    ("experiment", "save", "unsupported"),
    [("E1", tiny_models.resnet, []), ("E3", tiny_models.swin, ["LRP"]), ("E7", tiny_models.vit, ["LRP"])],
)
def test_every_method_runs_or_says_why_not(tmp_path, experiment, save, unsupported):
    few = ["methods.idg.steps=4", "methods.gradshap.samples=2", "methods.gradexpl.samples=2", *FEW]
    name = f"model.network.name={save(tmp_path / 'saved')}"
    assert run([f"experiment={experiment}", "assets=open", name, *few, "out=out"]) == 0
    rows = read_csv("out/scores.csv")
    assert len(rows) == 8
    assert [row["method"] for row in rows if row["status"] != "ok"] == unsupported


def test_gradcam_takes_the_first_norm_of_the_last_block(tmp_path):
    model = model_of("model=hub", f"model.network.name={tiny_models.vit(tmp_path / 'saved')}")
    with model.game(Sample("a", scene(0)[0])).network() as network:
        norms = [layer for name, layer in network.module.named_modules() if name.endswith("layernorm_before")]
        assert network.cam_layer()[0] is norms[1]


def test_the_commit_is_recorded_and_the_weights_are_the_key(hub, capsys):
    assert run_on("us/pets") == 0
    assert re.search("model.safetensors.*100%", capsys.readouterr().err)
    assert json.loads(Path("out/manifest.json").read_bytes())["revision"] == NEW
    first = stored(Path("out"))
    assert run_on(hub.models["us/pets"][NEW]) == 0
    assert stored(Path("out")) == first
    assert run_on("us/pets", f"model.network.revision={OLD}") == 0
    assert json.loads(Path("out/manifest.json").read_bytes())["revision"] == OLD
    assert len(stored(Path("out"))) == 2 * len(first)
    hub.asked.clear()
    assert run_on("us/pets", "budgets=4") == 0
    assert hub.asked == []


@pytest.mark.parametrize(
    ("name", "revision", "message"),
    [
        ("us/pats", None, "neither a folder nor a model of the hub"),
        ("no such name", None, "neither a folder nor a model of the hub"),
        ("us/blocked", None, "a proxy refuses it"),
        ("us/gated", None, "is gated"),
        ("us/pets", "v9", "no commit, branch or tag v9"),
        ("./absent", None, "is not a folder"),
    ],
)
def test_a_model_that_cannot_be_had(hub, name, revision, message):
    with pytest.raises(OSError, match=message):
        explain(name, revision)


def test_a_model_that_its_library_downloaded_gets_its_processor(hub):
    for file in ("config.json", "model.safetensors"):  # all that from_pretrained fetches
        folder = Path(hf_hub_download("us/pets", file)).parent
    network = transformers.AutoModelForImageClassification.from_pretrained(folder)
    network.name_or_path = "us/pets"
    assert describe(network)["mean"] == ([0.2, 0.4, 0.6], "its processor")


def test_a_hub_with_too_many_requests_is_asked_again(hub):
    hub.busy_for = 1
    assert find("us/pets").weights[0].is_file()


def test_no_network_is_said_at_once(hub):
    hub.is_down = True
    with pytest.raises(Unreachable, match="the hub cannot be reached"):
        explain("us/pets")
    assert len(hub.asked) == 1


@pytest.mark.parametrize(("setting", "links"), [(None, 2), ("HF_HUB_DISABLE_XET", 1), ("HF_HUB_DISABLE_SYMLINKS", 0)])
def test_each_layout_of_the_cache_gives_the_weights_own_hash(hub, monkeypatch, setting, links):
    if setting:
        monkeypatch.setattr(constants, setting, True, raising=False)
    snapshot = find("us/pets")
    path, followed = snapshot.weights[0], 0
    while path.is_symlink():
        path, followed = path.parent / path.readlink(), followed + 1
    if followed != links:
        pytest.skip("This huggingface_hub is older than that layout")
    expected = hashlib.sha256((hub.models["us/pets"][NEW] / "model.safetensors").read_bytes()).hexdigest()
    assert snapshot.weights_hash() == expected


def test_a_proxy_that_refuses_xet_is_named_with_the_way_round(hub, monkeypatch):
    hub.refuses_xet = True
    with pytest.raises(Unreachable, match="HF_HUB_DISABLE_XET=1"):
        find("us/pets")
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_XET", True)
    assert find("us/pets").weights_hash()


@pytest.mark.parametrize("file", ["model.safetensors", "config.json", "preprocessor_config.json"])
def test_deleting_what_the_error_names_mends_a_damaged_cache(hub, file):
    path = (find("us/pets").folder / file).resolve()
    path.chmod(0o644)
    path.write_bytes(path.read_bytes()[:-20] + b"x" * 20)  # at another size, the library would notice it too
    model = model_of("model=hub", "model.network.name=us/pets")
    with pytest.raises(ValueError, match="is damaged") as damage:
        replace(model).identity()
    for name in re.search("Delete (.*), and the same", str(damage.value))[1].split(" and "):
        shutil.rmtree(name) if Path(name).is_dir() else Path(name).unlink()
    assert model.identity()["weights"]


def test_a_mistyped_setting_is_named(tmp_path):
    path = tiny_models.vit(tmp_path / "saved") / "config.json"
    path.write_text(path.read_text().replace('"gelu"', '"GELU"'))
    with pytest.raises(ValueError, match=r"saved is damaged.*GELU"):
        explain(path.parent)


def test_code_is_neither_fetched_nor_run(hub, tmp_path):
    folder = hub.models["us/pets"][NEW]
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config", "AutoModelForImageClassification": "own.Net"}}
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_bytes()) | own))
    for name in ("us/pets", folder):
        with pytest.raises(ValueError, match="code from a hub is never run"):
            explain(name)
    assert not (tmp_path / "ran").exists()
    assert not [path for path in hub.asked if path.endswith(".py")]


@pytest.mark.parametrize(
    ("save", "message"), [(tiny_models.detr, "and no image classifier"), (tiny_models.dinov2, "is no trained image")]
)
def test_another_kind_of_model_is_refused(tmp_path, save, message):
    with pytest.raises(ValueError, match=message):
        explain(save(tmp_path / "saved"))


@pytest.mark.parametrize("is_down", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_first_run_falls_back_to_the_stand_in(hub, capsys, is_down):
    hub.models["timm/resnet50.a1_in1k"], hub.is_down = hub.models["us/pets"], is_down
    assert first_run.main([*FEW, "methods=[aa]", "out=out"]) == 0
    text = capsys.readouterr().out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("could not be downloaded" in text) == is_down
    assert ("open model" in page, "reproduced" in page) == (not is_down, False)
    assert ("E1 (open model" in text) == ("python -m bench experiment=E1 assets=open" in text) == (not is_down)
