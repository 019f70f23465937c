"""The docs' examples run, and their links lead somewhere."""

import re
from pathlib import Path

import pytest
import torch
import torchvision

from bench.explain import main as explain_command
from bench.report.__main__ import main as report
from methods.randomness import seeded
from tests import tiny_models
from tests.examples import HOW_TO, follow_the_how_tos, write_files_of
from tests.helpers import ROOT, bench, make_folder, read_csv, save, scene


@pytest.mark.usefixtures("without_the_page")
def test_the_how_tos(tmp_path):
    commands = follow_the_how_tos(HOW_TO)
    source = tmp_path / "mine/occlusion.py"
    source.write_text(source.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")
    bench([*commands[0][3:], "figures=false", "curve_points=5", "out=0"])
    assert len(list(tmp_path.glob("0/store/results/*/*"))) == 4 + 2


@pytest.mark.slow
def test_the_tutorial(tmp_path, capsys):
    for seed in range(4):  # its reader's photos, and a checkpoint that tells them apart
        save(tmp_path / "photos" / ("cat", "dog")[seed % 2] / f"{seed}.jpg", scene(seed)[0] // (1 + 3 * (seed % 2)))
    with seeded(0):
        network = torchvision.models.resnet18(num_classes=2)
    images = torch.stack([torch.full((3, 32, 32), level) for level in (-0.5, -1.6)]) + torch.randn(2, 3, 32, 32) / 9
    features = torch.nn.Sequential(*list(network.eval().children())[:-1])(images).flatten(1).detach()
    network.fc.weight.data, network.fc.bias.data = features, -features.square().sum(1) / 2  # the nearest of the two
    torch.save({"epoch": 9, "state_dict": torch.nn.ModuleDict({"model": network}).state_dict()}, "last.ckpt")

    run, explain, script = write_files_of(ROOT / "docs/start/tutorial.md")
    small = ["model.size=32", "engine=torch", "budgets=10"]
    assert bench([*run[3:], *small, "curve_points=3"]) == 0
    assert {row["sample"] for row in read_csv("my_run/scores.csv")} == {"cat/0", "cat/2", "dog/1", "dog/3"}
    assert explain_command([*explain[3:], *small]) == 0
    assert list(tmp_path.glob("my_run/figures/*saliency.png")) != [] != list(tmp_path.glob("outputs/explain/*.png"))
    code = Path(script[1]).read_text(encoding="utf-8")
    exec(code.replace("budgets=[100]", "budgets=[10], size=32, engine='torch', curve_points=3, figures=False"), {})
    assert "red_pixels" in capsys.readouterr().out
    assert Path("first_photo.png").exists()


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
