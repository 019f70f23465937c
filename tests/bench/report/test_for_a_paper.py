"""What a reviewer asks of a sweep, and what goes into a paper."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bench
from bench.report.__main__ import main as report
from bench.report.analysis.comparison import comparison
from bench.report.analysis.leaders import answer
from bench.report.analysis.robustness import ranking_over_games, variants_table
from bench.report.analysis.statistics import analyse
from bench.report.analysis.sweeps import Sweep
from bench.report.figures import style, sweeps
from bench.report.figures.scores import SHARES, curves_of
from bench.report.figures.tiles import paint
from tests import made_up_scores
from tests.helpers import PLUGINS, quick, read_csv, run
from tests.helpers import bench as command

pytestmark = pytest.mark.slow

NOISE = np.random.default_rng(0).normal(0, 0.01, (6, 12))


def result_set_of(means, model="net", seed=0, **settings):
    """Each label's AUC+ on 12 samples, with a little noise."""
    columns = {
        label: mean + noise for (label, mean), noise in zip(means.items(), np.roll(NOISE, seed, 0), strict=False)
    }
    config = {"model": {"about": {"name": model}}, "dataset": {"about": {"name": "photos"}}, "grid": None}
    provenance, names = [{"config": config, "hardware": {"processor": ""}}], {label.lower(): label for label in means}
    return made_up_scores.result_set_of(columns, "E", settings=settings, provenance=provenance, method_names=names)


def column(table, name):
    return [row[table.header.index(name)] for row in table.rows]


def test_a_sweep_over_the_game_ranks_within_each_setting():
    fills = {"black": (0.5, 0.4, 0.1), "blur": (0.3, 0.35, 0.2), "grey": (0.9, 0.8, 0.7)}
    sweep = Sweep(
        [result_set_of(dict(zip("ABC", means, strict=True)), replacement=fill) for fill, means in fills.items()]
    )
    table = ranking_over_games(sweep.by_game, "name", "title")
    # The sums of the ranks are 4, 5 and 9, so W = 12 × 14 / (9 × 24).
    assert set(column(table, "Score")) == {"AUC+ ↑, W = 0.78"}
    assert [cell[-3:] for cell in column(table, "blur")] == ["(2)", "(1)", "(3)"]
    assert column(table, "Ahead in every setting of") == ["C", "C", "none"]
    assert sweep.answer() == ["AUC+: of the 3 settings, first place goes to A in 2, B in 1 (Kendall's W = 0.78)."]
    means = sweep.table()
    assert sorted(means.rows[row][:2] for row, _ in means.best) == [["black", "A"], ["blur", "B"], ["grey", "A"]]


def test_a_lead_that_is_undecided_somewhere_is_in_brackets_and_latex_names_the_keys_once():
    means = {"a": {"A": 0.9, "B": 0.1}, "b": {"A": 0.5, "B": 0.5}}
    games = {fill: result_set_of(means[fill], fill=fill, **{"model.value": "logit"}) for fill in means}
    table = ranking_over_games(games, "name", "title")
    assert column(table, "Ahead in every setting of") == ["(B)", "none"]
    assert r"\multicolumn{2}{c}{fill, value}" in table.latex()
    assert r"\shortstack{b\strut\\logit\strut}" in table.latex()


def test_one_method_is_best_in_no_game():
    sweep = Sweep(
        [result_set_of({"A": mean}, **{"model.randomise": value}) for value, mean in (("0", 0.9), ("null", 0.5))]
    )
    assert (sweep.table().best, ranking_over_games(sweep.by_game, "name", "title")) == (set(), None)
    assert re.fullmatch(r"AUC\+: A ranges from 0\.\d+ to 0\.\d+\.", sweep.answer()[0])


def test_a_sweep_over_a_methods_parameter_tests_its_variants_over_the_seeds():
    def settings(side, seed):
        columns = {"A": {"1": 0.5, "2": 0.8, "3": 0.7999}[side] + NOISE[-seed - int(side)], "B": 0.6 + NOISE[seed]}
        return made_up_scores.result_set_of(columns, settings={"methods.a.side": side, "seed": str(seed)})

    result_sets = [settings(side, seed) for side in "123" for seed in (0, 1)]
    sweep = Sweep(result_sets)
    (merged,) = sweep.by_game.values()
    assert list(merged.methods.index) == ["A (side=1)", "B", "A (side=2)", "A (side=3)"]
    by_seed = [results.wide("auc_plus").A for results in result_sets[:2]]
    np.testing.assert_allclose(merged.wide("auc_plus")["A (side=1)"], sum(by_seed) / 2)
    table = variants_table(sweep.by_game, "name", "title")
    verdicts = dict(zip(column(table, "Against"), column(table, "Significantly better"), strict=True))
    assert (verdicts.pop("A (side=1)"), list(verdicts.values())) == (table.rows[0][1], ["neither"])
    assert "not significant. About" in sweep.answer()[0]


