"""bench.paper: the reviewer's page, its parts, its dry run, and redrawing from the authors' files."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bench import paper
from bench.report.checklist.items import items
from bench.results.score_files import read_result_sets
from tests.helpers import PLUGINS, ROOT, finish, make_folder, read_csv, shared, start

REDRAWN, SUBSTITUTE = "redrawn from the authors' rows", "another model or stand-in"
IN_THEIR_COLUMNS = {"sample": "image", "auc_plus": "aucI_clipr", "auc_minus": "aucD_clipr"}


def small(data, *overrides):
    own = ["dataset=folder", f"dataset.root={data}", "model=residual", "engine=torch", f"plugins={PLUGINS}"]
    return [*own, "methods=[bpt,aa]", "budgets=10", "curve_points=3", "figures=false", "out=out", *overrides]


def checklist(out="out"):
    return {row["Item"]: row for row in read_csv(f"{out}/tables/checklist.csv")}


def with_status(status, out="out"):
    return {name for name, row in checklist(out).items() if row["Status"] == status}


def test_the_list_is_the_papers():
    text = re.sub(r"(?m)(?<!\\)%.*", "", shared("protocol/paper.tex").read_text(encoding="utf-8"))
    for kind in ("Figure", "Table"):
        bodies = re.findall(rf"(?s)\\begin\{{{kind.lower()}\*?\}}.*?\\caption\{{([^\n]*)", text)
        ours = {item.number: item.caption for item in items() if item.number.startswith(f"{kind} ")}
        assert len(bodies) == len(ours)
        for number, caption in enumerate(bodies, 1):
            assert set(re.findall(r"\w+", ours[f"{kind} {number}"])) <= set(re.findall(r"\w+", caption))


def test_the_docs_checklist_has_every_item():
    page = (ROOT / "docs/checklist.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^\| ((?:Figure|Table) \d+|Ablation table) \|", page) == [item.number for item in items()]


def test_parts_run_alone_and_add_up_and_a_failure_is_on_the_page(data):
    assert paper.main(small(data, "experiment=E7")) == 0
    assert [path.name[:2] for path in Path("out/runs").iterdir()] == ["E7"]
    assert paper.main(small("<b>gone", "experiment=E3")) == 1
    assert paper.main(small(data, "experiment=E1,E8")) == 0  # an earlier part's failure is not this command's
    rows, page = checklist(), Path("out/report.html").read_text(encoding="utf-8")
    assert with_status(SUBSTITUTE) == {
        *(f"Figure {number}" for number in (2, 3, 4, 5, 6, 7, 19, 20)),
        *("Table 1", "Table 2"),
    }
    assert len(with_status("not run")) == len(items()) - 10
    mean = pd.read_csv("out/scores.csv").query("experiment == 'E7' and method == 'BPT'").max_iou.mean()
    assert f"{mean:.4f}"[1:] in rows["Figure 20"]["Here"]
    assert rows["Figure 20"]["The paper's value"] == "BPT-100: .9046, .4194, .6151, .3275 (n = 593)"
    assert "Failed" in rows["Figure 11"]["Note"]
    assert "bench.data fetch experiment=E3" in rows["Figure 11"]["Note"]
    assert "&lt;b&gt;gone" in page
    assert "<b>" not in page
    assert "no maps of LIME, GradCAM" in rows["Figure 21"]["Note"]
    assert all(re.match(r"(figure_\d\d|table_\d|checklist)", path.name) for path in Path("out/tables").iterdir())
    assert not Path("out/everything").exists()


def test_an_override_that_empties_a_part_says_so(data, messages):
    assert paper.main(small(data, "experiment=E1,ablation,convergence", "budgets=[10,100]")) == 0
    for part, item, reason in (("ablation", "Ablation table", "no such pair"), ("convergence", "Figure 23", "4 bud")):
        assert re.search(f"{part} is left out: .*{reason}", messages.text)
        assert reason in checklist()[item]["Note"]
    with pytest.raises(ValueError, match=r"E2 is left out: methods=\[gradcam\] has none of its methods"):
        paper.main(small(data, "experiment=E2", "methods=[gradcam]"))


def test_a_dry_run_writes_nothing_and_counts_the_calls(data, capsys):
    arguments = small(data, "experiment=E1", "limit=3", "budgets=[20,40]", "curve_points=2")
    assert paper.main([*arguments, "dry_run=true"]) == 0
    assert not Path("out").exists()
    said = capsys.readouterr().out
    assert "found: 4 samples" in said
    assert paper.main(arguments) == 0
    spent = pd.read_csv("out/scores.csv").query("budget == 40").model_calls.sum()
    assert spent <= int(re.search(r"In all, about (\d+) calls", said)[1]) <= 1.2 * spent


def test_a_dry_run_names_what_is_missing(capsys):
    assert paper.main(["experiment=E4", "data_root=.", "dry_run=true"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert all(text in said for text in ("coco, missing", "yolo11s, missing", "bench.data fetch", "274 samples"))


def test_only_a_run_is_reproduced_or_differs(tmp_path):
    arguments = small(make_folder(tmp_path / "data", "abcde"), "experiment=E1")
    paper.main(arguments)
    (results,) = read_result_sets(Path("out/scores.csv"))
    set_ups = pd.DataFrame(results.description.set_ups, ["pred_cls", "f_0", "f_S"]).T
    theirs = results.ok.join(set_ups, on="sample").assign(method=results.ok.label)
    theirs = theirs[["method", *IN_THEIR_COLUMNS, "max_iou", "au_iou", *set_ups]].rename(columns=IN_THEIR_COLUMNS)
    for shift, status in ((0, "reproduced"), (0.1, "differs"), (theirs.index % 4 * 0.1 - 0.15, "undecided")):
        theirs.assign(max_iou=theirs.max_iou + shift).to_csv("E1.csv", index=False)
        assert paper.main([*arguments, "published=E1.csv"]) == 0
        assert checklist()["Figure 7"]["Status"] == status
        assert checklist()["Figure 6"]["Status"] == "undecided"
        assert checklist()["Table 1"]["Status"] != "reproduced"  # six experiments are missing
    assert paper.main(["redraw=true", "published=E1.csv", "figures=false", "out=alone"]) == 0
    assert checklist("alone")["Figure 7"]["Status"] == REDRAWN


def test_redrawing_fetches_their_files_and_reproduces_nothing(server):
    server.files |= {name: shared(f"published/{name}").read_bytes() for name in ("E4.csv", "E6.csv", "E8.xlsx")}
    arguments = ["redraw=true", "experiment=E1,E4,E6,E8", "data_root=root", f"mirror={server.url}", "figures=false"]
    assert paper.main([*arguments, "out=out"]) == 1  # the server lacks E1's
    assert sorted(name for name, _ in server.asked) == ["E1.csv", "E4.csv", "E6.csv", "E8.xlsx"]
    assert with_status(REDRAWN) == {"Figure 5", "Figure 12", "Figure 18", "Figure 22", "Table 1", "Table 2"}
    assert not with_status("reproduced")
    rows = checklist()
    assert all(rows[name]["Here"].endswith(rows[name]["The paper's value"]) for name in ("Figure 12", "Figure 22"))
    assert "E1.csv" in Path("out/report.html").read_text(encoding="utf-8")
    anova = {row["Experiment"]: row["max-IoU"] for row in read_csv("out/tables/table_2_anova_authors.csv")}
    assert anova["E4 (the authors' rows)"].startswith(anova["E4 in the paper"])


@pytest.mark.slow
def test_the_page_in_a_browser_with_no_torch(page):
    shutil.copytree(shared("published"), "theirs")
    code = "import sys; from bench import paper; paper.main(sys.argv[1:]); print('torch' in sys.modules)"
    status, said = finish(start("-c", code, "redraw=true", "published=theirs", f"results={ROOT}/outputs/reference/e3"))
    assert (status, said.split()[-1]) == (0, "False")
    out = Path("outputs/paper_redrawn").absolute()
    assert checklist(out)["Figure 11"]["Status"] == "differs"
    page.goto((out / "report.html").as_uri())
    assert page.locator(".checklist tbody tr").count() == len(items())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for link in page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))"):
        assert page.locator(link).count() == 1 if link.startswith("#") else (out / link).is_file()
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
