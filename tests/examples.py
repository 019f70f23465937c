"""Follow a page of the docs as its reader would."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import torch
import torchvision

from tests.helpers import ROOT, bench, make_folder, read_csv, scene

HOW_TO = ROOT / "docs/how-to/extending.md"


def blocks_of(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def write_files_of(page):
    """Each block of code starts with its file's name. Returns the page's commands."""
    blocks = blocks_of(page)
    for code in (code for language, code in blocks if language in ("python", "yaml")):
        path = Path(code.partition("\n")[0].removeprefix("# "))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(code, encoding="utf-8")
    lines = (line for language, code in blocks if language == "sh" for line in code.replace("\\\n", "").splitlines())
    return [shlex.split(line, comments=True) for line in lines]


def follow_the_how_tos(page):
    commands = write_files_of(page)
    make_folder(Path("my_data"))
    Path("my_maps").mkdir()
    for seed, name in enumerate("abcd"):
        np.save(f"my_maps/{name}.npy", scene(seed)[1])
    torch.manual_seed(0)
    torch.save(torchvision.models.squeezenet1_1().state_dict(), "squeezenet.pth")
    methods = set()
    for number, command in enumerate(commands):
        if command[1] != "-m":
            runpy.run_path(command[1])
            continue
        assert command[:3] == ["python", "-m", "bench"]
        assert bench([*command[3:], "figures=false", "curve_points=5", f"out={number}"]) == 0
        rows = read_csv(f"{number}/scores.csv")
        assert all(row["auc_plus"] for row in rows)
        methods |= {row["method"] for row in rows}
    assert methods >= {"Occlusion", "Mine", "LRP"}
    assert Path("maps.png").exists()
    return commands
