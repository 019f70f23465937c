"""bench.attribute, and what Python's user sees of the package."""

import inspect
import json
import logging
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import bench
from bench.explain import main as explain_command
from bench.run.overlap.feeder import Feeder
from methods.randomness import seeded
from tests.helpers import PLUGINS, finish, save, scene, start
from tests.plugins.trial_models import Residual

IMAGE, MASK = scene(0)
TENSOR = torch.tensor(IMAGE).permute(2, 0, 1) / 255
MEAN, STD = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]


def network():
    with seeded(0):
        return Residual().eval()


def attribute(image=IMAGE, methods=("bpt",), **settings):
    return bench.attribute(network(), image, methods, **{"budget": 10, "engine": "torch"} | settings)


@pytest.fixture(scope="module")
def plain():
    return attribute()


def test_it_gives_the_maps_that_evaluate_scores_and_writes_nothing(tmp_path):
    methods = ["bpt", "lime", "gradcam"]
    maps = attribute(methods=methods, seed=3)
    assert list(tmp_path.iterdir()) == []
    quick = {"curve_points": 2, "engine": "torch", "figures": False, "seed": 3}
    scores = bench.evaluate(network(), [IMAGE], methods=methods, budgets=10, out="run", **quick)
    run = bench.load("run")
    assert list(maps) == ["BPT", "LIME", "GradCAM"]
    for name, label in zip(maps, run.labels, strict=True):
        np.testing.assert_array_equal(maps[name], run.map("0", label))
    assert list(maps.calls.values()) == scores.model_calls.tolist()


def test_the_class_and_the_ends_are_the_networks_own(plain):
    with torch.no_grad():
        empty, full = network()((torch.stack([torch.full_like(TENSOR, 127 / 255), TENSOR]) - MEAN) / STD).numpy()
    assert plain.target == full.argmax()
    assert (plain.empty, plain.full) == pytest.approx((empty[plain.target], full[plain.target]), abs=1e-5)
    assert plain["BPT"].sum() == pytest.approx(plain.full - plain.empty, abs=1e-5)
    names, other = [f"kind {index}" for index in range(len(full))], int(full.argmin())
    chosen = attribute(classes=names, target=names[other])
    assert (chosen.target, chosen.target_name) == (other, names[other])
    assert chosen.full == pytest.approx(full[other], abs=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        lambda: TENSOR,
        lambda: ((TENSOR - MEAN) / STD)[None],
        lambda: Image.fromarray(IMAGE),
        lambda: str(save(Path("photo.png"), IMAGE)),
    ],
)
def test_each_form_of_an_image_gives_the_same_map(form, plain):
    np.testing.assert_allclose(attribute(form())["BPT"], plain["BPT"], atol=1e-7)


IMAGES = [scene(seed)[0] for seed in (2, 0, 1, 0)]


def in_a_folder():
    for name, image in zip("abcd", IMAGES, strict=True):
        save(Path(f"photos/{name}.png"), image)
    return "photos"


@pytest.mark.parametrize(
    ("form", "names"),
    [
        (lambda: IMAGES, None),
        (lambda: torch.tensor(np.stack(IMAGES)).permute(0, 3, 1, 2) / 255, None),
        (lambda: dict(zip([7, "b", "a", 3], IMAGES, strict=True)), [7, "b", "a", 3]),
        (in_a_folder, [*"abcd"]),
    ],
)
def test_many_images_get_the_maps_that_each_gets_alone(form, names):
    each = attribute(form())
    if names:
        assert list(each) == names
        each = each.values()
    for maps, image in zip(each, IMAGES, strict=True):
        np.testing.assert_allclose(maps["BPT"], attribute(image)["BPT"], atol=1e-7)


def test_many_images_that_share_batches_get_the_same_maps(monkeypatch):
    asking, submit = set(), Feeder.submit
    monkeypatch.setattr(Feeder, "submit", lambda *given: asking.add(threading.current_thread()) or submit(*given))
    methods = ["bpt", "lime", "gradcam"]
    shared = attribute(IMAGES, methods, overlap=8, batch_size=32)
    assert len(asking) > 1
    for together, alone in zip(shared, attribute(IMAGES, methods), strict=True):
        assert (together.target, together.calls) == (alone.target, alone.calls)
        for name in alone:
            np.testing.assert_allclose(together[name], alone[name], atol=1e-5)


def test_the_image_that_cannot_be_explained_is_named_before_any_is(plain):
    def never(game):
        pytest.fail("a method was started")

    with pytest.raises(ValueError, match="The image wrong cannot be explained"):
        attribute({"right": IMAGE, "wrong": IMAGE}, [never], label={"right": plain.target, "wrong": plain.target ^ 1})


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning, UserWarning])
def test_a_librarys_deprecations_are_hidden_and_its_other_warnings_are_not(category, recwarn):
    def dated(game):
        warnings.warn("This function is deprecated", category, stacklevel=1)
        warnings.warn("The image is blank", stacklevel=1)
        return game.image[..., 0]

    attribute(methods=[dated])
    warnings.warn("Your own is deprecated", category, stacklevel=1)
    assert [str(one.message) for one in recwarn] == ["The image is blank", "Your own is deprecated"]


def test_a_users_function_gets_the_budget_and_is_counted():
    def asking(game, budget):
        game(np.ones((budget - 3, 32, 32), bool))
        return game.image[..., 0]

    maps = attribute(methods={"Mine": asking, "Boxes": "aa"})
    assert maps.calls == {"Mine": 7, "Boxes": 12}
    np.testing.assert_array_equal(maps["Mine"], IMAGE[..., 0])


