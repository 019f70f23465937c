"""A saved map is checked against what it claims to be, and a network's input against its library's."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import transformers
from PIL import Image

from bench.config.compose import load_config
from bench.games.model import build_model
from bench.networks.architectures.detectors import OfTransformers
from bench.networks.architectures.pretrained import describe_input
from bench.networks.description import crop_of, describe
from methods.saved import saved_map
from tests.bench.api.test_what_users_hold import run

pytestmark = pytest.mark.slow

COARSE = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
PHOTO = np.array(Image.fromarray(COARSE).resize((300, 200), Image.Resampling.BICUBIC))
MAP = np.random.default_rng(1).normal(size=(16, 24))
SAVED = {"methods": ["saved"], "methods.saved.folder": "maps", "target": 0}


def save_map(values):
    Path("maps").mkdir(exist_ok=True)
    np.save("maps/0.npy", values)
    return Path("maps/0.npy")


@pytest.mark.parametrize(
    ("saved", "keys"),
    [
        (np.stack([MAP * 3, MAP], -1), {"class_axis": -1}),
        (np.stack([MAP * 3, MAP, MAP * 5], -1)[None, :, :, None], {"class_axis": -1}),  # shap's, of a grey image
        (np.stack([MAP * 3, MAP, MAP * -4]), {"class_axis": 0}),  # of probabilities
        (np.stack([MAP, MAP / 3], -1)[:, :, None].repeat(3, 2), {"class_axis": -1}),  # shap's, in colour
        (MAP.T, {"transpose": True}),
    ],
)
def test_a_doubtful_map_is_refused_with_the_key_that_reads_it(saved, keys):
    game, file = SimpleNamespace(image=np.zeros((16, 24, 3)), target=1), save_map(saved)
    with pytest.raises(ValueError, match=rf"0\.npy.*{next(iter(keys))}"):
        saved_map(game, file)
    np.testing.assert_allclose(saved_map(game, file, **keys), MAP)


def with_processor(processor):
    config = transformers.ResNetConfig(embedding_size=4, hidden_sizes=[4], depths=[1])
    model = transformers.ResNetForImageClassification(config).eval()
    describe_input(model, processor)
    return model


@pytest.mark.parametrize(
    "make",
    [
        lambda: transformers.ConvNextImageProcessor(size={"shortest_edge": 64}, crop_pct=0.8),
        lambda: transformers.DeiTImageProcessor(size={"height": 80, "width": 80}, crop_size=64),
        lambda: transformers.CLIPImageProcessor(size={"shortest_edge": 64}, crop_size=64),
    ],
)
def test_the_librarys_crop_gives_the_processors_picture_and_crops_the_mask_alike(make):
    processor, mask = make(), PHOTO[..., 0] > 128
    save_map(np.eye(64))
    assert "set model.crop=library" in run([PHOTO], with_processor(processor), **SAVED).scores.reason[0]
    result = run([PHOTO], with_processor(processor), masks=[mask], crop="library", **SAVED)
    theirs = processor(Image.fromarray(PHOTO), do_normalize=False, return_tensors="np")["pixel_values"][0] * 255
    assert np.abs(result.image(0) - np.moveaxis(theirs, 0, -1)).mean() < 2
    assert (result.truth(0) == (theirs[0] > 128)).mean() > 0.95


def test_timms_crop_is_that_of_its_transform():
    import timm

    model = timm.create_model("test_resnet")
    transform = timm.data.create_transform(**timm.data.resolve_data_config(model.pretrained_cfg))
    theirs = transform.transforms[1](transform.transforms[0](Image.fromarray(PHOTO)))
    ours = Image.fromarray(PHOTO[crop_of(model).window(PHOTO.shape, theirs.size)]).resize(theirs.size)
    assert np.abs(np.array(ours, float) - theirs).mean() < 2


def test_a_processor_that_does_not_resize_gives_no_size_and_timms_wrapper_gives_its_mean():
    assert "size" not in describe(with_processor(transformers.ViTImageProcessor(do_resize=False)))
    config = transformers.TimmWrapperConfig(architecture="test_vit")
    config.pretrained_cfg = {"input_size": [3, 160, 160], "mean": [0.5] * 3, "std": [0.25] * 3}
    assert describe(transformers.TimmWrapperForImageClassification(config))["std"].value == [0.25] * 3


def test_a_detector_is_padded_as_its_processor_pads():
    class Spy(torch.nn.Module):
        config = SimpleNamespace(num_labels=1)

        def forward(self, pixel_values, pixel_mask=None):
            self.given = {"pixel_values": pixel_values, "pixel_mask": pixel_mask}
            return SimpleNamespace(logits=torch.zeros(1, 1, 1), pred_boxes=torch.tensor([[[0.5, 1 / 3, 1, 2 / 3]]]))

    sizes = {"size": {"max_height": 96, "max_width": 96}, "pad_size": {"height": 96, "width": 96}}
    processor = transformers.RTDetrImageProcessor(do_pad=True, **sizes)
    describe_input(detector := Spy(), processor)
    boxes, _ = OfTransformers(detector, None).propose(torch.tensor(PHOTO).permute(2, 0, 1)[None] / 255)
    theirs = processor(Image.fromarray(PHOTO), return_tensors="pt")
    torch.testing.assert_close(detector.given, {key: theirs[key] for key in detector.given}, atol=0.01, rtol=0)
    torch.testing.assert_close(boxes, torch.tensor([[[0.0, 0, 1, 1]]]))  # all of the photo, and none of the padding


def test_an_ssdlite_that_was_fine_tuned_from_imagenet(monkeypatch):
    from torchvision.models import MobileNet_V3_Large_Weights, detection, mobilenet_v3_large

    backbone = mobilenet_v3_large().state_dict()
    monkeypatch.setattr(MobileNet_V3_Large_Weights, "get_state_dict", lambda *_, **__: backbone)
    torch.save(state := detection.ssdlite320_mobilenet_v3_large(num_classes=3).state_dict(), "ssd.pt")
    own = ["model.network.name=ssdlite320_mobilenet_v3_large", "model.network.classes=3", "model.weights=ssd.pt"]
    model = build_model(load_config(["model=torchvision_detector", *own]))
    torch.testing.assert_close(model.module.state_dict(), state)
