"""The commands beside the run loop."""

import numpy as np
import pytest

from bench import attribute, evaluate, explain, paper
from bench.cli.explain import config_of
from bench.results.store import Store
from bench.train.__main__ import main as train
from datasets import photos
from tests.helpers import PLUGINS, bench, finish, quick, read_csv, save, start

SMALL = ["dataset=folder", "model=residual", "engine=torch", f"plugins={PLUGINS}"]


def test_explain_names_the_class_and_saves_its_maps(tmp_path, capsys):
    save(tmp_path / "my cup.png", photos.load()[0].load().image)
    assert explain.main(["image=my cup.png", "methods=[bpt,gradcam]", "budgets=6", "top=2", "engine=torch"]) == 0
    assert "espresso (967)" in capsys.readouterr().out.splitlines()[0]
    (cam,) = tmp_path.glob("outputs/explain/*espresso_GradCAM.npy")
    row, column = np.unravel_index(np.load(cam).argmax(), (224, 224))
    assert photos.load()[0].load().resized(224).mask[row, column]
    assert [len(list(cam.parent.glob(pattern))) for pattern in ("*.png", "*.npy")] == [2, 4]


def test_explain_overwrites_no_other_maps(tmp_path):
    save(tmp_path / "cup.png", photos.load()[0].load().image)
    for seed in (0, 0, 1):
        assert explain.main(["image=cup.png", "methods=[random]", f"seed={seed}", "engine=torch", "out=out"]) == 0
    assert sorted(path.name for path in tmp_path.glob("out/*.png")) == [
        "cup_967_espresso-2.png",
        "cup_967_espresso.png",
    ]


def test_the_error_against_exact_values_reaches_zero(data, tmp_path):
    assert bench(["experiment=exact", *SMALL, f"dataset.root={data}", "side=3", "budgets=[2,2000]", "out=out"]) == 0
    coarse, full = read_csv(tmp_path / "out/tables/exact_error.csv")
    assert (full["BPT"], full["AA"]) == ("0.0000", "0.0000")
    assert float(coarse["AA"]) > 0.01


@pytest.mark.slow
def test_the_hierarchy_figure_holds_owen_values(data, tmp_path):
    assert (
        bench(
            [
                "experiment=hierarchy",
                "dataset=folder",
                f"dataset.root={data}",
                "model=ideal",
                "model.size=32",
                "out=out",
            ]
        )
        == 0
    )
    arrays = Store(tmp_path / "out").arrays("extras", "hierarchy")
    assert (arrays["AA map"].sum(), arrays["BPT map"].sum()) == pytest.approx((1, 1))
    assert [len(np.unique(level)) for level in arrays["AA levels"]] == [2, 4, 8, 16]
    assert {path.name for path in tmp_path.glob("out/figures/*.pdf")} == {"hierarchies.pdf", "merging.pdf"}


@pytest.mark.slow
def test_our_loaders_work_beside_another_datasets_package(data, tmp_path):
    (tmp_path / "datasets").mkdir()
    (tmp_path / "datasets/__init__.py").write_text("load_dataset = 'theirs'")
    code = f"import datasets; from bench.__main__ import main; main({quick(data, 'out')}); print(datasets.load_dataset)"
    status, output = finish(start("-c", code))
    assert (status, output.split()[-1]) == (0, "theirs")


def test_a_missing_extra_names_the_command_that_adds_it():
    from bench.base.messages import describe

    assert "pip install ultralytics-opencv-headless" in describe(ModuleNotFoundError(name="ultralytics.nn"))


@pytest.mark.parametrize(
    ("arguments", "target"),
    [([], "Classifier"), (["experiment=E4"], "Detector"), (["experiment=E4", "model=lite0"], "Classifier")],
)
def test_explain_takes_the_model_of_the_experiment_that_is_named(arguments, target):
    assert config_of(["image=photo.png", *arguments])["model"]["_target_"].endswith(target)


@pytest.mark.parametrize(
    "call",
    [
        lambda image: evaluate("ideal", [image], experiment="robustness"),
        lambda image: attribute("ideal", image, experiment="robustness"),
        lambda image: explain.main(["image=photo.png", "experiment=robustness"]),
        lambda image: paper.main(["experiment=robustness"]),
        lambda image: train(["experiment=robustness"]),
    ],
    ids=["evaluate", "attribute", "explain", "paper", "train"],
)
def test_what_takes_one_config_refuses_a_sweep(call):
    with pytest.raises(ValueError, match=r"python -m bench (-m )?experiment=robustness"):
        call(np.zeros((32, 32, 3), np.uint8))