def test_the_table_of_comparison():
    result_sets = [
        result_set_of({"A": 0.8, "B": 0.7999, "C": 0.3}, "ResNet_50"),
        result_set_of({"C": 0.9, "A": 0.1}, "ViT"),
    ]
    table = comparison(result_sets, "My 100% title", intervals=False)
    assert table.header == ["Method", "ResNet_50: AUC+ ↑", "ViT: AUC+ ↑"]
    assert [[cell[5:] if cell != "–" else cell for cell in row[1:]] for row in table.rows] == [
        ["", "*"],
        ["", "–"],
        ["*", ""],
    ]
    means = result_sets[0].means("auc_plus")
    assert table.rows[0][1] == f"{means['A']:.3f}"
    assert table.best == {("ABC".index(means.idxmax()), 1), (2, 2)}
    latex = table.latex()
    assert all(part in latex for part in (r"\toprule", r"\label{tab:comparison}", r"100\% title", r"{c}{ResNet\_50}"))
    assert re.fullmatch(r"0\.\d{3} \[0\.\d{3}, 0\.\d{3}\]", comparison(result_sets, intervals=True).rows[0][1])
    wide = comparison([result_set_of({"A": 0.8, "B": 0.7}, f"net{number}") for number in range(7)], intervals=True)
    assert (wide.header[:3], r"\resizebox" in wide.latex()) == (["Score", "Method", "net0"], True)


def test_too_few_images_for_paired_tests_beside_a_significant_friedman_test():
    results = result_set_of({"BPT": 0.9, "B": 0.7, "C": 0.5, "D": 0.3})
    results = replace(results, rows=results.rows[results.rows["sample"].isin(list("0123"))])
    text = " ".join(answer(results, analyse(results)))
    assert "no difference" not in text
    assert "does show that they differ on AUC+" in text
    assert re.search("About [78] images would decide it", text)  # 2 / 2⁷ is the first p below 0.05 / 3


def test_intervals_stay_in_the_scores_range():
    results = result_set_of({"A": 0})
    results = replace(results, rows=results.rows[:3].assign(auc_plus=[1, 1, 0.5]))
    low, high = analyse(results)["means"]["auc_plus"]["A"]["interval"]
    assert (0 <= low < 5 / 6, high) == (True, 1)


def test_no_two_methods_share_a_colour():
    methods = [
        "HSIC",
        "HSIC-tuned",
        "KernelSHAP",
        "BPT-no-perimeter",
        "BPT",
        *(f"mine {number}" for number in range(25)),
    ]
    with style.distinct_colours(methods):
        assert len({style.colour(method).lower() for method in methods}) == len(methods)
        assert style.colour("BPT") == "#D55E00"


def test_negative_values_of_a_map_of_sizes_are_not_drawn_as_zero():
    negative, zero, positive = paint(np.array([[-0.5, 0, 1.0]]), False)[0].astype(int)
    assert min(np.abs(negative - zero).max(), np.abs(negative - positive).max()) > 80


def test_a_figure_against_one_key_has_panels_for_each_setting_of_the_others(monkeypatch):
    drawn = []
    monkeypatch.setattr(style.Picture, "of", lambda name, caption, figure: drawn.append(figure))
    means = {("grey", "2"): 0.2, ("grey", "3"): 0.4, ("blur", "2"): 0.6, ("blur", "3"): 0.8}
    sweeps.sweep_plots(Sweep([result_set_of({"A": mean}, replacement=a, grid=b) for (a, b), mean in means.items()]))
    lines = {axes.get_title().splitlines()[1]: list(axes.lines[0].get_ydata()) for axes in drawn[0].axes}
    assert lines == {"grid=2": pytest.approx([0.6, 0.2], abs=0.01), "grid=3": pytest.approx([0.8, 0.4], abs=0.01)}


@pytest.fixture
def out(data):
    run(quick(data, "out", "methods=[bpt,aa,centre]"))
    return Path("out")


def test_the_area_under_a_mean_curve_is_the_mean_score(out):
    (results,) = bench.load(out).result_sets
    means = curves_of(results.ok[results.ok.label == "AA-20"])
    areas = [np.trapezoid(means[name], SHARES) for name in ("insertion", "deletion")]
    assert areas == pytest.approx([results.means(score)["AA-20"] for score in ("auc_plus", "auc_minus")], abs=1e-3)


