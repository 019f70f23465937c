from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from metrics.auc import area, response_curves
from metrics.overlap import iou_curve, iou_scores, pointing

TRUTH = np.arange(10_000).reshape(100, 100) < 2000
G = TRUTH.mean()
seeds = st.integers(0, 2**16)


def aucs(attribution, empty=0.0, full=1.0):
    def nu(masks):
        return empty + (full - empty) * (masks & TRUTH).sum((1, 2)) / TRUTH.sum()

    return [area(curve, empty, full) for curve in response_curves(attribution, nu, empty, full)]


@pytest.mark.parametrize(("empty", "full"), [(0, 1), (3, 10), (4, -2)])
def test_a_perfect_map_for_either_sign_of_the_change(empty, full):
    assert aucs(TRUTH * 1.0, empty, full) == pytest.approx([1 - G / 2, G / 2])
    assert aucs(TRUTH * -1.0, empty, full) == pytest.approx([G / 2, 1 - G / 2])


def test_a_constant_map_scores_a_half_without_any_call():
    assert [area(curve, 2, 5) for curve in response_curves(np.ones((4, 4)), None, 2, 5)] == [0.5, 0.5]


def test_no_change_gives_no_auc():
    assert np.isnan(aucs(TRUTH * 1.0, 2, 2)).all()


def test_overshoot_is_clipped():
    insertion, _ = response_curves(np.array([[1.0, 0.0]]), lambda masks: np.full(len(masks), 7.0), 0, 1)
    assert area(insertion, 0, 1) == 0.75


@given(seeds, st.sampled_from([3, 40, 10**6]))
def test_curves_equal_the_protocol_step_by_step_with_distinct_masks_only(seed, levels):
    rng = np.random.default_rng(seed)
    attribution, weights, asked = rng.integers(0, levels, (18, 17)) * 1.0, rng.random((18, 17)), []

    def nu(masks):
        asked.extend(masks)
        return (masks * weights).sum((1, 2))

    thresholds, nothing = np.quantile(attribution, np.linspace(1, 0, 101)).round(6), np.zeros((18, 17), bool)
    inserted = {m.mean(): (m * weights).sum() for m in [nothing, *(attribution >= t for t in thresholds[1:])]}
    deleted = {1 - m.mean(): (m * weights).sum() for m in [*(attribution <= t for t in thresholds[:-1]), nothing]}
    for curve, expected in zip(response_curves(attribution, nu, 0, weights.sum()), (inserted, deleted), strict=True):
        np.testing.assert_allclose(curve, [list(expected), list(expected.values())], atol=1e-9)
    assert len(asked) == len(inserted) + len(deleted) - 4


def test_iou_of_a_perfect_map():
    assert iou_scores(iou_curve(TRUTH * 1.0, TRUTH)) == pytest.approx((1, G / 2 - G * np.log(G)), abs=1e-6)


def test_a_constant_map_cannot_leak_the_ground_truth():
    share = np.linspace(0, 1, TRUTH.size + 1)
    for truth in (TRUTH, TRUTH[::-1]):
        np.testing.assert_allclose(iou_curve(np.zeros((100, 100)), truth), share * G / (share + G - share * G))


@given(seeds)
def test_ties_take_the_mean_overlap_of_all_their_orders(seed):
    rng = np.random.default_rng(seed)
    values, truth = rng.integers(0, 3, 6) * 1.0, np.r_[True, rng.random(5) < 0.5]
    orders = [order for order in map(list, permutations(range(6))) if (np.diff(values[order]) <= 0).all()]
    overlap = np.r_[0, np.mean([np.cumsum(truth[order]) for order in orders], axis=0)]
    expected = overlap / (np.arange(7) + truth.sum() - overlap)
    np.testing.assert_allclose(iou_curve(values.reshape(2, 3), truth.reshape(2, 3)), expected)
    assert pointing(values.reshape(2, 3), truth.reshape(2, 3)) == pytest.approx(overlap[1])


def test_an_empty_ground_truth_gives_no_score():
    nothing = np.zeros_like(TRUTH)
    assert np.isnan([*iou_scores(iou_curve(TRUTH * 1.0, nothing)), pointing(TRUTH * 1.0, nothing)]).all()


@pytest.mark.parametrize("score", [aucs, lambda values: iou_curve(values, TRUTH)])
def test_nan_in_a_map_is_refused(score):
    with pytest.raises(ValueError, match="NaN"):
        score(np.where(TRUTH, np.nan, 0))
