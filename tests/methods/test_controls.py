from types import SimpleNamespace

import numpy as np
import pytest

from methods.blind import blind, blind_colour
from methods.controls import centre_prior, difference_map, edge_map
from methods.saved import saved_map
from methods.shapbpt import Guidance

STEP = SimpleNamespace(image=np.repeat(np.uint8([0, 200]), [10, 21])[None, :, None] * np.ones((21, 1, 3), np.uint8))


def test_the_centre_prior_peaks_in_the_middle():
    assert np.unravel_index(centre_prior(STEP).argmax(), (21, 31)) == (10, 15)


def test_the_edge_map_peaks_on_the_edge():
    assert set(edge_map(STEP).argmax(axis=1)) <= {9, 10}


def test_the_difference_map_peaks_where_the_fill_differs():
    fill = STEP.image.astype(np.float32)
    fill[7, 20] += 30
    values = difference_map(SimpleNamespace(image=STEP.image, background=fill))
    assert (np.unravel_index(values.argmax(), values.shape), values[-1, 0]) == ((7, 20), 0)


def test_a_blind_map_is_the_mean_of_a_bump_within_each_region():
    """The game is only an image here, so neither control can ask a model."""
    rows, columns = np.mgrid[0.5:21, 0.5:31]
    bump = np.exp(-((rows / 21 - 0.5) ** 2 + (columns / 31 - 0.5) ** 2) / 0.08)
    settings = {"seed": 0, "trees": 1, "regions": [2], "width": 0.08, "border": 0}
    by_colour, by_guide = columns < 10, rows < 5
    maps = blind_colour(STEP, **settings), blind(STEP, guide=Guidance.of(by_guide, (21, 31)), **settings)
    for found, half in zip(maps, (by_colour, by_guide), strict=True):
        np.testing.assert_allclose(found, np.where(half, bump[half].mean(), bump[~half].mean()))


def test_a_border_of_one_cancels_the_bump_over_the_whole_image():
    np.testing.assert_allclose(blind_colour(STEP, seed=0, regions=[1], border=1), 0, atol=1e-12)


def test_a_saved_map_is_stretched_to_the_game(tmp_path):
    np.save("map.npy", np.array([[[0, 0], [0, 1]]]))
    stretched = saved_map(STEP, tmp_path / "map.npy")
    assert (stretched.shape, stretched[0, 0], stretched[-1, -1]) == ((21, 31), 0, 1)


@pytest.mark.parametrize("content", [np.zeros((3, 4, 4)), np.array([[{}]])])
def test_a_bad_saved_map_is_named(tmp_path, content):
    np.save("map.npy", content)
    with pytest.raises(ValueError, match=r"map\.npy"):
        saved_map(STEP, tmp_path / "map.npy")
