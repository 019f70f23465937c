"""A method's config, and the calling of its function."""

import inspect
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import yaml

from bench.base._shared_names import is_ours
from bench.base.environment import CONF
from bench.base.files import file_hash, fingerprint
from bench.base.schema import Config
from bench.base.targets import Spec, _is_factory, bind, build, check_arguments, code_hash, locate
from bench.games.game import Game
from bench.run._guide import Guide
from methods.clock import _waiting_with, perf_counter
from methods.contract import Attribution
from methods.randomness import seeded

_INPUTS = {"budget", "budgets", "seed", "file", "guide"}
_MAP_SUFFIXES = (".npy", ".npz", ".pt", ".pth", ".png")  # of several files for one sample, the first counts
_GRADIENT_CALLS = 80  # about what a method with no budget costs, in forward calls
_UNKEYED = ("name", "variant_of", "folder", "is_order", "is_control")
_OWN_KEYS = (*_UNKEYED, "inputs", "signed", "version")


@dataclass(frozen=True)
class Method:
    name: str
    spec: Spec
    budgets: tuple[int | None, ...]  # (None,) if it takes no budget
    seed: int
    identity: str  # a hash of all that decides its maps, bar the game and the budget
    _guide: Guide | None = None

    @classmethod
    def all_of(cls, config: Config) -> list["Method"]:
        guides: dict[str, Guide] = {}  # methods with the same guide share it
        methods = [cls._of(key, spec, config, guides) for key, spec in config["methods"].items()]
        names = [method.name for method in methods]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two methods are named {repeated[0]!r}")
        return methods

    @classmethod
    def _of(cls, key: str, spec: Spec, config: Config, guides: dict[str, Guide]) -> "Method":
        inputs = spec.get("inputs") or []
        if not isinstance(inputs, list) or not set(inputs) <= _INPUTS:
            raise ValueError(f"methods.{key}.inputs must be a list of {', '.join(sorted(_INPUTS))}, not {inputs!r}")
        if "file" in inputs and not (spec.get("folder") and Path(spec["folder"]).is_dir()):
            raise FileNotFoundError(f"methods.{key}.folder: {spec.get('folder')} is not a folder")
        seed = config["seed"] if "seed" in inputs else 0
        deciding = {name: value for name, value in spec.items() if name not in _UNKEYED}
        if (version := _built_in_versions().get(spec["_target_"])) not in (None, spec.get("version")):
            deciding["built-in version"] = version  # a correction reaches users' own YAML files too
        guide = None
        if "guide" in inputs:
            guide = guides.setdefault(fingerprint(spec["guide"]), Guide(spec["guide"], config["device"]))
            deciding["guide"] = guide.identity
        identity = fingerprint(deciding, seed, code_hash(spec), config["curve_points"])
        budgets = tuple(config["budgets"]) if {"budget", "budgets"} & set(inputs) else (None,)
        return cls(str(spec.get("name") or key), spec | {"inputs": inputs}, budgets, seed, identity, guide)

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
        key = fingerprint(case, self.identity, budget, file_hash(file) if file and file.is_file() else None)
        saved_guide = self._guide.hash_of_files(sample) if self._guide else None
        return fingerprint(key, saved_guide) if saved_guide else key

    def expected_calls(self, budgets: Sequence[int | None], curve_points: int) -> int:
        """A rough count, for the time estimate. A map from b calls has about b/6 distinct values."""
        sizes = [budget for budget in budgets if budget]
        curves = sum(2 * min(curve_points, budget // 6 + 4 if budget else curve_points) for budget in budgets)
        anytime = "budgets" in self.spec["inputs"] and "seed" not in self.spec["inputs"]
        gradients = 0 if sizes else _GRADIENT_CALLS
        return curves + gradients + (max(sizes) if anytime else sum(sizes))

    def load(self) -> Callable[..., Any]:
        """The function with its parameters, checked against its config. It waits for the game and its `inputs`."""
        if self._guide:
            self._guide.load()
        return self._function

    @cached_property
    def _function(self) -> Callable[..., Any]:
        target, inputs = self.spec["_target_"], self.spec["inputs"]
        is_factory = _is_factory(self.spec)
        unbound = (*_OWN_KEYS, "guide") if self._guide else _OWN_KEYS
        spec = {name: value for name, value in self.spec.items() if name not in unbound}
        with seeded(self.seed):
            function = build(spec) if is_factory else bind(_after_the_game(spec))
        if not callable(function):
            raise ValueError(f"The method {self.name}: {target} must give a function of the game")
        parameters = inspect.signature(getattr(function, "func", function)).parameters
        given = {*inputs, *self.spec, *getattr(function, "keywords", ())}
        if unlisted := set(_inputs_among(parameters)) - given:
            raise ValueError(f"The method {self.name} takes {min(unlisted)}: add it to `inputs` in its YAML file")
        check_arguments(function, target, dict.fromkeys(inputs), positional=1)
        return function

    def attributions(self, game: Game, budgets: Sequence[int | None]) -> Generator[Attribution, None, None]:
        """A map for each of `budgets`, with what it cost. Each is charged the whole of its guide's time."""
        given = {"seed": self.seed, "budgets": list(budgets), "file": self._file(game.sample.id)}
        guiding = 0.0
        if self._guide:
            outcome, guiding = self._guide.answer(game.sample)
            if isinstance(outcome, Exception):
                raise outcome
            given["guide"] = outcome
        with closing(self._own_attributions(game, budgets, given)) as attributions:
            for one in attributions:
                yield Attribution(one.map, one.seconds + guiding, one.model_calls) if guiding else one

    def _own_attributions(
        self, game: Game, budgets: Sequence[int | None], given: dict[str, Any]
    ) -> Generator[Attribution, None, None]:
        function, inputs = self.load(), self.spec["inputs"]
        arguments = {name: given.get(name) for name in inputs}
        if "budgets" in inputs:
            with self._running_on(game):
                yield from function(game, **arguments)
            return
        for budget in budgets:
            with self._running_on(game):
                calls, started = game.ledger.calls, perf_counter()
                attribution = function(game, **arguments | ({"budget": budget} if "budget" in inputs else {}))
                # A tensor may be unfinished, on a device that is not the game's.
                if hasattr(attribution, "detach"):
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


def _inputs_among(parameters: Mapping[str, inspect.Parameter]) -> list[str]:
    """A `guide` that has a default is taken for the function's own affair, as it was before there were guides."""
    is_own_guide = "guide" in parameters and parameters["guide"].default is not inspect.Parameter.empty
    return [name for name in parameters if name in _INPUTS and not (name == "guide" and is_own_guide)]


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
