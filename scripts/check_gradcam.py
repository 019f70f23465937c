"""python -m scripts.check_gradcam [only=TEXT]

Checks GradCAM's layer on a small member of many timm and torchvision families, with random weights. The oracles are
the families' known order of tokens, and the gradient from each quarter of the grid. Exits with 1 if a grid is wrong.
"""

import math
from typing import Any

import torch

from bench.base import commands
from bench.networks.architectures.zoo import timm_classifier, torchvision_classifier
from bench.networks.cam_layer import find_cam_layer
from methods.contract import Unsupported
from methods.randomness import seeded

_TORCHVISION = """
alexnet convnext_tiny densenet121 efficientnet_b0 googlenet inception_v3 maxvit_t mnasnet0_5 mobilenet_v2
mobilenet_v3_small regnet_y_400mf resnet18 shufflenet_v2_x0_5 squeezenet1_1 swin_t swin_v2_t vgg11 vit_b_32
"""
_TIMM = """
beit_base_patch16_224 cait_xxs24_224 coat_lite_tiny coatnet_nano_rw_224 convit_tiny convmixer_768_32 convnext_atto
crossvit_9_240 davit_tiny deit_tiny_distilled_patch16_224 densenet121 dla34 edgenext_xx_small efficientformer_l1
efficientvit_b0 efficientvit_m0 eva02_tiny_patch14_224 fastvit_t8 focalnet_tiny_srf gcvit_xxtiny ghostnet_050
gmlp_ti16_224 hiera_tiny_224 levit_128s mambaout_femto maxvit_pico_rw_256 mixer_s32_224 mobilevit_xxs mvitv2_tiny
nest_tiny nf_regnet_b0 pit_ti_224 poolformer_s12 pvt_v2_b0 repvgg_a0 resmlp_12_224 sequencer2d_s
swin_tiny_patch4_window7_224 swinv2_cr_tiny_224 tiny_vit_5m_224 tnt_s_patch16_224 twins_svt_small vgg11 visformer_tiny
vit_tiny_patch16_224 vit_wee_patch16_reg1_gap_256 volo_d1_224 xcit_nano_12_p16_224
"""
_EVEN = 0.5  # some untrained networks spread each cell's gradient over the whole image


def main(arguments: list[str]) -> int:
    only = commands.parse(arguments, {"only": ""})["only"] or ""
    verdicts = []
    for library, build, names in (
        ("torchvision", torchvision_classifier, _TORCHVISION),
        ("timm", timm_classifier, _TIMM),
    ):
        for name in (name for name in names.split() if only in name):
            with seeded(0):
                verdict, detail = judge(build(name))
            verdicts.append(verdict)
            print(f"{verdict:<8}{library:<12}{name:<34}{detail}", flush=True)
    print(", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in ("right", "unclear", "refused", "WRONG")))
    return int("WRONG" in verdicts)


def judge(module: Any) -> tuple[str, str]:
    image = torch.randn(1, *module.pretrained_cfg["input_size"], generator=torch.Generator().manual_seed(1))
    module = module.eval().requires_grad_(False)
    try:
        name, to_grid = find_cam_layer(module, None, image)
    except Unsupported as reason:
        return "refused", str(reason)
    image, outputs = image.requires_grad_(), []
    with module.get_submodule(name).register_forward_hook(
        lambda _layer, _inputs, output: outputs.append(output.clone())
    ):
        module(image)
    grid = to_grid(outputs[0])
    shares = _dependence(grid, image)
    sees_itself = (shares.diagonal() > shares.flip(0).diagonal()).all()  # more than the opposite quarter does
    verdict = "right" if sees_itself else "unclear" if shares.max() < _EVEN else "WRONG"
    return verdict if _is_whole(grid, outputs[0]) else "WRONG", f"{name} {tuple(grid.shape[1:])}"


def _is_whole(grid: torch.Tensor, output: torch.Tensor) -> bool:
    """In all these families the grid is square, and any class or register tokens come before it."""
    if output.ndim == 4:
        return grid.shape[2] == grid.shape[3] > 1
    cells = math.isqrt(output.shape[1]) ** 2
    return torch.equal(grid.flatten(2).transpose(1, 2), output[:, -cells:])


def _dependence(grid: torch.Tensor, image: torch.Tensor) -> torch.Tensor:
    """The share of each quarter of the image in the gradient of each quarter of the grid."""
    mixture = torch.randn(grid.shape, generator=torch.Generator().manual_seed(2))
    dependence = []
    for quarter in _quarters(grid * mixture):
        (gradient,) = torch.autograd.grad(quarter.sum(), image, retain_graph=True)
        energies = torch.stack([part.double().square().sum() for part in _quarters(gradient)])
        dependence.append(energies / energies.sum())
    return torch.stack(dependence)


def _quarters(values: torch.Tensor) -> list[torch.Tensor]:
    half = values.shape[2] // 2
    ends = slice(None, half), slice(-half, None)
    return [values[:, :, rows, columns] for rows in ends for columns in ends]


if __name__ == "__main__":
    commands.run(main, __doc__)
