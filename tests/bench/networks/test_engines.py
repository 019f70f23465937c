import numpy as np
import pytest
import torch

from bench.networks.engines import runner as engines
from bench.networks.engines.runner import Runner, choose_device
from bench.networks.runtime import Runtime
from tests.plugins.trial_models import Residual

IMAGE, BACKGROUND = np.random.default_rng(0).normal(size=(2, 24, 36, 3)).astype(np.float32)
MASKS = np.random.default_rng(1).random((11, 24, 36)) < 0.5


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(engines, "cache_folder", lambda: tmp_path)


def masked(module, engine, precision="float32"):
    return Runner(module, Runtime("cpu", engine, precision), "test").bind(IMAGE, BACKGROUND)


def test_openvino_agrees_with_torch():
    pytest.importorskip("openvino")
    module = Residual()
    fast, reference = masked(module, "openvino"), masked(module, "torch")
    np.testing.assert_allclose(fast(MASKS), reference(MASKS), atol=1e-5)
    assert (fast.engine_name(), reference.engine_name()) == ("openvino float32", "torch-cpu float32")


def test_an_engine_that_disagrees_gives_way_to_torch(caplog, monkeypatch):
    pytest.importorskip("openvino")
    monkeypatch.setattr(engines.log, "handlers", [caplog.handler])

    class Branching(Residual):  # a trace records one branch only
        def forward(self, images):
            return super().forward(images) + (5 if torch.equal(images[0, 0], torch.tensor(IMAGE[..., 0])) else 0)

    assert masked(Branching(), "openvino").engine_name() == "torch-cpu float32"
    assert "differ from torch's" in caplog.text


def test_the_faster_engine_is_chosen_and_remembered(monkeypatch):
    pytest.importorskip("openvino")
    times = iter([2.0, 1.0])
    monkeypatch.setattr(engines, "_seconds", lambda *_: next(times))
    monkeypatch.setattr(engines, "_is_light", lambda *_: False)
    assert [masked(Residual(), "auto").engine_name() for _ in range(2)] == ["torch-cpu float32"] * 2


def test_a_light_network_is_not_converted(monkeypatch):
    pytest.importorskip("openvino")
    monkeypatch.setattr(engines, "_seconds", lambda *_: 1e-6)
    monkeypatch.setattr(
        "bench.networks.engines.openvino_engine.OpenVinoEngine", lambda *_: pytest.fail("It was converted")
    )
    assert masked(Residual(), "auto").engine_name() == "torch-cpu float32"


def test_reduced_precision_is_named_and_moves_the_outputs_a_little():
    module = Residual()
    reduced = masked(module, "torch", "bfloat16")
    assert 0 < np.abs(reduced(MASKS) - masked(module, "torch")(MASKS)).max() < 0.05
    assert reduced.engine_name() == "torch-cpu bfloat16"


def test_a_network_that_needs_contiguous_input():
    class Viewing(torch.nn.Linear):
        def forward(self, images):
            return super().forward(images.view(len(images), -1))

    module = Viewing(IMAGE.size, 2)
    images = torch.tensor(np.where(MASKS[..., None], IMAGE, BACKGROUND)).permute(0, 3, 1, 2).contiguous()
    np.testing.assert_allclose(masked(module, "torch")(MASKS), module(images).detach(), atol=1e-5)


def test_an_absent_device_is_named():
    with pytest.raises(ValueError, match="device=cuda:99 is not available"):
        choose_device("cuda:99")


@pytest.mark.parametrize("engine", ["torch", "openvino"])
def test_a_fractional_mask_blends_the_image_with_the_background(engine):
    pytest.importorskip(engine)
    module, masks = Residual().eval(), np.random.default_rng(2).random((3, 24, 36), np.float32)
    blended = torch.tensor(masks[..., None] * IMAGE + (1 - masks[..., None]) * BACKGROUND).permute(0, 3, 1, 2)
    np.testing.assert_allclose(masked(module, engine)(masks), module(blended).detach(), atol=1e-5)
