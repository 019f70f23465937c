"""The docs' examples run, and their links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import torch
import torchvision

from tests.helpers import ROOT, bench, make_folder, read_csv, scene


def test_the_how_tos(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/extending.md").read_text(encoding="utf-8"), re.DOTALL)
    for code in (code for language, code in blocks if language != "sh"):
        path = Path(code.partition("\n")[0].removeprefix("# "))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(code, encoding="utf-8")
    make_folder(tmp_path / "my_data")
    (tmp_path / "my_maps").mkdir()
    for seed, name in enumerate("abcd"):
        np.save(f"my_maps/{name}.npy", scene(seed)[1])
    torch.manual_seed(0)
    torch.save(torchvision.models.squeezenet1_1().state_dict(), "squeezenet.pth")

    *commands, last = (shlex.split(code.replace("\\\n", "")) for language, code in blocks if language == "sh")
    methods = set()
    for number, command in enumerate(commands):
        assert command[:3] == ["python", "-m", "bench"]
        assert bench([*command[3:], "figures=false", "curve_points=5", f"out={number}"]) == 0
        rows = read_csv(f"{number}/scores.csv")
        assert all(row["auc_plus"] for row in rows)
        methods |= {row["method"] for row in rows}
    assert methods >= {"Occlusion", "Mine", "LRP"}
    runpy.run_path(last[1])
    assert (tmp_path / "maps.png").exists()

    source = tmp_path / "mine/occlusion.py"
    source.write_text(source.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")
    bench([*commands[0][3:], "figures=false", "curve_points=5", "out=0"])
    assert len(list(tmp_path.glob("0/store/results/*/*"))) == 4 + 2


def test_links():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}, (
                    page,
                    anchor,
                )
