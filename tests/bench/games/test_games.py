import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from torch import nn

from bench.config.compose import load_config
from bench.games.anomaly import Anomaly
from bench.games.background import replacement_image
from bench.games.batcher import Batcher
from bench.games.classes import Classes
from bench.games.classifier import Classifier
from bench.games.ideal import Ideal
from bench.games.model import Skip, build_model
from bench.networks.runtime import Runtime
from datasets import photos
from datasets.sample import Sample
from tests.helpers import game_on, scene

IMAGE, TRUTH = scene(0)
MASKS = np.random.default_rng(0).random((5, 32, 32)) < 0.5
RESIDUAL = {"_target_": "tests.plugins.trial_models.Residual"}


def classifier(**settings):
    return Classifier(RESIDUAL, **{"size": 32, "runtime": Runtime("cpu", "torch")} | settings)


def test_the_ideal_game_is_the_share_covered():
    game = Ideal(size=None).game(Sample("a", IMAGE, TRUTH))
    assert game(MASKS) == pytest.approx((MASKS & TRUTH).sum((1, 2)) / TRUTH.sum())
    with pytest.raises(Skip, match="empty"):
        Ideal().game(Sample("a", IMAGE, TRUTH & False))


def test_the_authors_ideal_game():
    spec = {"_target_": "bench.games.classifier.Classifier", "network": RESIDUAL, "size": 32}
    sample, weight = Sample("a", IMAGE, TRUTH), TRUTH * gaussian_filter(TRUTH * 1.0, 16)
    game, ends = Ideal(32, blur_weighted=True, classifier=spec).game(sample), classifier().game(sample).ends
    assert game(MASKS) == pytest.approx(ends[1] * (MASKS * weight).sum((1, 2)) / weight.sum())
    assert game.about.auc_range == pytest.approx(ends)


@pytest.mark.parametrize("replacement", ["grey", "black", "mean", "blur"])
def test_a_classifier_game_is_the_logit_of_the_masked_image(replacement):
    model = classifier(target=2, runtime=Runtime("cpu", "torch", replacement=replacement))
    blurred = gaussian_filter(IMAGE * 1.0, (32 / 22.4, 32 / 22.4, 0), mode="mirror")
    fill = {"grey": 127, "black": 0, "mean": IMAGE.mean((0, 1)), "blur": blurred}[replacement]
    np.testing.assert_allclose(replacement_image(IMAGE, replacement), np.broadcast_to(fill, IMAGE.shape), atol=0.05)
    masked = (np.where(MASKS[..., None], IMAGE, fill) / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    expected = model.module(torch.tensor(masked).float().permute(0, 3, 1, 2))[:, 2]
    assert model.game(Sample("a", IMAGE))(MASKS) == pytest.approx(expected.numpy(), abs=1e-4)


def test_which_samples_a_classifier_keeps():
    predicted = classifier().game(Sample("a", IMAGE)).target
    wrong = Sample("a", IMAGE, label=(predicted + 1) % 5)
    with pytest.raises(Skip, match="predicts"):
        classifier().game(wrong)
    assert classifier(target="predicted").game(wrong).target == predicted
    assert classifier(target="label").game(wrong).target == wrong.label
    with pytest.raises(Skip, match="moves the logit"):
        classifier(min_change=100).game(Sample("a", IMAGE))


def test_a_randomised_network_explains_the_trained_ones_class():
    trained, untrained = (classifier(randomise=seed).game(Sample("a", IMAGE)) for seed in (None, 1))
    assert trained.target == untrained.target
    assert not np.allclose(trained(MASKS), untrained(MASKS), atol=1e-3)


def test_the_anomaly_game_fills_with_the_reconstruction():
    model = Anomaly(
        {"_target_": "bench.networks.architectures.vae_gan.VaeGan", "width": 2}, runtime=Runtime("cpu", "torch")
    )
    image, truth = scene(0, (128, 128))
    x = torch.tensor(image / 255).float().permute(2, 0, 1)[None]
    y = torch.where(torch.tensor(truth), x, model.module(x))
    assert model.game(Sample("a", image))(truth[None])[0] == pytest.approx(
        ((model.module(y) - y) ** 2).sum().item(), rel=1e-4
    )


def test_lite0_names_the_stand_in_photos():
    model = build_model(load_config(["engine=torch"]))
    names = [model.game(entry.load()).about.target_name for entry in photos.load()]
    assert names == ["espresso", "Egyptian cat", "moped", "bell cote", "military uniform", "tripod"]


@pytest.mark.parametrize("label", [217, "217", "217.0", "n02102040", "English_springer", " english springer spaniel"])
def test_labels_by_index_id_or_name(label):
    assert Classes.of((), 1000).index(label) == 217


@pytest.mark.parametrize(
    ("label", "cause"), [("crane", "fits classes"), ("1000", "out of range"), ("dragon", "is no index")]
)
def test_unclear_labels_are_refused(label, cause):
    with pytest.raises(ValueError, match=cause):
        Classes.of((), 1000).index(label)


def test_running_out_of_memory_halves_the_batch():
    class Cramped(nn.Linear):
        def forward(self, images):
            if len(images) > 2:
                raise torch.OutOfMemoryError("CUDA out of memory")
            return super().forward(images.flatten(1))

    game = game_on(Cramped(IMAGE.size, 1), IMAGE, batch_size=8)
    masks = np.concatenate([MASKS, ~MASKS])
    assert game(masks) == pytest.approx([game(mask[None])[0] for mask in masks], abs=1e-6)
    assert game.batch_size == 2
    game.batcher.size = 8
    with game.network() as network:
        assert len(network.logit(network.image.repeat(9, 1, 1, 1).requires_grad_())) == 9
    assert (game.batch_size, game.batcher.for_gradients.size) == (8, 2)


def test_other_errors_do_not_halve_it():
    def broken(batch):
        raise RuntimeError("shapes differ")

    batcher = Batcher(8)
    with pytest.raises(RuntimeError, match="shapes differ"):
        batcher.map(broken, range(8))
    assert batcher.size == 8
