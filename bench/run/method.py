"""A method's config, and the calling of its function."""

import inspect
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import yaml

from bench.base._shared_names import is_ours
from bench.base.environment import CONF
from bench.base.files import file_hash, fingerprint
from bench.base.schema import Config
from bench.base.targets import Spec, bind, build, check_arguments, code_hash, locate
from bench.games.game import Game
from methods.clock import _waiting_with, perf_counter
from methods.contract import Attribution
from methods.randomness import seeded

_INPUTS = {"budget", "budgets", "seed", "file"}
_MAP_SUFFIXES = (".npy", ".npz", ".pt", ".pth", ".png")  # of several files for one sample, the first counts
_GRADIENT_CALLS = 80  # about what a method with no budget costs, in forward calls
_UNKEYED = ("name", "variant_of", "folder", "is_order")
_OWN_KEYS = (*_UNKEYED, "inputs", "signed", "version")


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
        deciding = {name: value for name, value in spec.items() if name not in _UNKEYED}
        if (version := _built_in_versions().get(spec["_target_"])) not in (None, spec.get("version")):
            deciding["built-in version"] = version  # a correction reaches users' own YAML files too
        identity = fingerprint(deciding, seed, code_hash(spec), config["curve_points"])
        budgets = tuple(config["budgets"]) if {"budget", "budgets"} & set(inputs) else (None,)
        return cls(str(spec.get("name") or key), spec | {"inputs": inputs}, budgets, seed, identity)

    @property
    def signed(self) -> bool:
        """Whether the map's sign tells raising ν from lowering it, or the map is only a size."""
        return bool(self.spec.get("signed", True))

    @property
    def is_built_in(self) -> bool:
        return self.spec["_target_"].startswith("methods.") and is_ours(self.spec["_target_"])

    @property
    def is_in_memory(self) -> bool:
        return "name_in_memory" in self.spec

    @property
    def overlaps(self) -> bool:
        function = self.load()
        return bool(getattr(getattr(function, "func", function), "overlapping", False))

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
        """The function with its parameters, checked against its config. It waits for the game and its `inputs`."""
        return self._function

    @cached_property
    def _function(self) -> Callable[..., Any]:
        target, inputs = self.spec["_target_"], self.spec["inputs"]
        # A class is built once, and the object is the method. So is what a factory returns, given `_partial_: false`.
        is_factory = not self.spec.get("_partial_", not inspect.isclass(locate(target)))
        spec = {name: value for name, value in self.spec.items() if name not in _OWN_KEYS}
        with seeded(self.seed):
            function = build(spec) if is_factory else bind(_after_the_game(spec))
        if not callable(function):
            raise ValueError(f"The method {self.name}: {target} must give a function of the game")
        parameters = inspect.signature(getattr(function, "func", function)).parameters
        if unlisted := _INPUTS & set(parameters) - {*inputs, *self.spec, *getattr(function, "keywords", ())}:
            raise ValueError(f"The method {self.name} takes {min(unlisted)}: add it to `inputs` in its YAML file")
        check_arguments(function, target, dict.fromkeys(inputs), positional=1)
        return function

    def attributions(self, game: Game, budgets: Sequence[int | None]) -> Generator[Attribution, None, None]:
        """A map for each of `budgets`, with what it cost."""
        function, inputs = self.load(), self.spec["inputs"]
        given = {"seed": self.seed, "budgets": list(budgets), "file": self._file(game.sample.id)}
        arguments = {name: given.get(name) for name in inputs}
        if "budgets" in inputs:
            with self._running_on(game):
                yield from function(game, **arguments)
            return
        for budget in budgets:
            with self._running_on(game):
                calls, started = game.ledger.calls, perf_counter()
                attribution = function(game, **arguments | ({"budget": budget} if "budget" in inputs else {}))
                if hasattr(
                    attribution, "detach"
                ):  # a tensor, which may be unfinished on a device that is not the game's
                    attribution = attribution.detach().cpu()
                seconds = perf_counter() - started
            yield Attribution(attribution, seconds, game.ledger.calls - calls)

    @contextmanager
    def _running_on(self, game: Game) -> Iterator[None]:
        """Seed the global generators, and make the clock wait for the device, unless other methods share them."""
        if game.ledger.is_overlapped:
            yield
        else:
            with seeded(self.seed), _waiting_with(game.can.wait):
                yield

    def _file(self, sample: str) -> Path | None:
        if "file" not in self.spec["inputs"]:
            return None
        paths = [Path(self.spec["folder"], sample + suffix) for suffix in _MAP_SUFFIXES]
        return next((path for path in paths if path.is_file()), paths[0])


@cache
def _built_in_versions() -> dict[str, Any]:
    specs = (yaml.safe_load(path.read_bytes()) for path in (CONF / "methods").glob("*.yaml"))
    return {spec["_target_"]: spec["version"] for spec in specs if "version" in spec}


def _after_the_game(spec: Spec) -> Spec:
    """Hydra binds `_args_` to the first parameters. If the first is called `game`, they are meant for the next."""
    names = list(inspect.signature(locate(spec["_target_"])).parameters) if "_args_" in spec else []
    if names[:1] != ["game"] or len(spec["_args_"]) >= len(names):
        return spec
    return dict(zip(names[1:], spec["_args_"], strict=False)) | spec | {"_args_": []}
