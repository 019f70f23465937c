"""Each paper-size network through its paper config, with one image and random weights in the official formats."""

import pytest
import safetensors.torch
import torch

from bench import data
from bench.config.compose import load_config
from bench.games.model import build_model
from tests import layouts
from tests.helpers import bench, read_csv, run, scene

QUICK = ["budgets=2", "curve_points=3", "limit=1", "batch_size=1", "engine=torch", "figures=false", "out=out"]
QUICK += ["overlap=1"]  # or the run first times the network


@pytest.fixture(autouse=True)
def _quick_initialisation(monkeypatch):
    """Drawing 90 million truncated normals takes longer than the test itself."""

    def uniform(tensor, *arguments, **options):
        return torch.nn.init.uniform_(tensor, -0.03, 0.03)

    monkeypatch.setattr("torch.nn.init.trunc_normal_", uniform)
    monkeypatch.setattr("timm.layers.weight_init._trunc_normal_", uniform)


def write_weights(root, overrides, name):
    """Tuned so that the first class wins: the goldfish of ImageNet, the person of COCO."""
    network = build_model(load_config([f"data_root={root}", *overrides])).new_network()
    path = root / "weights" / name
    path.parent.mkdir()
    with torch.no_grad():
        if name.startswith("yolo"):
            for branch in network.model[-1].cv3:
                branch[-1].bias[0] = -0.5
                branch[-1].weight *= 0.01
            for layer in network.modules():
                if isinstance(layer, torch.nn.BatchNorm2d):
                    layer.momentum = 1.0
            images = torch.tensor(scene(0, (40, 60))[0][..., 0] / 255).float().expand(1, 3, 40, 60)
            network.train()(torch.nn.functional.interpolate(images, (448, 640), mode="bilinear"))
            return torch.save({"model": network.half(), "train_args": {}}, path)
        weight, bias = [*network.parameters()][-2:]
        if len(bias) == 1000:
            weight.copy_(torch.linspace(-0.01, 0.01, weight.shape[1]))
            bias[1] = 100
        elif len(bias) == 40:
            weight *= 1e5
    save = safetensors.torch.save_file if name.endswith(".safetensors") else torch.save
    return save(network.state_dict(), path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "layout", "weights", "lrp"),
    [
        (["experiment=E1"], layouts.imagenet_s, "resnet50-11ad3fa6.pth", "ok"),
        (
            ["experiment=E3"],
            layouts.imagenet_s,
            "swin_base_patch4_window7_224-ms_in22k_ft_in1k.safetensors",
            "unsupported",
        ),
        (["experiment=E3", "model=swin_t"], layouts.imagenet_s, "swin_t-704ceda3.pth", "unsupported"),
        (["experiment=E7"], layouts.imagenet_s, "vit_b_16-c867db91.pth", "unsupported"),
        (["experiment=E4"], layouts.coco, "yolo11s.pt", "unsupported"),
        (["experiment=E5"], layouts.celeba, "model.pth", "ok"),
        (["experiment=E6"], layouts.mvtec, "vae_gan_hazelnut.pt", "unsupported"),
    ],
)
def test_paper_config(tmp_path, overrides, layout, weights, lrp):
    if weights.startswith("yolo"):
        pytest.importorskip("ultralytics")
    layout(tmp_path / "root")
    write_weights(tmp_path / "root", overrides, weights)
    expected = {"bpt": "ok", "gradcam": "unsupported" if overrides[0][-2:] in ("E4", "E6") else "ok", "lrp": lrp}
    if "_b" in weights:  # laying out its layer takes 20 s, and test_cam_layer.py does that on small ones
        del expected["gradcam"]
    assert bench([*overrides, "data_root=root", f"methods=[{','.join(expected)}]", *QUICK]) == 0
    rows = read_csv("out/scores.csv")
    assert [row["status"] for row in rows] == list(expected.values())
    assert 0 < float(rows[0]["max_iou"]) <= 1
    assert "stand-in" not in (tmp_path / "out/tables/experiments.csv").read_text(encoding="utf-8")
    (tmp_path / "root/weights" / weights).unlink()


@pytest.mark.slow
def test_e2_on_imagenet_s_keeps_what_resnet50_gets_right(tmp_path):
    root = layouts.imagenet_s(tmp_path / "root")
    write_weights(root, ["experiment=E1"], "resnet50-11ad3fa6.pth")
    assert run(["experiment=E2", "data_root=root", "methods=[aa]", *QUICK]) == 0
    torch.save(build_model(load_config(["model=resnet50"])).new_network().state_dict(), "untuned.pth")
    assert run(["experiment=E2", "data_root=root", "model.weights=untuned.pth", "methods=[aa]", *QUICK]) == 1
    assert "but the label is goldfish" in read_csv("out/skipped.csv")[0]["reason"]


@pytest.mark.slow
def test_the_data_command_says_what_is_found_and_missing(tmp_path, capsys):
    root = layouts.mvtec(tmp_path / "root")
    (root / "weights").mkdir()
    (root / "weights/model.pth").write_bytes(b"PK cut off")
    assert data.main([f"data_root={root}"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for phrase in (
        "incomplete: 8 samples of the 280",
        "cocodataset.org",
        "yolo11s.pt is missing",
        "model.pth is not a weights file",
    ):
        assert phrase in text
