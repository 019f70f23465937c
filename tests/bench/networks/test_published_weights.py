"""Files as torchvision, timm and safetensors publish them."""

import re
from collections import OrderedDict

import pytest
import safetensors.torch
import timm
import torch
import torchvision

from bench.games.classifier import Classifier
from tests.helpers import model_of

SMALL_VIT = {"image_size": 16, "patch_size": 8, "num_layers": 1, "num_heads": 1, "hidden_dim": 8, "mlp_dim": 8}


def named(library, name, path=None, *overrides):
    given = [f"model.weights={path}"] if path else []
    return model_of(f"model={library}", f"model.network.name={name}", *given, *overrides)


def renamed(state, pattern, replacement):
    """As files from before torch noted the layers' versions and counted batches."""
    return {re.sub(pattern, replacement, key): value for key, value in state.items() if "num_batches" not in key}


def assert_holds(module, original):
    for (name, tensor), expected in zip(module.state_dict().items(), original.state_dict().values(), strict=True):
        assert torch.equal(tensor, expected), name


def test_a_vit_file_with_the_older_names_of_its_mlp():
    original = torchvision.models.VisionTransformer(**SMALL_VIT)
    torch.save(renamed(renamed(original.state_dict(), r"mlp\.0", "mlp.linear_1"), r"mlp\.3", "mlp.linear_2"), "w.pth")
    assert_holds(
        Classifier({"_target_": "torchvision.models.VisionTransformer", **SMALL_VIT}, "w.pth").module, original
    )


@pytest.mark.slow
def test_a_densenet_file_with_dotted_names():
    original = torchvision.models.densenet121()
    torch.save(renamed(original.state_dict(), r"(denselayer\d+\.(?:norm|conv))([12])", r"\1.\2"), "w.pth")
    assert_holds(named("torchvision", "densenet121", "w.pth").module, original)


def test_mnasnet_with_either_version_in_its_metadata_or_none():
    original = torchvision.models.mnasnet0_5()
    torch.save(torch.nn.DataParallel(original).state_dict(), "wrapped.pth")
    safetensors.torch.save_file(original.state_dict(), "plain.safetensors")
    for path in ("wrapped.pth", "plain.safetensors"):
        assert_holds(named("torchvision", "mnasnet0_5", path).module, original)
    first = OrderedDict()
    first._metadata = {"": {"version": 1}}
    with pytest.warns(UserWarning, match="new version of MNASNet"):
        original.load_state_dict(first, strict=False)  # which gives it the first version's wider stem
    torch.save(original.state_dict(), "first.pth")
    with pytest.warns(UserWarning, match="new version of MNASNet"):
        assert named("torchvision", "mnasnet0_5", "first.pth").module.layers[0].out_channels == 32


@pytest.mark.parametrize(
    ("name", "version", "side"),
    [
        ("vit_b_16", "IMAGENET1K_SWAG_E2E_V1", 384),
        ("vit_l_16", "IMAGENET1K_SWAG_E2E_V1", 512),
        ("vit_b_16", "DEFAULT", 224),
    ],
)
def test_the_weights_decide_a_vits_image_size(name, version, side):
    with torch.device("meta"):
        network = named("torchvision", name, None, f"model.network.version={version}").architecture
    assert (network.image_size, network.pretrained_cfg["input_size"][1]) == (side, side)


def test_googlenet_converts_its_input_and_takes_its_training_heads():
    original = torchvision.models.googlenet(init_weights=False, transform_input=True).eval()
    torch.save(original.state_dict(), "w.pth")
    image = torch.randn(1, 3, 64, 64)
    assert torch.equal(named("torchvision", "googlenet", "w.pth").module(image), original(image))


def test_shared_tensors_survive_the_download_and_may_be_stored_once(tmp_path, monkeypatch):
    original, create = timm.create_model("coat_lite_tiny"), timm.create_model
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(timm, "create_model", lambda name, pretrained=False: original if pretrained else create(name))
    assert_holds(named("timm", "coat_lite_tiny").module, original)
    safetensors.torch.save_model(original, "once.safetensors")
    assert_holds(named("timm", "coat_lite_tiny", "once.safetensors").module, original)


def test_a_timm_file_goes_through_its_familys_own_filter():
    original = timm.create_model("densenet121", num_classes=3, block_config=[1, 1])
    torch.save(renamed(original.state_dict(), r"(denselayer\d+\.(?:norm|conv))([12])", r"\1.\2"), "w.pth")
    options = "+model.network.options={num_classes:3,block_config:[1,1]}"
    assert_holds(named("timm", "densenet121", "w.pth", options).module, original)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["torchvision", "timm"])
@pytest.mark.parametrize(
    ("spoil", "cause"), [("deeper", "has a tensor layer1.2"), ("short", "lacks 2 of 122.*fc.weight")]
)
def test_no_loader_makes_a_wrong_file_fit(library, spoil, cause):
    state = torchvision.models.resnet18().state_dict()
    if spoil == "deeper":
        state["layer1.2.conv1.weight"] = state["layer1.1.conv1.weight"]
    else:
        del state["fc.weight"], state["fc.bias"]
    torch.save(state, "w.pth")
    with pytest.raises(ValueError, match=rf"(?s)w\.pth is the wrong file.*{cause}"):
        _ = named(library, "resnet18", "w.pth").module
