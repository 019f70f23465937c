"""The report answers first, and cannot mislead."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

from bench.report.__main__ import main as report
from bench.report.analysis.claims import claims_table
from bench.report.analysis.leaders import answer, controls_table, ranking_table
from bench.report.analysis.statistics import analyse, paired_limits
from bench.report.figures import hierarchies, style
from tests.helpers import bench, quick, read_csv, shared
from tests.made_up_scores import result_set_of

RNG = np.random.default_rng(0)


def cells(table, *columns):
    return [[row[table.header.index(column)] for column in columns] for row in table.rows]


def test_a_method_on_few_samples_shrinks_no_comparison():
    full = {"BPT-100": [0.1] + [0.9] * 19, "AA-100": [0.5] * 20, "LIME-100": [0.4] * 19}
    results = result_set_of(full | {"BPT-10": [1.0], "Mine": [0.6] * 5})
    assert cells(ranking_table(results), "Rank", "Method", "AUC+ ↑", "n") == [
        ["1", "BPT-100", f"{(0.1 + 18 * 0.9) / 19:.4f}", "19"],  # one stray failure is no reason to leave LIME out
        ["2", "AA-100", "0.5000", "19"],
        ["3", "LIME-100", "0.4000", "19"],
        ["–", "Mine", "0.6000", "5"],
        ["–", "BPT-10", "1.0000", "1"],
    ]
    stats = analyse(results)
    assert (stats["friedman"]["auc_plus"]["blocks"], stats["leaders"]["auc_plus"]["label"]) == (19, "BPT-100")
    assert {(pair["first"], pair["images"]) for pair in stats["wilcoxon"]["auc_plus"]["pairs"]} == {("Mine", 5)}


@pytest.mark.slow
def test_other_budgets_on_one_image_leave_a_run_and_its_figures_alone(data, tmp_path):
    bench(quick(data, "out", "figures=true"))
    before, figures = read_csv("out/tables/E2_ranking.csv"), sorted(tmp_path.glob("out/figures/*"))
    page = Path("out/report.html").read_bytes()
    bench(quick(data, "out"))
    assert Path("out/report.html").read_bytes() == page
    bench(quick(data, "out", "budgets=[4,6,20]", "limit=1"))
    assert {row["n"] for row in read_csv("out/tables/E2_ranking.csv")} == {"1"}
    bench(quick(data, "out"))
    assert read_csv("out/tables/E2_ranking.csv")[:4] == before
    assert sorted(tmp_path.glob("out/figures/*")) == figures != []


def test_ties_are_shown_and_favour_nobody():
    table = ranking_table(result_set_of({"BPT-100": [0.1, 0.2, 0.3], "AA-100": [0.3, 0.2, 0.1], "LRP": [0.0] * 3}))
    assert cells(table, "Rank", "Method", "Mean rank") == [
        ["1=", "AA-100", "1.50"],
        ["1=", "BPT-100", "1.50"],
        ["3", "LRP", "3.00"],
    ]
    assert table.markdown().count("**0.2000**") == table.latex().count(r"\textbf{0.2000}") == 2


@pytest.mark.parametrize(
    ("images", "lead", "verdict", "evidence"),
    [
        (1, 0.2, "undecided", "Too few samples"),
        (6, 0.2, "undecided", "cannot say which method is better: that takes at least 8 images"),
        (8, 0.2, "holds", "Significantly better"),
        (30, 0.0, "undecided", "Significantly better"),
        (30, -0.2, "contradicted", "Significantly better"),
    ],
)
def test_a_claim_needs_evidence(images, lead, verdict, evidence):
    leads = {"BPT-100": lead, "BPT-500": lead, "AA-100": 0, "AA-500": 0, "LRP": 0}
    results = result_set_of({label: own + RNG.normal(0.5, 0.01, images) for label, own in leads.items()})
    rows = claims_table(results, analyse(results)).rows
    assert ([row[2] for row in rows], evidence in rows[0][3]) == ([verdict] * 3, True)
    assert any(evidence in sentence for sentence in answer(results, analyse(results))) == (images < 8)


def test_a_claim_without_its_methods_is_not_applicable():
    results = result_set_of(
        {label: RNG.random(9) for label in ("BPT-100", "BPT-200", "AA-100", "AA-200")}, "convergence"
    )
    assert claims_table(results, {}).rows[1][:3] == ["BPT-100 beats most rivals", "–", "not applicable"]
    assert claims_table(result_set_of({"LRP": [0.5], "Mine": [0.5]}), {}).rows == []


def test_the_opening_sentence_is_scipys():
    columns = {
        "BPT-100": RNG.normal(0.7, 0.1, 25),
        "BPT-500": RNG.normal(0.8, 0.1, 25),
        "LRP": RNG.normal(0.65, 0.1, 25),
    }
    results, (best, rival) = result_set_of(columns), (columns["BPT-500"], columns["LRP"])
    expected = f"BPT-500 leads with {best.mean():.3f}, {(best - rival).mean():.3f} better than LRP; significant"
    assert answer(results, analyse(results)) == [
        f"AUC+ (n = 25): {expected} (p = {stats.wilcoxon(best, rival).pvalue:.2g})."
    ]


def test_paired_bands_ignore_what_the_images_share():
    own = RNG.normal(0, 0.01, (40, 2))
    results = result_set_of(dict(zip(("BPT-100", "AA-100"), (own + RNG.normal(0, 5, (40, 1))).T, strict=True)))
    assert np.diff(paired_limits(results, results.matrix("auc_plus")), axis=0) == pytest.approx(
        2 * 1.96 * 0.01 / 40**0.5, rel=0.3
    )


@pytest.mark.parametrize(
    ("overrides", "subject"), [([], "Flaky"), (["reference=aa"], "AA"), (["methods=[aa,bpt]"], "BPT")]
)
def test_the_subject_of_the_paired_tests(data, overrides, subject):
    bench(quick(data, "out", "methods=[bpt,aa,flaky]", "budgets=6", *overrides))
    pairs = json.loads(Path("out/stats.json").read_text())["wilcoxon"]["max_iou"]["pairs"]
    assert {pair["first"].partition("-")[0] for pair in pairs} == {subject}
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.index("explained the model ideal on 4 samples") < page.index("max-IoU (n = 4)") < page.index("<table>")
    assert not any(text in page for text in ("not run", "paper&#39;s claims"))


@pytest.mark.slow
@pytest.mark.usefixtures("without_figures")
def test_several_files_and_a_folder_of_them(tmp_path, monkeypatch):
    Path("theirs").mkdir()
    for name, rows in (("E2", 24), ("E4", 18), ("E6", 18)):
        pd.read_csv(shared(f"published/{name}.csv"))[:rows].to_csv(f"theirs/{name}.csv")
    Path("theirs/notes.csv").write_text("a,b\n1,2")
    monkeypatch.setattr(style.Picture, "of", lambda name, caption, figure: style.Picture(name, caption, b"", b""))
    for arguments, experiments in ((["theirs/E4.csv", "theirs/E6.csv"], "E4, E6"), (["theirs"], "E2, E4, E6")):
        assert report([*arguments, "out=out", "reference=lime"]) == 0
        summary = read_csv("out/tables/standardised_summary.csv")
        assert ({row["Experiments"] for row in summary}, len(summary)) == ({experiments}, 9)
    with pytest.raises(ValueError, match=r"no method 'lim'\. Did you mean LIME"):
        report(["theirs", "out=out", "reference=lim"])


@pytest.mark.slow
def test_a_sweep_is_one_table(data, capsys):
    swept = ["methods.bpt.batch_size=10,2", "seed=0,1"]
    bench(["-m", *quick(data, "out", "methods=[bpt,random]", "budgets=12", "limit=2", "curve_points=3", *swept)])
    table = read_csv("out/tables/E2_by_batch_size_seed.csv")
    assert [(row["methods.bpt.batch_size"], row["Method"]) for row in table[:2]] == [
        (size, "BPT-12") for size in ("2", "10")
    ]
    scores = pd.read_csv("out/scores.csv")
    by_seed = scores.query("method == 'Random' and `methods.bpt.batch_size` == 2").groupby("seed").max_iou.mean()
    assert table[2]["max-IoU ↑"] == f"{by_seed.mean():.4f} ± {by_seed.std():.4f}"
    assert capsys.readouterr().out.count("Method") == 1


@pytest.mark.slow
def test_every_figure_fits_a_page_with_text_of_seven_points(data, monkeypatch):
    drawn = {}

    def keep(name, caption, figure):
        figure.draw_without_rendering()
        drawn[name] = figure
        return style.Picture(name, caption, b"", b"")

    monkeypatch.setattr(style.Picture, "of", keep)
    long_name = "methods.lime.name=A_method_with_a_very_long_name_that_lists_all_its_settings"
    everything = ["methods=[bpt,aa,lime,greedy,centre]", long_name, "budgets=[6,8,10,12]", "figures=true", "limit=3"]
    bench(["-m", *quick(data, "out", *everything, "replacement=grey")])
    bench(quick(data, "out", "experiment=hierarchy", "model=ideal", "methods=[aa]", "figures=true"))
    assert len(drawn) >= 7
    for name, figure in drawn.items():
        assert figure.get_figwidth() <= 7, name
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7, name
        assert -0.02 <= figure.get_tightbbox().x0 < figure.get_tightbbox().x1 <= 7.02, name
        if name.endswith(("box_plots", "critical_difference")):
            assert min(axes.get_position().width for axes in figure.axes) * 7 > 1.2, name
        if name.endswith("saliency"):
            assert "first chosen" in [text.get_text() for text in figure.findobj(Text)]


def test_figure_twos_costs_are_the_builders():
    tree, labels = hierarchies.build_tree(hierarchies.SIX_PIXELS), np.arange(6).reshape(2, 3)
    for node in range(6, 11):
        assert sorted(tree.children(node)) == list(next(iter(hierarchies.merge_costs(hierarchies.SIX_PIXELS, labels))))
        labels[tree.mask(node)] = node


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [
        (0.05, "yes"),
        (0.002, "ahead, but not significantly"),
        (-0.002, "no: not ahead"),
        (-0.05, "no: the control is significantly better"),
    ],
)
def test_the_best_method_is_tested_against_the_best_control(lead, verdict):
    blind, noise = np.linspace(0.5, 0.9, 20), np.linspace(-0.03, 0.03, 20)
    columns = {"Centre": blind - 0.2, "Blind": blind, "AA-100": blind - 0.1, "BPT-100": blind + lead + noise}
    specs = {"Blind": {"is_control": True}, "Centre": {"_target_": "methods.controls.centre_prior"}}
    table = controls_table(result_set_of(columns, methods=specs))
    assert cells(table, "Best method", "Best control", "Does the method beat it?") == [["BPT-100", "Blind", verdict]]
    assert controls_table(result_set_of(columns)) is None
