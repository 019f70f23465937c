import numpy as np
import pytest
import torch

from bench import evaluate
from bench.networks.devices import choose_device
from bench.networks.engines import runner as engines
from bench.networks.engines.runner import Runner
from bench.networks.runtime import Runtime
from bench.results.store import Store
from datasets.sample import Sample
from tests.helpers import PLUGINS, model_of, quick, run, scene
from tests.plugins.trial_models import Residual

IMAGE, BACKGROUND = np.random.default_rng(0).normal(size=(2, 24, 36, 3)).astype(np.float32)
MASKS = np.random.default_rng(1).random((11, 24, 36)) < 0.5


def masked(module, engine, precision="float32"):
    return Runner(module, Runtime("cpu", engine, precision), torch.device("cpu")).bind(IMAGE, BACKGROUND)


def test_openvino_agrees_with_torch():
    pytest.importorskip("openvino")
    module = Residual()
    fast, reference = masked(module, "openvino"), masked(module, "torch")
    np.testing.assert_allclose(fast(MASKS), reference(MASKS), atol=1e-5)
    assert (fast.engine_name(), reference.engine_name()) == ("openvino float32", "torch-cpu float32")


def test_an_engine_that_disagrees_gives_way_to_torch(messages):
    pytest.importorskip("openvino")

    class Branching(Residual):  # a trace records one branch only
        def forward(self, images):
            return super().forward(images) + (5 if torch.equal(images[0, 0], torch.tensor(IMAGE[..., 0])) else 0)

    assert masked(Branching(), "openvino").engine_name() == "torch-cpu float32"
    assert "differ from torch's" in messages.text


@pytest.mark.parametrize(("channels", "expected"), [(8, "torch-cpu float32"), (1500, "openvino float32")])
def test_auto_converts_a_network_with_many_operations(channels, expected):
    """2 × 22 × 34 × 27 operations for each channel: 0.3 and 61 million."""
    pytest.importorskip("openvino")
    module = torch.nn.Sequential(torch.nn.Conv2d(3, channels, 3), torch.nn.AdaptiveAvgPool2d(1), torch.nn.Flatten())
    assert masked(module, "auto").engine_name() == expected


def test_an_engine_that_goes_wrong_on_a_later_sample_gives_way_there(data, tmp_path, monkeypatch, messages):
    pytest.importorskip("openvino")
    from bench.networks.engines.openvino_engine import OpenVinoEngine

    bind, third = OpenVinoEngine.bind, model_of("model=residual", f"plugins={PLUGINS}").normalise(scene(2)[0])

    def wrong_on_the_third(engine, image, background):
        evaluate = bind(engine, image, background)
        return lambda masks: evaluate(masks) + 0.01 * np.array_equal(image, third)

    monkeypatch.setattr(OpenVinoEngine, "bind", wrong_on_the_third)
    assert (
        run(quick(data, "out", "model=residual", "engine=openvino", "methods=[aa]", "budgets=4", "curve_points=3")) == 0
    )
    store = Store(tmp_path / "out")
    named = [store.read("results", case["results"]["AA-4"])["engine"] for case in store.jobs()[0]["cases"]]
    assert named == ["openvino float32"] * 2 + ["torch-cpu float32"] * 2
    assert "differ from torch's by 0.01" in messages.text


@pytest.mark.parametrize(("overrides", "by_torch"), [([], 2), (["model.randomise=1"], 4)])
def test_that_check_uses_what_torch_has_already_given(monkeypatch, overrides, by_torch):
    """A randomised network's game was chosen by the trained one, so torch has to be asked again."""
    pytest.importorskip("openvino")
    model = model_of("model=residual", f"plugins={PLUGINS}", "engine=openvino", *overrides)
    model.game(Sample("a", scene(0)[0])).can.engine()
    images, forward = [], engines.TorchEngine.forward
    monkeypatch.setattr(engines.TorchEngine, "forward", lambda self, x: images.append(len(x)) or forward(self, x))
    assert model.game(Sample("b", scene(1)[0])).can.engine() == "openvino float32"
    assert sum(images) == by_torch


@pytest.mark.usefixtures("without_the_page")
def test_a_result_names_what_computed_it(tmp_path):
    session = pytest.importorskip("onnxruntime").InferenceSession
    torch.onnx.export(Residual().eval(), (torch.rand(1, 3, 32, 32),), "net.onnx", dynamo=False)
    models = {"onnxruntime-cpu float32": session("net.onnx"), "your function": lambda batch: batch.mean((1, 2))}
    for name, model in models.items():
        evaluate(
            model, [scene(0)[0]], methods=["aa"], budgets=2, curve_points=2, out=name, figures=False, mean=0, std=1
        )
        store = Store(tmp_path / name)
        assert store.read("results", store.jobs()[0]["cases"][0]["results"]["AA-2"])["engine"] == name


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
