"""Released members and arguments of classes that are still there. Each class gets them back as it is imported."""

from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, signature
from types import ModuleType
from typing import Any

from bench.compat._deprecation import warn_of_old_name

# In the order of the released constructor, where they follow `target`.
_PART_OF_A_GAME = {
    "target_name": "about",
    "engine": "can",
    "open_network": "can",
    "panels": "about",
    "auc_range": "about",
    "calls": "ledger",
    "gradient_engine": "ledger",
    "set_up": "about",
    "adaptation": "about",
    "searches": "ledger",
    "blends": "can",
    "evaluate_picture": "can",
    "is_overlapped": "ledger",
    "alone": "ledger",
}


def _restore_game(module: ModuleType) -> None:
    construct = module.MaskingGame.__init__

    def with_released_arguments(
        self: Any, sample: Any, evaluate: Any, background: Any, batcher: Any, target: int = 0, *more: Any, **named: Any
    ) -> None:
        released = dict(zip(_PART_OF_A_GAME, more, strict=False))
        released |= {name: named.pop(name) for name in _PART_OF_A_GAME if name in named}
        construct(self, sample, evaluate, background, batcher, target, **named)
        for name, value in released.items():
            warn_of_old_name(f"The argument `{name}` of a game", f"its `{_PART_OF_A_GAME[name]}`")
            _set_in_part(self, _PART_OF_A_GAME[name], name, value)

    # help() shows today's arguments, and that there are others.
    own = signature(construct)
    extra = [Parameter("_released", Parameter.VAR_POSITIONAL), Parameter("_released_names", Parameter.VAR_KEYWORD)]
    parameters = sorted([*own.parameters.values(), *extra], key=lambda parameter: parameter.kind)
    with_released_arguments.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    module.MaskingGame.__init__ = with_released_arguments
    for name, part in _PART_OF_A_GAME.items():
        setattr(module.MaskingGame, name, _field_of(part, name))


def _field_of(part: str, name: str) -> property:
    def get(game: Any) -> Any:
        warn_of_old_name(f"game.{name}", f"game.{part}.{name}")
        return getattr(getattr(game, part), name)

    def put(game: Any, value: Any) -> None:
        warn_of_old_name(f"game.{name}", f"game.{part}.{name}")
        _set_in_part(game, part, name, value)

    return property(get, put, doc=f"An old name of `{part}.{name}`.")


def _set_in_part(game: Any, part: str, name: str, value: Any) -> None:
    setattr(game, part, replace(getattr(game, part), **{name: value}))


def _restore_job(module: ModuleType) -> None:
    module.Job.read_ahead = lambda self, case: None  # it only saved time: `game` reads what it needs


def _restore_doubts(module: ModuleType) -> None:
    """Every case of an earlier release is now examined again."""
    for model in filter(None, (vars(module).get(name) for name in ("Classifier", "Detector"))):
        model.doubts = lambda self, case: "seal" not in case


def _restore_plan(module: ModuleType) -> None:
    def of(cls: Any, job: Any, game: Any) -> Any:
        plan = cls.or_reason(job, game)
        return None if isinstance(plan, str) else plan

    module.Plan.of = classmethod(of)


def _restore_onnx(module: ModuleType) -> None:
    module.Onnx.is_differentiable = False


def _restore_resolver(module: ModuleType) -> None:
    """Copies of the first release's YAML files use it."""
    module.OmegaConf.register_new_resolver(
        "if_equal", lambda one, other, *choices: module._if(one == other, *choices), replace=True
    )


RESTORERS: dict[str, Callable[[ModuleType], None]] = {
    "bench.games.classifier": _restore_doubts,
    "bench.games.detector": _restore_doubts,
    "bench.config.compose": _restore_resolver,
    "bench.networks.architectures.onnx_file": _restore_onnx,
    "bench.games.game": _restore_game,
    "bench.run.job": _restore_job,
    "bench.run.schedulers.overlapped": _restore_plan,
}
