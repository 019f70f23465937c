"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from bench.report.__main__ import main as report
from scripts.notebook import NOTEBOOK, PAGE, notebook_of
from tests import tiny_models
from tests.environment import AS_STARTED
from tests.examples import HOW_TO, blocks_of, follow_the_how_tos, write_files_of
from tests.helpers import ROOT, bench, finish, make_folder, read_csv, save, scene, start


@pytest.mark.usefixtures("without_the_page")
def test_the_how_tos(tmp_path):
    commands = follow_the_how_tos(HOW_TO)
    source = tmp_path / "mine/occlusion.py"
    source.write_text(source.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")
    bench([*commands[0][3:], "figures=false", "curve_points=5", "out=0"])
    assert len(list(tmp_path.glob("0/store/results/*/*"))) == 4 + 2


def test_the_notebook_is_the_tutorials_page():
    """If this fails, run python -m scripts.notebook."""
    assert NOTEBOOK.read_text(encoding="utf-8") == notebook_of(PAGE.read_text(encoding="utf-8"))


@pytest.fixture
def resnet18(download, monkeypatch):
    """The tutorial's model, in Hugging Face's cache."""
    download("timm/resnet18.a1_in1k")
    for name in AS_STARTED:
        if name.startswith("HF_"):  # timm asks the hub again, and this machine may need them for that
            monkeypatch.setenv(name, AS_STARTED[name])
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


@pytest.mark.slow
@pytest.mark.usefixtures("resnet18")
def test_the_tutorial_runs_as_written_in_a_fresh_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=None, startup_timeout=3600).execute()
    maps, _, table, plot = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    assert any("Maps of espresso" in output.get("text", "") for output in maps)
    assert "image/png" in maps[-1].data
    assert "image/png" in plot[-1].data
    assert "one_cell_hidden-100" in table[-1].data["text/plain"]
    assert {row["status"] for row in read_csv("my_run/scores.csv")} == {"ok"}

    (command,) = (shlex.split(code.replace("\\\n", "")) for language, code in blocks_of(PAGE) if language == "sh")
    assert finish(start(*command[1:], "limit=1", "curve_points=5", "figures=false"))[0] == 0
    assert len(read_csv("from_the_terminal/scores.csv")) == 4


@pytest.mark.slow
@pytest.mark.usefixtures("resnet18")
def test_the_readmes_lines_of_python():
    save(Path("photo.jpg"), scene(0)[0])
    make_folder(Path("my_data"), names=["a"])
    (code,) = (code for language, code in blocks_of(ROOT / "README.md") if language == "python")
    status, output = finish(start("-c", code + "print(*scores.status)"))
    assert (status, output.splitlines()[-1]) == (0, "ok ok ok ok ok")
    assert Path("maps.png").exists()


def test_links():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}, (
                    page,
                    anchor,
                )


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text(encoding="utf-8")
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")}
    assert {page for page in pages if f"({page})" not in index} == {"README.md"}


@pytest.mark.slow
def test_the_way_to_a_robustness_section(monkeypatch):
    """With a tiny network of the hub's kind in the place of ResNet18."""
    make_folder(Path("photos"))
    small = [f"model.network.name={tiny_models.vit('vit')}", "budgets=8", "curve_points=3", "limit=3", "figures=false"]
    *runs, last = write_files_of(ROOT / "docs/how-to/robustness.md")
    for command in runs:
        assert bench([*command[3:], *small]) == 0
    monkeypatch.setattr("bench.report.chapters._figures", lambda results, statistics: ([], []))
    assert report(last[3:]) == 0
    assert r"\label{tab:comparison}" in Path("paper/tables/comparison.tex").read_text(encoding="utf-8")
