"""A network gives the same results in any wrapper as without, and does not follow its file."""

import shutil

import numpy as np
import pytest
import safetensors.torch
import torch
from torch import nn

import bench
from bench.games.classifier import Classifier
from bench.networks.runtime import Runtime
from methods.randomness import seeded
from tests import tiny_models
from tests.helpers import model_of, scene

IMAGE = scene(0)[0]


def network(seed=0):
    with seeded(seed):
        features = nn.Sequential(nn.Conv2d(3, 4, 3), nn.ReLU())
        return nn.Sequential(features, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(4, 3))


def on_two_gpus(module, kind=nn.DataParallel):
    """With what its constructor sets on a machine that has them. With none, it only passes its input on."""
    wrapper = kind(module)
    wrapper.device_ids, wrapper.output_device, wrapper.dim = [0, 1], 0, 0
    wrapper.src_device_obj = torch.device("cuda", 0)
    return wrapper


def never(*_):
    raise AssertionError("The network was compiled")


class OwnForward(nn.DataParallel):
    def forward(self, images):
        return super().forward(images) * 2 / 2


def compiled_in_place(module):
    module.compile(backend=never)
    return module


def with_a_compiled_forward(module):
    module.forward = torch.compile(module.forward, backend=never)
    return module


def in_a_part(wrap):
    return lambda module: nn.Sequential(wrap(module[0]), *module[1:])


WRAPPERS = {
    "DataParallel": on_two_gpus,
    "compile": lambda module: torch.compile(module, backend=never),
    "both": lambda module: torch.compile(on_two_gpus(module), backend=never),
    "a parallel part": in_a_part(on_two_gpus),
    "a compiled part": in_a_part(lambda module: torch.compile(module, backend=never)),
    "a subclass": lambda module: on_two_gpus(module, OwnForward),
    "compiled in place": compiled_in_place,
    "a compiled forward": with_a_compiled_forward,
}


def wrapped(name):
    return WRAPPERS[name](network())


def maps_of(model, **settings):
    maps = bench.attribute(model, IMAGE, ["aa", "gradcam"], 4, engine="torch", device="cpu", mean=0, std=1, **settings)
    return maps["AA"].tolist(), maps["GradCAM"].tolist()


@pytest.fixture(scope="module")
def plain():
    return maps_of(network())


def outputs_of(factory, weights=None, **arguments):
    spec = {"_target_": f"{__name__}.{factory}", **arguments}
    model = Classifier(spec, weights, size=32, mean=0, std=1, runtime=Runtime("cpu", "torch"))
    return model, model.end_outputs(IMAGE, IMAGE * 0)


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapped_network_in_memory(name, plain):
    model = wrapped(name)
    layers = list(model.named_modules())
    assert maps_of(model) == plain
    assert list(model.named_modules()) == layers


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapped_network_from_a_factory_takes_the_checkpoint_that_it_saved(name):
    torch.save(WRAPPERS[name](network(seed=1)).state_dict(), "last.pt")
    np.testing.assert_array_equal(outputs_of("wrapped", "last.pt", name=name)[1], outputs_of("network", seed=1)[1])


def test_distributed_data_parallel(tmp_path, monkeypatch, plain):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    torch.distributed.init_process_group("gloo", f"file://{tmp_path}/group", rank=0, world_size=1)
    try:
        model = nn.parallel.DistributedDataParallel(network())
    finally:
        torch.distributed.destroy_process_group()  # as when training is over
    assert maps_of(model) == plain


def test_gradcams_layer_may_be_named_with_or_without_the_wrapper():
    expected = maps_of(network(), cam_layer="0.0")
    for layer in ("module.0.0", "0.0"):
        assert maps_of(on_two_gpus(network()), cam_layer=layer) == expected


def mapping_its_file(file):
    module = network()
    state = torch.load(file, mmap=True) if file.endswith(".pt") else safetensors.torch.load_file(file)
    module.load_state_dict(state, assign=True)
    return module


@pytest.mark.parametrize(("suffix", "save"), [("pt", torch.save), ("safetensors", safetensors.torch.save_file)])
def test_a_factorys_weights_do_not_follow_their_file(suffix, save):
    for seed, name in enumerate(("best", "later")):
        save(network(seed).state_dict(), f"{name}.{suffix}")
    model, before = outputs_of("mapping_its_file", file=f"best.{suffix}")
    shutil.copyfile(f"later.{suffix}", f"best.{suffix}")  # as cp does
    np.testing.assert_array_equal(model.end_outputs(IMAGE, IMAGE * 0), before)


def test_the_weights_that_transformers_loads_do_not_follow_their_file(tmp_path):
    best, later = (tiny_models.vit(tmp_path / name, seed) for seed, name in enumerate(("best", "later")))
    model = model_of("model=hub", f"model.network.name={best}")
    before = model.end_outputs(IMAGE, IMAGE * 0)
    shutil.copyfile(later / "model.safetensors", best / "model.safetensors")
    np.testing.assert_array_equal(model.end_outputs(IMAGE, IMAGE * 0), before)
