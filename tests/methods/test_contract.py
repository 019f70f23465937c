"""What every method must do."""

import functools

import numpy as np
import pytest
import torch

from bench.base.environment import CONF
from bench.config.compose import load_config
from bench.doctor.runs import OFFLINE_GUIDES
from bench.games.ideal import Ideal
from bench.networks.weights.checkpoints import state_hash
from bench.run.method import Method
from datasets.sample import Sample
from methods.contract import Unsupported
from methods.randomness import seeded
from tests.helpers import finish, game_on, scene, start
from tests.plugins.trial_models import Residual

NAMES = [
    *sorted(path.stem for path in (CONF / "methods").glob("*.yaml") if path.stem not in ("saved", "attention")),
    pytest.param("aa protocol=authors", marks=pytest.mark.slow),  # shap compiles for long
]
CONTROLS = ("random", "centre", "edges", "difference", "blind", "blind_colour")
GRADIENT = ("gradcam", "idg", "lrp", "gradshap", "gradexpl")
BATCH = 3


@functools.cache
def config_of_all(*overrides):
    """Composed once, since that takes longer than most methods do here."""
    return load_config([f"methods=[{','.join(NAMES[:-1])},attention]", *OFFLINE_GUIDES, *overrides])


@functools.cache
def method_named(name, seed=0, budgets=(30,)):
    key, *overrides = name.split()
    config = config_of_all(*overrides)
    return Method.all_of(config | {"methods": {key: config["methods"][key]}, "budgets": budgets, "seed": seed})[0]


def new_game(target=0):
    with seeded(3):
        module = Residual()
    game = game_on(module, scene(0)[0], target, BATCH)
    _ = game.ends  # which a run pays for, and not a method
    return game, module


def explain(method, game):
    (attribution,) = method.attributions(game, method.budgets)
    return attribution


def state_of(module):
    hooks = [(name, len(value)) for layer in module.modules() for name, value in vars(layer).items() if "hooks" in name]
    attributes = [(sorted(vars(layer)), layer.training) for layer in module.modules()]
    outputs = module(torch.linspace(-1, 1, 3 * 64).view(1, 3, 8, 8)).tolist()
    return state_hash(module), hooks, attributes, outputs, [(p.grad, p.requires_grad) for p in module.parameters()]


@pytest.mark.parametrize("name", NAMES)
def test_contract(name):
    method, (game, module) = method_named(name), new_game()
    with game.network() as network:
        network.cam_layer()  # which is found once in a run, and is no method's cost
    batches = []
    module.stem.register_forward_pre_hook(lambda _, inputs: batches.append(len(inputs[0])))
    before, random_state = state_of(module), (np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
    batches.clear()
    first = explain(method, game)
    assert first.map.shape == (32, 32)
    assert np.isfinite(first.map).all()
    assert np.ptp(first.map) > 0
    assert max(batches, default=0) <= BATCH
    assert first.model_calls == sum(batches)
    assert state_of(module) == before
    assert (np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()) == random_state

    np.random.seed(99), torch.manual_seed(99)
    other_class = explain(method, new_game(target=3)[0]).map
    assert np.array_equal(other_class, first.map) == (name in CONTROLS)
    assert np.array_equal(explain(method, game).map, first.map)
    # shap's seed only breaks ties, and the tuned KernelSHAP has so few regions here that it tries every coalition.
    if "seed" in method.spec["inputs"] and not name.startswith(("aa", "kernelshap_tuned")):
        budgets = (60,) if name == "guided_forest" else (30,)  # whose first two trees take no draw
        one, other = (explain(method_named(name, seed, budgets), game).map for seed in (0, 1))
        assert not np.array_equal(one, other)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in CONTROLS])
@pytest.mark.parametrize("error", [ZeroDivisionError, IndexError])
def test_an_exception_leaves_the_network_as_it_was(name, error):
    game, module = new_game()
    before = state_of(module)

    def fail(*_):
        raise error

    with module.head.register_forward_hook(fail), pytest.raises(error):
        explain(method_named(name), game)
    assert state_of(module) == before


def all_maps():
    return [explain(method_named(name), new_game()[0]).map for name in NAMES[:-1]]


@pytest.mark.slow
def test_another_process_gives_the_same_maps():
    code = "from tests.methods.test_contract import *; np.save('maps.npy', all_maps())"
    status, output = finish(start("-c", code, env={"PYTHONHASHSEED": "7"}))
    assert status == 0, output
    assert np.array_equal(np.load("maps.npy"), all_maps())


@pytest.mark.parametrize(
    "name",
    ["forest", "mixed_forest", "guided_forest", "guided_kernelshap", "hshap", "rise", "kernelshap", "hsic", "greedy"],
)
def test_the_newer_methods_spend_most_of_their_budget_and_no_more(name):
    game, method = Ideal(size=None).game(Sample("a", *scene(0))), method_named(name, budgets=(6, 31, 100))
    together = list(method.attributions(game, method.budgets))
    for budget, shared in zip(method.budgets, together, strict=True):
        calls = game.ledger.calls
        (alone,) = method.attributions(game, [budget])
        assert game.ledger.calls - calls == alone.model_calls == shared.model_calls <= budget
        assert np.array_equal(alone.map, shared.map)
    assert together[-1].model_calls > 80


@pytest.mark.parametrize("name", [*GRADIENT, "attention"])
def test_a_game_without_a_network_is_unsupported(name):
    with pytest.raises(Unsupported):
        explain(method_named(name), Ideal(size=None).game(Sample("a", *scene(0))))


@pytest.mark.parametrize("name", ["bpt", "aa", "lime"])
def test_shared_work_does_not_flatter_the_cost(name, monkeypatch):
    """On a clock that ticks once for each call, and 1000 times for a tree or a segmentation."""
    import methods.lime
    import methods.owen

    game, preparing = Ideal(size=None).game(Sample("a", *scene(0))), []
    for module, builder in (("owen", "build_tree"), ("owen", "axis_aligned_tree"), ("lime", "QuickshiftTree")):
        module = getattr(methods, module)
        real = getattr(module, builder)
        monkeypatch.setattr(module, builder, lambda *a, real=real, **k: preparing.append(1000) or real(*a, **k))
        monkeypatch.setattr(module, "perf_counter", lambda: game.ledger.calls + sum(preparing))
    method = method_named(name, budgets=(20, 45, 100))
    for budget, together in zip(method.budgets, list(method.attributions(game, method.budgets)), strict=True):
        calls = game.ledger.calls
        (alone,) = method.attributions(game, [budget])
        assert together.model_calls == alone.model_calls == game.ledger.calls - calls
        assert together.seconds == pytest.approx(1000 + alone.model_calls)
        assert np.array_equal(together.map, alone.map)
