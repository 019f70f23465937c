"""The tables of other games and of more calls, on rows whose answers are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bench.results.score_files import read_result_sets
from scripts.resnet18_tables import fewest_calls, games_of
from scripts.verdicts import Claim, changes, gains_of, tally

CLAIM = Claim("", "A", "B")
NOISE = stats.norm.ppf((np.arange(20) + 0.5) / 20) * 0.03


def read(rows):
    pd.DataFrame(rows).to_csv("made.csv", index=False)
    return read_result_sets(Path("made.csv"))


def pair(name, samples, **gains):
    """B scores 0.5 everywhere, and A differs from it by `gains`."""
    common = {"experiment": name, "sample": samples}
    subject = pd.DataFrame(common | {"method": "A"} | {score: 0.5 + gain for score, gain in gains.items()})
    return pd.concat([subject, pd.DataFrame(common | {"method": "B"} | dict.fromkeys(gains, 0.5))])


def test_seeds_that_deal_the_same_photos_anew_make_no_interval_narrower():
    seeds = []
    for seed in range(3):
        tiles = [f"grid{photo + seed}-{seed}-photo{photo}" for photo in range(20)]
        made_from = {"group": tiles * 2, "source": [*range(20)] * 2}
        setting = {"run": "", "model.value": "logit", "replacement": "grey", "seed": seed, "reason": ""}
        seeds.append(pair("Tiles", tiles, max_iou=0.01 + NOISE).assign(**made_from, **setting))
    ((game, result_sets),) = games_of(read(pd.concat(seeds))).items()
    gain = gains_of(CLAIM, [result_sets])[0]["max_iou"]
    assert (game, len(result_sets), gain.verdict) == (("grey", "logit"), 3, "cannot tell")
    assert (gain.low, gain.high) == pytest.approx(stats.ttest_1samp(0.01 + NOISE, 0).confidence_interval(), abs=0.002)


def test_a_narrow_win_in_one_of_many_games_is_no_verdict():
    narrow = 0.017 + NOISE
    assert 0.05 / 6 < stats.wilcoxon(narrow).pvalue < 0.05
    gains = [narrow, *[NOISE] * 5]
    games = [[one] for one in read(pd.concat(pair(f"g{n}", range(20), max_iou=gain) for n, gain in enumerate(gains)))]
    assert gains_of(CLAIM, games[:1])[0]["max_iou"].holds
    assert not gains_of(CLAIM, games)[0]["max_iou"].holds


def test_only_the_verdicts_that_change_are_named():
    clear, none = 0.1 + NOISE, NOISE
    usual = pair("usual", range(20), auc_plus=clear, auc_minus=-clear, max_iou=none, au_iou=clear)
    other = pair("other", range(20), auc_plus=none, auc_minus=clear, max_iou=clear, au_iou=2 * clear)
    before, after = gains_of(CLAIM, [[results] for results in read(pd.concat([usual, other]))])
    assert (tally(before), tally(after)) == ("wins 3", "wins 2, **loses AUC−**")
    assert changes(before, after) == "wins max-IoU; unclear on AUC+; **loses AUC−**"
    assert changes(before, before) == "same"


@pytest.mark.parametrize(
    ("score", "expected"),
    [("max_iou", "**20** (.600 against .500)"), ("auc_minus", "not at 100 (.300 against .200)")],
)
def test_the_fewest_calls_are_the_first_that_reach_the_rival(score, expected):
    means = [("A", 100, 0.4, 0.3), ("A", 10, 0.4, 0.5), ("A", 20, 0.6, 0.4), ("B", 1000, 0.5, 0.2)]
    rows = pd.DataFrame(means, columns=["method", "budget", "max_iou", "auc_minus"]).assign(sample="a")
    assert fewest_calls(read(rows)[0], "A", "B-1000", score) == expected
