"""Stickers and watermarks: a head reads one mark, all of it, and no decoy."""

import numpy as np
import pytest

from bench.board.scenes import job_of
from bench.board.version import frozen
from bench.games.model import Misconfigured, Skip
from bench.games.scenes import head, marks
from bench.games.scenes.drawing import Chance
from datasets.sample import Sample
from tests import tiny_models
from tests.helpers import model_of, read_csv, run, scene, shared

SMALL = ["experiment=sticker", "model=lite0", "model.size=96"]


@pytest.fixture(autouse=True)
def short_training(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("BENCH_CACHE", str(tmp_path_factory.getbasetemp() / "heads"))
    monkeypatch.setattr(head, "_PICTURES", 240)
    monkeypatch.setattr(head, "_STEPS", 500)
    monkeypatch.setattr(head, "_LEAST_ACCURACY", 0.7)


@pytest.mark.parametrize("kind", marks.KINDS)
def test_five_marks_lie_apart_and_change_no_other_pixel(kind):
    image = scene(0, (224, 224))[0]
    for seed in range(5):
        laid = marks.laid_out(kind, (224, 224), Chance(seed))
        covered = np.sum([one.mask for one in laid], axis=0)
        assert (len(laid), covered.max()) == (5, 1)
        assert np.array_equal(marks.marked(image, laid)[covered == 0], image[covered == 0])
        assert max(one.mark.outline.mean() for one in laid) < 0.6  # of its upright box


def test_a_head_is_trained_once_and_gradient_methods_find_its_mark(monkeypatch):
    command = [*SMALL, "methods=[gradcam,lrp,edges]", "curve_points=2", "limit=3", "engine=torch"]
    assert run([*command, "out=first"]) == 0
    monkeypatch.setattr(head, "trained", None)
    assert run([*command, "seed=1", "out=second"]) == 0
    first, second = (read_csv(f"{out}/scores.csv") for out in ("first", "second"))
    assert {row["status"] for row in first + second} == {"ok"}
    shares = {
        name: [float(row["ignored_share"]) for row in first if row["method"] == name] for name in ("LRP", "Edges")
    }
    assert np.mean(shares["LRP"]) < np.mean(shares["Edges"])
    assert [row["max_iou"] for row in first] != [row["max_iou"] for row in second]


def test_the_probability_is_the_sigmoid_of_the_heads_logit():
    sample = Sample("a", np.full((96, 96, 3), 90, np.uint8))
    logit, probability = (model_of(*SMALL, *own).game(sample) for own in ([], ["model.value=probability"]))
    assert probability.ends == pytest.approx(1 / (1 + np.exp(-np.array(logit.ends))), abs=1e-6)
    assert (logit.is_probability, probability.is_probability) == (False, True)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [(lambda off: True, "does not change"), (lambda off: off == 0, "a decoy changes")],
    ids=["always yes", "yes only with every mark"],
)
def test_a_photo_is_skipped_unless_the_mark_alone_decides(answer, reason, monkeypatch):
    model, counts = model_of(*SMALL), []
    draw = marks.marked
    monkeypatch.setattr(
        "bench.games.scenes.shortcut.marked", lambda image, laid: counts.append(len(laid)) or draw(image, laid)
    )
    engine = model._raw_runner.reference
    monkeypatch.setattr(engine, "outputs", lambda _: np.full((1, 5), 1 if answer(5 - counts[-1]) else -1))
    with pytest.raises(Skip, match=reason):
        model.game(Sample("a", scene(0)[0]))


def test_a_network_that_cannot_carry_a_head_is_refused():
    with pytest.raises(Misconfigured, match=r"classifier gives none.*model\.layer"):
        model_of(*SMALL, "model.layer=classifier").identity()
    with pytest.raises(Misconfigured, match=r"does not learn the marks.*model\.layer"):
        model_of("experiment=watermark", "model=hub", f"model.network.name={tiny_models.vit('vit')}").identity()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mosaics", "twins", "sticker", "watermark"])
def test_the_suites_truths_hold_under_intervention(name, download, tmp_path, monkeypatch):
    """Each effect is a share of ν(N) − ν(∅). The heads are the committed ones."""
    download("timm/resnet18.a1_in1k")
    monkeypatch.setattr(head, "trained", None)
    job = job_of(name, [f"data_root={shared('data/photos')}", "methods=[centre]", "engine=torch"], tmp_path)
    effects = []
    for entry in [entry for entry in job.entries if entry.id in frozen()[name]["samples"]][:12]:
        game = job.model.game(entry.load())
        truth, (empty, full) = game.sample.mask, game.ends
        others = ~game.sample.tile if name == "mosaics" else game.about.ignored
        effects.append((full - game(~np.stack([truth, others, *thirds_of(truth)]))) / (full - empty))
    of_the_truth, of_the_others, *of_thirds = np.transpose(effects)
    assert of_the_truth.mean() > 0.7
    assert of_the_others.mean() < 0.1
    if name in marks.KINDS:
        assert np.min(of_thirds, axis=0).mean() > 0.15


def thirds_of(mask):
    """Along its longer axis."""
    places = np.argwhere(mask)
    along = places @ np.linalg.svd(places - places.mean(0), full_matrices=False)[2][0]
    parts = np.zeros((3, *mask.shape), bool)
    parts[np.searchsorted(np.quantile(along, [1 / 3, 2 / 3]), along), *places.T] = True
    return parts
