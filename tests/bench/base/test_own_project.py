"""The harness in a user's own project, whose modules may have the names of its packages."""

import zipapp
from pathlib import Path

import pytest

from bench.base.targets import is_all_ours
from tests.helpers import finish, quick, read_csv, start

OURS = "import bench, datasets.notices, methods.limits; from metrics.overlap import pointing\n"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("is_theirs_first", [False, True])
@pytest.mark.parametrize(
    "files",
    [
        ["datasets.py", "methods.py", "metrics.py"],
        ["datasets/__init__.py", "methods/__init__.py", "metrics/__init__.py"],
    ],
    ids=["modules", "packages"],
)
def test_both_work(files, is_theirs_first):
    theirs = "import datasets, methods, metrics\n"
    script = (theirs + OURS if is_theirs_first else OURS + theirs) + "print(datasets.OWN + methods.OWN + metrics.OWN)"
    write(dict.fromkeys(files, "OWN = 1\n") | {"script.py": script})
    assert finish(start("script.py")) == (0, "3\n")


def test_folders_with_no_init_file_work_and_data_in_them_is_no_clash():
    write({"methods/mine.py": "OWN = 1", "datasets/mine.py": "OWN = 2", "datasets/coco/a.txt": ""})
    write({"script.py": OURS + "import methods.mine, datasets.mine; print(methods.mine.OWN + datasets.mine.OWN)"})
    assert finish(start("script.py")) == (0, "3\n")


@pytest.mark.parametrize("script", ["metrics.py", "uses_it.py"])
def test_their_module_may_itself_use_the_harness_and_runs_once(script):
    write({"metrics.py": OURS + "print('ran')", "uses_it.py": "import bench, metrics"})
    assert finish(start(script)) == (0, "ran\n")


@pytest.mark.parametrize(
    ("file", "text", "advice"),
    [
        ("metrics.py", "from math import sin as auc", "metrics.auc. Rename metrics.py"),
        ("methods/gradcam.py", "", "methods.gradcam. Rename methods"),
        ("datasets/coco.py", "", "datasets.coco. Rename datasets"),
        ("datasets.py", "import an_absent_library", "an_absent_library'). Rename it, for example to my_datasets.py"),
    ],
)
def test_what_cannot_be_shared_is_named_in_one_line(file, text, advice):
    write({file: text, "script.py": "from bench import evaluate"})
    status, output = finish(start("-m", "bench", "--help"))
    assert (status, output.count("\n"), advice in output) == (1, 1, True), output
    assert advice in finish(start("script.py"))[1].splitlines()[-1]


@pytest.mark.slow
def test_a_method_in_their_own_methods_package_is_computed_again_after_an_edit(data):
    own = ["plugins=.", "methods=[]", "+methods.mine._target_=methods.mine.red", "limit=1"]
    found = []
    for sign in ("", "-1.0 * "):
        write({"methods/__init__.py": "", "methods/mine.py": f"def red(game): return {sign}game.image[..., 0]"})
        status, output = finish(start("-m", "bench", *quick(data, "out", *own)))
        assert status == 0, output
        found.append(float(read_csv("out/scores.csv")[0]["max_iou"]))
    assert found[0] > 2 * found[1]


def test_a_network_from_a_package_of_a_shared_name_is_not_taken_for_ours():
    targets = ["methods.nets.make", "datasets.make", "methods.owen.bpt", "methods.shapbpt.build_tree"]
    assert [is_all_ours({"_target_": target}) for target in targets] == [False, False, True, True]


WORKERS = """import sys
from bench.__main__ import main
main(sys.argv[1:])
"""


@pytest.mark.slow
def test_a_command_in_a_zip_file_starts_workers(data):
    """As pip installs it on Windows, where `__main__.__file__` is no file."""
    write({"app/__main__.py": WORKERS})
    zipapp.create_archive("app", "command.exe")
    status, output = finish(start("command.exe", *quick(data, "out", "methods=[centre]", "workers=2")))
    assert (status, "2 processes share the samples" in output, len(read_csv("out/scores.csv"))) == (0, True, 4)
