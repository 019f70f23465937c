"""The scenes where the model decides: mosaics with their objects' masks, and planted shapes."""

import numpy as np
import pytest
from scipy import ndimage

import bench
from bench.games.planted import Planted
from datasets import grid
from datasets.sample import Entry, Sample
from methods.controls import best_square
from metrics.overlap import iou_curve
from tests.helpers import model_of, quick, run, scene


def photo(label, has_mask=True):
    """Its object is a box of the level 50 × label, at a place of its own."""
    image, mask = np.full((56, 112, 3), 255, np.uint8), np.zeros((56, 112), bool)
    mask[4 * label : 4 * label + 14, 28:84] = True
    image[mask] = 50 * label
    return Entry(str(label), lambda: Sample(str(label), image, mask if has_mask else None, label))


def test_a_tiles_truth_is_its_own_object():
    samples = [entry.load() for entry in grid.mosaics([photo(label) for label in range(4)], truth="object")]
    assert sorted(sample.label for sample in samples) == [0, 1, 2, 3]
    for sample in samples:
        assert (sample.mask.mean(), sample.tile.mean()) == (1 / 32, 1 / 4)
        assert not (sample.mask & ~sample.tile).any()
        assert np.median(sample.image[sample.mask]) == 50 * sample.label


def test_images_with_no_mask_are_left_out():
    with pytest.raises(ValueError, match="labels and masks of 4 classes or more; found 3"):
        grid.mosaics([photo(label, has_mask=label > 0) for label in range(4)], truth="object")


def test_the_two_truths_of_a_mosaic_never_share_a_result(data):
    (data / "labels.csv").write_text("image,label\na,0\nb,1\nc,2\nd,3\n")
    command = quick(data, "out", "experiment=mosaics", "model=ideal", "model.size=64", "methods=[aa]", "budgets=6")
    command += ["curve_points=3", "workers=1"]
    found = []
    for truth in ("tile", "object"):
        assert run([*command, f"grid_truth={truth}"]) == 0
        found.append(bench.load("out").scores.max_iou.tolist())
    assert found == [[1] * 4, pytest.approx([11 * 13 / 32**2] * 4, abs=0.03)]


def test_the_planted_square_ignores_the_picture_and_is_all_that_the_game_reads():
    (image, mask), other = scene(0), scene(1)[0]
    game = Planted(size=50).game(Sample("a", image, mask))
    square = game.sample.mask
    assert (square.any(axis=0).sum(), square.any(axis=1).sum(), square.sum()) == (10, 10, 100)
    assert game(np.stack([square, ~square])).tolist() == [1, 0]
    assert np.array_equal(Planted(size=50).game(Sample("a", other)).sample.mask, square)
    for elsewhere in (Planted(size=50, seed=1).game(Sample("a", image)), Planted(size=50).game(Sample("b", image))):
        assert not np.array_equal(elsewhere.sample.mask, square)


def test_a_planted_arc_has_the_squares_area_and_fits_no_upright_square():
    image, other, overlaps = scene(0)[0], scene(1)[0], []
    for name in map(str, range(20)):
        game = Planted(size=100, shape="arc").game(Sample(name, image))
        arc = game.sample.mask
        assert (arc.sum(), ndimage.label(arc)[1]) == (400, 1)
        assert game(np.stack([arc, ~arc])).tolist() == [1, 0]
        assert np.array_equal(Planted(size=100, shape="arc").game(Sample(name, other)).sample.mask, arc)
        shared = 400 * ndimage.uniform_filter(arc.astype(float), 20, mode="constant").max()
        overlaps.append(shared / (800 - shared))
    assert np.mean(overlaps) < 0.5


def test_the_experiment_plants_arcs_and_the_square_stays_available():
    shapes = [model_of("experiment=planted", *own).shape for own in ([], ["model.shape=square"])]
    assert [*shapes, model_of("model=planted").shape] == ["arc", "square", "square"]
    with pytest.raises(ValueError, match="arc or square"):
        Planted(shape="star")


def test_the_control_of_squares_finds_a_planted_square():
    game = Planted(size=100).game(Sample("a", scene(0)[0]))
    _ = game.ends
    calls = game.ledger.calls
    assert iou_curve(best_square(game, 100), game.sample.mask).max() > 0.85
    assert game.ledger.calls - calls <= 100
