"""The fixture is a narrow VAE-GAN that Keras 2 saved, with its outputs: see scripts/keras_vae_gan.py."""

import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch

from bench.networks.architectures.vae_gan import VaeGan
from bench.networks.keras_import import bundle, files, layers
from tests import layouts
from tests.helpers import ROOT, model_of, read_csv, run, scene, shared

NARROW = ["experiment=E6", "model=vae_gan", "model.network.width=2"]


@pytest.fixture(autouse=True)
def _checkpoints(tmp_path, monkeypatch):
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path))
    with zipfile.ZipFile(ROOT / "tests/fixtures/keras_vae_gan.zip") as archive:
        archive.extractall("my [model]")


@cache
def narrow():
    return model_of(*NARROW)


def load(path="my [model]"):
    return replace(narrow(), weights=path).module


@pytest.mark.parametrize("name", ["", "random", "random_decoder.index", "random_encoder.data-00000-of-00001"])
def test_it_gives_tensorflows_outputs(name):
    network, expected = load(f"my [model]/{name}"), np.load("my [model]/outputs.npz")
    image = torch.tensor(scene(0, (128, 128))[0] / 255).float().permute(2, 0, 1)[None]
    outputs = {
        "reconstruction": network(image).permute(0, 2, 3, 1)[:, ::3, ::3],
        "mean": network.mean(network.encoder(image)),
        "log variance": network.log_variance(network.encoder(image)),
        "discriminator": network.discriminator(image).sigmoid(),
    }
    for part, output in outputs.items():
        np.testing.assert_allclose(output, expected[part], atol=1e-5)


def test_the_heads_are_told_apart_by_name():
    plain = load()
    data = Path("my [model]/random_encoder.data-00000-of-00001")
    data.write_bytes(data.read_bytes().replace(b"z_log_var/", b"z_average/").replace(b"z_mean/", b"logvar/"))
    assert torch.equal(load().mean.weight, plain.log_variance.weight)


def test_e6_finds_the_checkpoints_in_the_data_root(tmp_path):
    root = layouts.mvtec(tmp_path / "root")
    (root / "weights").mkdir()
    for path in Path("my [model]").glob("random_*"):
        path.rename(root / "weights" / path.name.replace("random", "hazelnut_VAE_GAN_30000"))
    quick = ["methods=[aa]", "budgets=4", "limit=1", "curve_points=3", "engine=torch", "figures=false", "out=out"]
    assert run([*NARROW, "data_root=root", *quick]) == 0
    assert read_csv("out/scores.csv")[0]["status"] == "ok"


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("decoder.data-00000-of-00001", lambda content: content[:999], "cut off"),
        ("decoder.data-00000-of-00001", lambda content: b"\1" + content[1:], "damaged"),
        ("decoder.data-00000-of-00001", None, "missing"),
        ("encoder.index", lambda content: content[:99] + b"?" + content[100:], "not the index"),
        ("encoder.index", lambda content: b"<!doctype html>", "not the index"),
        ("discriminator.index", None, "missing"),
    ],
)
def test_a_bad_file_is_named(name, spoil, cause):
    path = Path(f"my [model]/random_{name}")
    path.write_bytes(spoil(path.read_bytes())) if spoil else path.unlink()
    with pytest.raises((ValueError, FileNotFoundError), match=f"random_{name} is.* {cause}"):
        load()


def test_another_networks_checkpoint_is_refused():
    with pytest.raises(ValueError, match=r"wrong file for the decoder: it has 10 layers, not 13"):
        layers.import_part(VaeGan(2), "decoder", Path("my [model]/random_encoder.index").absolute())


def test_the_authors_files(monkeypatch):
    """Their figures as tensorflow-cpu reads them."""
    index = {part: shared(f"published/vae_gan/hazelnut_VAE_GAN_30000_{part}.index") for part in files.PARTS}
    network = VaeGan()
    layers.import_part(network, "discriminator", index["discriminator"])
    assert network.discriminator[0].weight.mean().item() == pytest.approx(-0.007662, abs=1e-6)
    assert network.discriminator[-1].bias.item() == pytest.approx(4.625786, abs=1e-6)
    # Of the other two there are only the indexes, whose shapes must fit.
    listed = {part: bundle.list_tensors(index[part]) for part in ("encoder", "decoder")}
    assert [len(tensors) for tensors in listed.values()] == [27, 33]
    monkeypatch.setattr(layers, "variable_names", lambda _: {})
    for part, tensors in listed.items():
        ones = {key: np.ones(entry.shape, np.float32) for key, entry in tensors.items()}
        monkeypatch.setattr(layers, "read_tensors", lambda _, ones=ones: ones)
        layers.import_part(network, part, index[part])
    assert network.decoder[-1].weight.min() == network.mean.weight.min() == 1