def test_a_methods_error_is_raised_as_it_is():
    def broken(game):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as error:
        attribute(methods=["bpt", broken])
    assert error.traceback[-1].name == "broken"


def test_a_method_that_cannot_apply_is_left_out_with_its_reason(messages):
    maps = bench.attribute("ideal", IMAGE, ["aa", "gradcam"], 10, mask=MASK, size=32)
    assert (list(maps), list(maps.unsupported), maps.empty, maps.full) == (["AA"], ["GradCAM"], 0, 1)
    assert "GradCAM is unsupported" in messages.text
    with pytest.raises(KeyError, match="differentiable network"):
        maps["GradCAM"]
    with pytest.raises(KeyError, match="Did you mean AA"):
        maps["aa"]
    with pytest.raises(ValueError, match=r"None of the chosen methods.*differentiable network"):
        bench.attribute("ideal", IMAGE, ["gradcam"], mask=MASK)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"image": [IMAGE, IMAGE], "target": [0, 1]}, "give them as label="),
        ({"image": [IMAGE, IMAGE], "label": [0]}, "label"),
        ({"image": "."}, "[Nn]o image"),
        ({"budget": [10, 20]}, "one number"),
        ({"budgets": 10}, "no budgets="),
        ({"out": "run"}, "no out="),
        ({"label": {0, 1}}, "one class"),
        ({"sede": 1}, "Did you mean seed"),
    ],
)
def test_a_wrong_argument_is_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        attribute(**arguments)


def test_a_label_that_the_model_gets_wrong_is_an_error(plain):
    with pytest.raises(ValueError, match="cannot be explained: the model predicts"):
        attribute(label=int(plain.target == 0))


def test_min_rise_goes_by_the_signed_change(plain):
    rise = plain.full - plain.empty
    assert attribute(min_rise=rise - 0.01).target == plain.target
    with pytest.raises(ValueError, match=r"below model\.min_rise"):
        attribute(min_rise=rise + 0.01)

    def darkness(images):
        return torch.stack([-images.mean((1, 2, 3)), torch.full((len(images),), -9.0)], 1)

    white = torch.ones(3, 8, 8)
    assert bench.attribute(darkness, white, ["centre"], mean=0, std=1).full < 0
    with pytest.raises(ValueError, match="changes the output by -"):
        bench.attribute(darkness, white, ["centre"], mean=0, std=1, min_rise=0)


def test_the_command_saves_the_same_map():
    save(Path("photo.png"), IMAGE)
    settings = {"plugins": PLUGINS, "engine": "torch"}
    overrides = ["model=residual", "methods=[bpt]", "budgets=10", *(f"{key}={one}" for key, one in settings.items())]
    assert explain_command(["image=photo.png", "out=saved", *overrides]) == 0
    (saved,) = Path("saved").glob("photo_*_BPT-10.npy")
    np.testing.assert_array_equal(
        np.load(saved), bench.attribute("residual", "photo.png", ["bpt"], 10, **settings)["BPT"]
    )


def test_the_plot_has_the_class_and_each_map_and_can_show_itself(plain):
    figure = plain.plot()
    assert [axes.get_title() for axes in figure.axes] == [plain.target_name, "BPT-10"]
    np.testing.assert_array_equal(figure.axes[1].images[0].get_array(), plain["BPT"])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_dir_lists_the_public_names_alone():
    public = [name for name in dir(bench) if not name.startswith("_")]
    assert public == ["Maps", "Run", "attribute", "evaluate", "load", "prepare_process"]
    assert all(callable(getattr(bench, name)) for name in public)


@pytest.mark.parametrize("function", ["attribute", "evaluate"])
def test_each_named_keyword_reaches_the_config(function, monkeypatch):
    def stop(*arguments):
        raise InterruptedError(arguments[-1])

    monkeypatch.setattr(f"{getattr(bench, function).__module__}.prepare", stop)
    parameters = inspect.signature(getattr(bench, function)).parameters.values()
    given = {one.name: f"my {one.name}" for one in parameters if repr(one.default) == "DEFAULT"}
    with pytest.raises(InterruptedError) as stopped:
        getattr(bench, function)("ideal", IMAGE, **given)
    assert given.items() <= stopped.value.args[0].items()
    assert {"target", "classes", "size", "mean", "std", "seed", "device", "guide"} <= given.keys()


@pytest.mark.slow
def test_other_libraries_loggers_are_left_alone():
    """In a new process, since pytest's own handlers would hide the fault."""
    code = """
import json, logging
import numpy as np
def state():
    loggers = map(logging.getLogger, ("", "datasets", "methods", "metrics"))
    return [(one.level, one.propagate, len(one.handlers)) for one in loggers]
logging.getLogger("datasets").setLevel(logging.ERROR)  # as Hugging Face's set_verbosity_error() does
before = state()
import bench
bench.evaluate("ideal", [np.zeros((8, 8, 3))], [np.tri(8, dtype="uint8") * 255], methods=["centre"], size=8)
print(json.dumps([before, state()]))
"""
    status, output = finish(start("-c", code))
    before, after = json.loads(output.splitlines()[-1])
    assert (status, after) == (0, before)
    assert before[1][0] == logging.ERROR
    assert "dataset.mask_kind" in output  # what our own datasets/ had to say still shows
