import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.report.__main__ import main as report
from bench.report.analysis.leaders import ranking_table
from bench.report.analysis.reproduction.scores import REDRAWN
from bench.report.figures.scores import box_plots
from bench.report.figures.style import Picture
from bench.report.gallery import gallery
from bench.results.score_files import read_result_sets
from bench.results.store import Store
from bench.results.stored import load_result_sets
from bench.results.table import Table
from datasets.sample import Sample
from tests.helpers import (
    PLUGINS,
    SCORES,
    bench,
    finish,
    make_folder,
    model_of,
    quick,
    read_csv,
    run,
    scene,
    scores,
    shared,
    start,
    whole,
)

HOSTILE = ["<b>", "50%_a&b", "=1+1", "$x^$ 図|[é]"]
CLEAN = """experiment,sample,method,budget,status,auc_plus
E2,007,BPT,100,ok,0.75
E2,007,GradCAM,,ok,0.5
E2,é,BPT,100,ok,0.25
"""


def analysed(name):
    from bench.report.analysis.statistics import analyse

    (results,) = read_result_sets(shared(f"published/{name}.csv"))
    return results, analyse(results)


@pytest.mark.parametrize(
    ("name", "published", "images"),
    [("E4", "1.09e-111 1.54e-15 1.94e-96 1.29e-18", 274), ("E6", "2.12e-145 4.03e-175 8.53e-260 0.00906", 70)],
)
def test_the_authors_files_give_the_papers_anova(name, published, images):
    from bench.report.analysis.published import comparison_table

    results, stats = analysed(name)
    assert " ".join(f"{stats['anova'][score]['p']:.3g}" for score in SCORES) == published
    assert stats["friedman"]["auc_plus"]["blocks"] == images
    assert {row[-1] for row in comparison_table(results, stats).rows} == {REDRAWN, "same to three digits"}


@pytest.mark.slow
def test_the_authors_e2_gives_its_f_values_and_tests_the_claims():
    from bench.report.analysis.claims import claims_table

    results, stats = analysed("E2")
    assert [round(stats["anova"][score]["F"], 1) for score in SCORES] == [1672.6, 1025.9, 1029.7, 327.8]
    assert [row[2] for row in claims_table(results, stats).rows[:4]] == ["holds"] * 4
    assert claims_table(*analysed("E4")).rows[0][:3] == ["BPT-b beats AA-b", "AUC+", "contradicted"]
    assert "AA at 100, 500; neither at 1000" in claims_table(*analysed("E4")).rows[0][3]


