"""Generic attention against the paper's rule, on the attention that each library shows when asked."""

import numpy as np
import pytest
import timm
import torch
import torchvision
import transformers as hf
from torch.nn import functional

from bench.networks.weights.checkpoints import state_hash
from methods.attention import attention
from methods.contract import Unsupported
from methods.randomness import seeded
from tests.helpers import game_on, scene
from tests.plugins.trial_models import Residual

IMAGE = scene(0)[0]
INPUT = torch.tensor(IMAGE / 255 - 0.5).permute(2, 0, 1)[None].float()
TINY = {"img_size": 32, "patch_size": 8, "embed_dim": 16, "depth": 3, "num_heads": 2, "num_classes": 3}


def stirred(module):
    """Fresh weights attend evenly, and torchvision's head is zero."""
    with seeded(0):
        for parameter in module.parameters():
            parameter.data += 0.3 * torch.randn_like(parameter)
    return module.eval()


def by_the_rule(logit, attentions):
    relevance = torch.eye(attentions[0].shape[-1])
    for weights, gradient in zip(attentions, torch.autograd.grad(logit, attentions), strict=True):
        relevance = relevance + (weights * gradient).relu()[0].mean(0) @ relevance
    return functional.interpolate(relevance[0, -16:].view(1, 1, 4, 4), (32, 32), mode="bilinear")[0, 0].detach()


def of_timm(**options):
    network, attentions = stirred(timm.models.VisionTransformer(**TINY, **options)), []
    given = attention(game := game_on(network, IMAGE, target=1))
    assert game.ledger.calls == 1
    for block in network.blocks:
        block.attn.fused_attn = False
        block.attn.attn_drop.register_forward_hook(lambda *call: attentions.append(call[2]))
    return given, by_the_rule(network(INPUT.clone().requires_grad_())[0, 1], attentions)


def of_transformers():
    shape = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 16}
    network = stirred(hf.ViTForImageClassification(hf.ViTConfig(image_size=32, patch_size=8, **shape)))
    given = attention(game_on(network, IMAGE, target=1))
    assert network.config._attn_implementation == "sdpa"
    network.set_attn_implementation("eager")
    output = network(INPUT.clone().requires_grad_(), output_attentions=True)
    return given, by_the_rule(output.logits[0, 1], output.attentions)


def of_torchvision():
    network, attentions = stirred(torchvision.models.VisionTransformer(32, 8, 3, 2, 16, 16, num_classes=3)), []
    given = attention(game_on(network, IMAGE, target=1))

    def by_hand(layer, inputs, _):
        projected = functional.linear(inputs[0], layer.in_proj_weight, layer.in_proj_bias)
        query, key, value = projected.view(1, 17, 3, 2, 8).permute(2, 0, 3, 1, 4)
        attentions.append((query @ key.mT / 8**0.5).softmax(-1))
        return layer.out_proj((attentions[-1] @ value).transpose(1, 2).flatten(2)), None

    for block in network.encoder.layers:
        block.self_attention.register_forward_hook(by_hand)
    return given, by_the_rule(network(INPUT.clone().requires_grad_())[0, 1], attentions)


@pytest.mark.parametrize("both", [of_timm, lambda: of_timm(reg_tokens=2), of_transformers, of_torchvision])
def test_it_is_the_papers_rule(both):
    given, expected = both()
    assert np.ptp(given) > 0.1 * given.max() > 0
    np.testing.assert_allclose(given, expected, rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        Residual,
        lambda: timm.models.VisionTransformer(**TINY, global_pool="avg"),
        lambda: timm.models.VisionTransformer(**TINY, global_pool="avg", class_token=False),
        lambda: torchvision.models.SwinTransformer([4, 4], 8, [1, 1], [1, 2], [2, 2], num_classes=3),
        lambda: torchvision.models.SwinTransformer([8, 8], 8, [2], [1], [5, 5], num_classes=3),
    ],
)
def test_any_other_network_is_unsupported_and_left_as_it_was(make):
    network = stirred(make())
    game = game_on(network, IMAGE)
    before = state_hash(network)
    with pytest.raises(Unsupported, match="ViT"):
        attention(game)
    assert state_hash(network) == before
    assert not any(layer._forward_hooks for layer in network.modules())
    assert torch.backends.cuda.flash_sdp_enabled()
