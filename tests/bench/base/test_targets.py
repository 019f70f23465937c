"""`_target_` as Hydra's instantiate has it."""

from pathlib import Path

import pytest
from omegaconf import ListConfig

from bench.base.targets import build
from bench.config.compose import load_config
from bench.config.search import make_importable
from bench.games.model import build_model
from tests.helpers import quick, run, scores, stored

CODE = """import numpy as np
from datasets.sample import Sample
def record(*args, **kwargs): return args, kwargs
def fails(): raise KeyError("inside")
def channel(game, index, then): return then(game.image[..., index])
class Channel:
    def __init__(self, index): self.index = index
    def __call__(self, game, seed): return game.image[..., self.index]
    @classmethod
    def red(cls): return cls(0)
def samples(size, make): return [Sample("a", make((size, size, 3), dtype=np.uint8))]
"""


@pytest.fixture(autouse=True)
def _users_code(tmp_path):
    Path("mine.py").write_text(CODE)
    Path("helper.py").write_text(
        "import torch\ndef scale(values, by): return by * (values / 255)\nclass Act(torch.nn.ReLU): pass\n"
    )
    make_importable(str(tmp_path))


def test_nested_partial_and_positional_arguments():
    rounding = {"_target_": "builtins.round", "_partial_": True, "ndigits": 1}
    spec = {
        "_target_": "mine.record",
        "_args_": [1, {"_target_": "pathlib.Path", "_args_": ["${a}"]}],
        "steps": [rounding],
    }
    args, kwargs = build(spec | {"path": "it's ${x}"}, given=Path)
    assert (args, kwargs.pop("steps")[0](0.26)) == ((1, Path("${a}")), 0.3)
    assert kwargs == {"path": "it's ${x}", "given": Path}


def test_containers_are_plain_unless_convert_says_otherwise():
    spec = {"_target_": "mine.record", "sizes": [1], "inner": {"_target_": "builtins.int"}}
    assert [type(value) for value in build(spec)[1].values()] == [list, int]
    assert type(build(spec | {"_convert_": "none"})[1]["sizes"]) is ListConfig
    assert build(spec | {"_recursive_": False})[1]["inner"] == spec["inner"]


@pytest.mark.parametrize(
    ("spec", "error", "cause"),
    [
        ({"_target_": "mine.recrod"}, ValueError, "module mine has no recrod. Did you mean record"),
        ({"_target_": "mien.record"}, ImportError, "no module mien"),
        ({"_target_": "mine.Channel.blue"}, ValueError, "has no attribute 'blue'"),
        ({"_target_": "mine.Channel", "indx": 1}, ValueError, "does not fit mine.Channel.*Did you mean index"),
        ({"_target_": "mine.record", "a": {"_target_": "mine.Channel"}}, ValueError, "does not fit mine.Channel"),
        ({"_target_": "mine.record", "a": {"_target_": "mine.recrod"}}, ValueError, "Did you mean record"),
        ({"_target_": "mine.record", "a": {"_target_": "mine.fails"}}, KeyError, "inside"),
    ],
)
def test_errors_stay_short(spec, error, cause):
    with pytest.raises(error, match=cause):
        build(spec)


def test_methods_and_their_nested_code(data, tmp_path):
    Path("methods").mkdir()
    Path("methods/mine.yaml").write_text("""
nested: {_target_: mine.channel, _partial_: true, _args_: [0], then: {_target_: helper.scale, _partial_: true, by: 2}}
object: {_target_: mine.Channel, index: 0, inputs: [seed]}
made: {_target_: mine.Channel.red, _partial_: false, inputs: [seed]}
""")
    out, arguments = tmp_path / "out", quick(data, "out", "plugins=.", "methods=[mine]", "limit=1")
    assert run(arguments) == 0
    assert [row["max_iou"] for row in scores(out)] == ["1.0"] * 3
    Path("helper.py").write_text(Path("helper.py").read_text() + "# edited")
    run(arguments)
    assert len(stored(out)) == 3 + 1


def test_a_network_and_a_dataset_made_of_targets():
    Path("model").mkdir(), Path("dataset").mkdir()
    Path("model/mine.yaml").write_text("""
defaults: [custom, _self_]
size: 4
mean: 0
std: 1
network:
  _target_: torch.nn.Sequential
  _args_: [{_target_: torch.nn.Flatten}, {_target_: helper.Act}, {_target_: torch.nn.Linear, _args_: [48, 2]}]
""")
    Path("dataset/mine.yaml").write_text(
        "{_target_: mine.samples, size: 4, make: {_target_: numpy.ones, _partial_: true}}"
    )
    config = load_config(["model=mine", "dataset=mine"])
    before = build_model(config)
    assert before.game(build(config["dataset"])[0]).image.shape == (4, 4, 3)
    before.identity()
    Path("helper.py").write_text(Path("helper.py").read_text() + "# edited")
    assert build_model(config).identity()["code"] != before.identity()["code"]