def test_a_shifted_result_is_said_to_differ():
    from bench.report.analysis.published import comparison_table
    from bench.report.analysis.statistics import analyse

    (results,) = read_result_sets(shared("published/E4.csv"))
    results.rows.loc[results.rows.label == "BPT-100", "auc_plus"] -= 0.1
    assert [row[-1] for row in comparison_table(results, analyse(results)).rows[:2]] == ["differs", REDRAWN]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", ";").replace("0.", "0,").replace("\n", "\r\n").encode("cp1252"),
        ("Results\n\n" + CLEAN.replace("auc_plus", " AUC plus ") + ",,,,,\n").encode("utf-8-sig"),
    ],
)
def test_result_files_as_people_save_them(tmp_path, content):
    (tmp_path / "r.csv").write_bytes(content)
    (results,) = read_result_sets(tmp_path / "r.csv")
    expected = [["007", "BPT-100", 0.75], ["007", "GradCAM", 0.5], ["é", "BPT-100", 0.25]]
    assert results.rows[["sample", "label", "auc_plus"]].to_numpy().tolist() == expected
    assert [row[1:3] for row in ranking_table(results).rows] == [["BPT-100", "0.5000"], ["GradCAM", "0.5000"]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("0.5", "half"), "row 2, auc_plus"),
        (("0.5", "-inf"), "row 2, auc_plus"),
        (("é", "007"), "two rows"),
        (("100", "1.000"), "no separator"),
    ],
)
def test_a_bad_result_file_is_explained(tmp_path, change, cause):
    (tmp_path / "r.csv").write_text(CLEAN.replace(*change), encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        read_result_sets(tmp_path / "r.csv")


def test_one_sample_gives_statements_and_no_nan(data, tmp_path):
    bench(quick(data, tmp_path, "limit=1"))
    text = (tmp_path / "stats.json").read_text()
    assert "Too few samples" in json.loads(text)["anova"]["auc_plus"]["note"]
    assert not any(
        word in content for word in ("NaN", "nan,") for content in (text, *map(read_text, tmp_path.glob("tables/*")))
    )


def read_text(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_folder_of_runs_is_summarised_without_torch_or_a_lost_method(data, tmp_path):
    bench(quick(data, tmp_path / "runs/one", "budgets=10", "limit=2"))
    bench(
        [
            "experiment=E1",
            "model=ideal",
            "methods=[bpt,centre]",
            "budgets=10",
            "limit=2",
            "figures=false",
            "out=runs/two",
        ]
    )
    code = "from bench.report.__main__ import main; main(['runs', 'out=all'])"
    code += "; import sys; sys.exit('torch' in sys.modules)"
    status, output = finish(start("-c", code))
    assert status == 0, output
    summary = {row["Method"]: row["Experiments"] for row in read_csv(tmp_path / "all/tables/standardised_summary.csv")}
    assert summary == {"BPT-10": "E1, E2", "Centre": "E1", "AA-10": "E2"}
    verdicts = [row["Verdict"] for row in read_csv(tmp_path / "all/tables/experiments.csv")]
    assert verdicts[:3] == ["stand-in: not comparable", "other data or model: not comparable", "not run"]
    drawn = {path.stem for path in tmp_path.glob("all/figures/*.pdf")}
    assert drawn >= {"E1_stand-in_saliency", "standardised_summary_stand-in", "selected_maps_stand-in"}


def test_the_gallery_names_the_prediction_beside_the_explained_class(data):
    settings = ["experiment=E1", "model=residual", "engine=torch", "methods=[centre]", "limit=1", "curve_points=3"]
    game = model_of(f"plugins={PLUGINS}", "model=residual").game(Sample("a", scene(0)[0]))
    top, other = int(whole(game).argmax()), int(whole(game).argmin())
    run(quick(data, "out", *settings, "model.classes=[a,b,c,d,e]", f"model.target={other}"))
    (results,) = load_result_sets([Store(Path("out"))])
    predicted, explained, output = gallery(results, 1)["rows"][0]["about"]
    assert predicted == f"Predicted: {'abcde'[top]}"
    assert explained.startswith(f"Explained: {'abcde'[other]}")
    assert output.startswith(f"Output {whole(game)[other]:.3g}, and")


def test_box_plots_name_the_winner_of_the_table(tmp_path, monkeypatch):
    """A has the higher mean, and B the higher median."""
    rows = {"sample": [*"xyz", *"xyz"], "method": [*"AAABBB"], "max_iou": [0.1, 0.1, 0.9, 0.2, 0.2, 0.2]}
    pd.DataFrame(rows).to_csv("r.csv", index=False)
    monkeypatch.setattr(Picture, "of", lambda name, caption, figure: figure)
    figure = box_plots(read_result_sets(Path("r.csv"))[0])
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["B", "A"]  # from the bottom up


def shown_scores(page, title):
    return [float(text.removeprefix(title)) for text in page.locator(".gallery .chosen .sorted").all_inner_texts()]


@pytest.mark.slow
def test_names_stay_text_and_the_gallery_sorts(tmp_path, page):
    data, out = make_folder(tmp_path / "data", HOSTILE), tmp_path / "out"
    names = ["name='../x'", "methods.bpt.name='<b>$^$'", "methods.aa.name='=1+1'"]
    assert bench(quick(data, out, *names, "budgets=[4,6,8,10]", "figures=true")) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"data", "out"}
    assert {row["sample"] for row in scores(out)} == {"'=1+1", *HOSTILE} - {"=1+1"}
    assert set(read_result_sets(out / "scores.csv")[0].rows["sample"]) == set(HOSTILE)
    assert len(list(out.glob("figures/*_convergence.*"))) == 2

    page.goto((out / "report.html").as_uri())
    assert page.locator("b").count() == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert set(page.locator(".gallery .name").all_inner_texts()) == set(HOSTILE)
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.locator("figure img").first.click()
    assert page.evaluate("document.querySelector('dialog[open] img').width") == 1400
    page.keyboard.press("Escape")
    page.select_option(".gallery .method", "=1+1-10")
    for title, score, descending in (("max-IoU ↑", "max_iou", False), ("AUC− ↓", "auc_minus", True)):
        page.select_option(".gallery .score", label=title)
        expected = sorted(
            (float(row[score]) for row in scores(out) if (row["method"], row["budget"]) == ("'=1+1", "10")),
            reverse=descending,
        )
        assert shown_scores(page, title) == pytest.approx(expected, abs=1e-3)
    page.select_option(".gallery .rival", index=page.locator(".gallery .rival option").count() - 1)
    ours, theirs = np.reshape(shown_scores(page, title), (-1, 2)).T
    assert np.ptp(ours - theirs) > 0.002 >= np.diff(ours - theirs).max()  # the worst gap first, up to the rounding


def test_latex_compiles(data, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on the PATH")
    bench(quick(data, tmp_path))
    Table("hostile", "\\end{table} ~^#", ["a"], [[name] for name in [*HOSTILE, "[1]", "*", "\\input{x}"]]).save(
        tmp_path / "tables"
    )
    inputs = "".join(f"\\input{{tables/{path.name}}}\\clearpage" for path in tmp_path.glob("tables/*.tex"))
    (tmp_path / "all.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}{inputs}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"], capture_output=True, check=False
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_a_report_never_overwrites_its_input(tmp_path):
    (tmp_path / "scores.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(ValueError, match="would overwrite"):
        report(["results=scores.csv", "out=."])