@pytest.mark.usefixtures("without_figures")
def test_the_reader_chooses_what_is_shown(out):
    whole = (out / "scores.csv").read_bytes()
    choice = ["samples=[c, a]", "methods=centre,BPT-20", "scores=max_iou,AUC-", "title=Mine & <theirs>"]
    assert report([str(out), *choice]) == report([str(out), *choice, "out=paper"]) == 0
    assert (out / "scores.csv").read_bytes() == whole
    assert [(row["sample"], row["method"]) for row in read_csv("paper/scores.csv")] == [
        (s, m) for s in "ca" for m in ("Centre", "BPT")
    ]
    table = read_csv("paper/tables/comparison.csv")
    assert (list(table[0]), [row["Method"] for row in table]) == (
        ["Method", "ideal: max-IoU ↑", "ideal: AUC− ↓"],
        ["Centre", "BPT-20"],
    )
    page = Path("paper/report.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("Mine &amp; &lt;theirs&gt;", "2 chosen samples of 4", "The input size is 32×32")
    )
    loaded = bench.load(out, samples=["c", "a"], methods=["Centre", "bpt-20"], scores=["max_iou", "auc_minus"])
    assert loaded.comparison().rows == [list(row.values()) for row in table]
    assert loaded.table.max_iou["Centre"] == pytest.approx(
        bench.load(out).scores.query("method == 'Centre'").max_iou.iloc[[0, 2]].mean()
    )
    for wrong, cause in (
        ("samples=e", "no 'e'"),
        ("methods=btp", "Did you mean (bpt|BPT)"),
        ("scores=", "empty"),
        ("overlay=2", "true or false"),
    ):
        with pytest.raises(ValueError, match=cause):
            report([str(out), wrong])


def test_a_map_over_its_photo_shows_both(out):
    from bench.report.figures.tiles import Explained

    plain, over = (Explained.all_of(bench.load(out, overlay=overlay).result_sets[0])[0] for overlay in (False, True))
    ratio = over.map_tile("Centre", 32, False).sum(2) / plain.map_tile("Centre", 32, False).sum(2)
    assert np.corrcoef(ratio.ravel(), plain.pictures["image"].mean(2).ravel())[0, 1] > 0.99


def test_a_users_own_study_is_not_called_e1(data, capsys):
    own = ["dataset=folder", f"dataset.root={data}", "model=residual", f"plugins={PLUGINS}", "engine=torch", "limit=1"]
    own += [
        "methods=[aa]",
        "budgets=4",
        "curve_points=3",
        "figures=false",
        "replacement=navy",
        "model.value=probability",
    ]
    assert command([*own, "out=out"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (
        "The explained value is the probability. The input size is 32×32 pixels. Hidden pixels show the colour #000080."
        in page
    )
    assert "E1" not in page.partition("Provenance")[0] + capsys.readouterr().out
    assert {row["experiment"] for row in read_csv("out/scores.csv")} == {"study"}
    assert not [
        path for path in Path("out/tables").iterdir() if re.search("E1|published|experiments|claims", path.name)
    ]
    assert bench.load("out", "E1").samples == ["a"]
    assert run([*own, "methods=[centre]", "out=next", "against=out/scores.csv"]) == 0


def test_the_robustness_experiment_ends_with_one_table(data, capsys):
    own = [
        "dataset=folder",
        f"dataset.root={data}",
        "model=residual",
        f"plugins={PLUGINS}",
        "engine=torch",
        "budgets=6",
    ]
    assert (
        command(
            ["experiment=robustness", *own, "methods=[aa,lime,gradcam]", "curve_points=3", "figures=false", "out=out"]
        )
        == 0
    )
    assert len(read_csv("out/scores.csv")) == 3 * 2 * 3 * 4 * 3
    maps = 3 * 2 * 4 * (1 + 3 + 1)  # LIME alone takes the seed
    assert len(list(Path("out").glob("store/results/*/*"))) == 2 * maps  # each with the paper's curves and the study's
    printed = capsys.readouterr().out
    assert printed.count("(* is best)") == 1
    assert "probability, blur" in printed.partition("does the ranking survive?")[2]
    found = json.loads(Path("out/stats.json").read_bytes())["experiments"]
    assert 0 <= next(iter(found.values()))["over_the_settings"]["auc_plus"]["kendalls_w"] <= 1
