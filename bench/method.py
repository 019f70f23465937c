"""A method's config, and the calling of its function."""

import inspect
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from bench.files import file_hash, fingerprint
from bench.models.game import Game
from bench.settings import Config
from bench.targets import Spec, check_arguments, locate, source_hash
from methods.contract import Attribution
from methods.randomness import seeded

_INPUTS = {"budget", "budgets", "seed", "file"}
_GRADIENT_CALLS = 80  # about what a method with no budget costs, in forward calls
_OWN_KEYS = ("_target_", "name", "inputs", "signed", "version", "variant_of", "folder")


@dataclass(frozen=True)
class Method:
    name: str
    spec: Spec
    budgets: tuple[int | None, ...]  # (None,) if it takes no budget
    seed: int
    identity: str  # a hash of all that decides its maps, bar the game and the budget

    @classmethod
    def all_of(cls, config: Config) -> list["Method"]:
        methods = [cls._of(key, spec, config) for key, spec in config["methods"].items()]
        names = [method.name for method in methods]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two methods are named {repeated[0]!r}")
        return methods

    @classmethod
    def _of(cls, key: str, spec: Spec, config: Config) -> "Method":
        inputs = spec.get("inputs") or []
        if not isinstance(inputs, list) or not set(inputs) <= _INPUTS:
            raise ValueError(f"methods.{key}.inputs must be a list of {', '.join(sorted(_INPUTS))}, not {inputs!r}")
        if "file" in inputs and not (spec.get("folder") and Path(spec["folder"]).is_dir()):
            raise FileNotFoundError(f"methods.{key}.folder: {spec.get('folder')} is not a folder")
        seed = config["seed"] if "seed" in inputs else 0
        deciding = {name: value for name, value in spec.items() if name not in ("name", "variant_of", "folder")}
        identity = fingerprint(deciding, seed, source_hash(spec["_target_"]), config["curve_points"])
        budgets = tuple(config["budgets"]) if {"budget", "budgets"} & set(inputs) else (None,)
        return cls(str(spec.get("name") or key), spec | {"inputs": inputs}, budgets, seed, identity)

    @property
    def signed(self) -> bool:
        """Whether the map's sign tells raising ν from lowering it, or the map is only a size."""
        return bool(self.spec.get("signed", True))

    def key(self, case: str, sample: str, budget: int | None) -> str:
        file = self._file(sample)
        return fingerprint(case, self.identity, budget, file_hash(file) if file and file.is_file() else None)

    def expected_calls(self, budgets: Sequence[int | None], curve_points: int) -> int:
        """A rough count, for the time estimate. A map from b calls has about b/6 distinct values."""
        sizes = [budget for budget in budgets if budget]
        curves = sum(2 * min(curve_points, budget // 6 + 4 if budget else curve_points) for budget in budgets)
        anytime = "budgets" in self.spec["inputs"] and "seed" not in self.spec["inputs"]
        gradients = 0 if sizes else _GRADIENT_CALLS
        return curves + gradients + (max(sizes) if anytime else sum(sizes))

    def load(self) -> Callable[..., Any]:
        """The function, checked against its config."""
        function, inputs = locate(self.spec["_target_"]), self.spec["inputs"]
        if unlisted := _INPUTS & set(inspect.signature(function).parameters) - {*inputs, *self.spec}:
            raise ValueError(f"The method {self.name} takes {min(unlisted)}: add it to `inputs` in its YAML file")
        check_arguments(function, self.spec["_target_"], self._parameters() | dict.fromkeys(inputs), positional=1)
        return function

    def attributions(self, game: Game, budgets: Sequence[int | None]) -> Generator[Attribution, None, None]:
        """A map for each of `budgets`, with what it cost."""
        function, inputs = self.load(), self.spec["inputs"]
        given = {"seed": self.seed, "budgets": list(budgets), "file": self._file(game.sample.id)}
        arguments = self._parameters() | {name: given.get(name) for name in inputs}
        if "budgets" in inputs:
            with seeded(self.seed):
                yield from function(game, **arguments)
            return
        for budget in budgets:
            with seeded(self.seed):
                calls, started = game.calls, perf_counter()
                attribution = function(game, **arguments | ({"budget": budget} if "budget" in inputs else {}))
                seconds = perf_counter() - started
            yield Attribution(attribution, seconds, game.calls - calls)

    def _parameters(self) -> Spec:
        return {name: value for name, value in self.spec.items() if name not in _OWN_KEYS}

    def _file(self, sample: str) -> Path | None:
        return Path(self.spec["folder"], f"{sample}.npy") if "file" in self.spec["inputs"] else None


def label(method: str, budget: int | None) -> str:
    return f"{method}-{budget}" if budget else method
