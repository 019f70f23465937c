import pytest
import torch

from bench.games.classifier import Classifier
from bench.networks.architectures.face_cnn import FaceCnn
from bench.networks.architectures.vae_gan import VaeGan
from tests.helpers import model_of
from tests.plugins.trial_models import Residual


def load(path):
    return Classifier({"_target_": "tests.plugins.trial_models.Residual"}, str(path)).module


class Payload:
    def __reduce__(self):
        return open, ("was_run", "w")


def test_wrapped_state_dicts_load(tmp_path):
    state = Residual().state_dict()
    torch.save({"epoch": 3, "state_dict": {f"module.{key}": value for key, value in state.items()}}, "w.pt")
    assert torch.equal(load(tmp_path / "w.pt").head.weight, state["head.weight"])


@pytest.mark.parametrize(
    ("content", "kept", "cause"),
    [
        (Residual().state_dict(), 900, "cut off"),
        (Residual(classes=7).state_dict(), None, "wrong file.*shape"),
        (torch.nn.Linear(2, 2).state_dict(), None, "wrong file.*lacks"),
        ({"weight": Payload()}, None, "holds code"),
    ],
)
def test_bad_files_are_named(tmp_path, content, kept, cause):
    path = tmp_path / "w.pt"
    torch.save(content, path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ValueError, match=rf"w\.pt.*{cause}"):
        load(path)
    assert not (tmp_path / "was_run").exists()


def test_architectures_have_the_authors_sizes():
    def size(*parts):
        return sum(parameter.numel() for part in parts for parameter in part.parameters())

    cnn, vae = FaceCnn(), VaeGan()
    assert (len(cnn.state_dict()), size(cnn)) == (184, 10_457_416)
    assert cnn.state_dict()["model.15.conv.weight"].shape == cnn.unit11.conv.weight.shape == (512, 256, 3, 3)
    # Their counts include each batch norm's unused mean and variance.
    assert size(vae.encoder, vae.mean, vae.log_variance) + 2 * (32 + 64 + 128) == 3_021_216
    assert size(vae.decoder) + 2 * (256 + 128 + 64) == 1_159_715
    assert size(vae.discriminator) + 2 * (128 + 64) == 328_929


@pytest.mark.parametrize("name", ["resnet50", "vit_b_16", "swin_t"])
def test_torchvision_weights_are_fetched_once_and_checked(tmp_path, monkeypatch, name):
    asked = []

    def download(url, path, hash_prefix):
        asked.append((url.rpartition("/")[2], hash_prefix))
        torch.save({}, path)

    monkeypatch.setattr(torch.hub, "download_url_to_file", download)
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    model = model_of(f"model={name}")
    assert model.weights_file() == model.weights_file() == tmp_path / "weights" / model.source["file"]
    assert asked == [(model.source["file"], model.source["file"][-12:-4])]


def test_a_failed_download_says_where_to_put_the_file(tmp_path, monkeypatch):
    def offline(name, pretrained):
        raise OSError("no network")

    monkeypatch.setattr("timm.create_model", offline)
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=f"no network.*save it as {tmp_path}/weights/swin_base"):
        model_of("experiment=E3", f"data_root={tmp_path}").weights_file()


def test_a_named_classifier_brings_its_own_preprocessing():
    import numpy as np

    model = model_of("model=timm", "model.network.name=tf_mobilenetv3_small_075", "~model.source")
    assert model.normalise(np.zeros((1, 1, 3))).ravel().tolist() == [-1, -1, -1]
    model = model_of("model=torchvision", "model.network.name=efficientnet_b1")
    assert model.architecture.pretrained_cfg["input_size"] == (3, 240, 240)
