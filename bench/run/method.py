"""A method's config, and the calling of its function."""

import copy
import inspect
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bench.base.code import Code, is_built_in
from bench.base.files import file_hash, fingerprint
from bench.base.schema import Config
from bench.base.targets import IN_MEMORY, Spec, bind, build, check_arguments, is_a_factory, locate, parameters_of
from bench.config.specs import runs_a_library
from bench.games.game import MaskingGame
from bench.networks.caller import apart_from_the_caller
from bench.results.keys import SHOWN_ONLY, MethodIdentity
from bench.run.guide import Guide
from bench.run.watched_game import WatchedGame, calls_to_charge
from methods.clock import perf_counter, waiting_with
from methods.contract import ARRAY_SUFFIXES, Attribution
from methods.randomness import seeded

_INPUTS = {"budget", "budgets", "seed", "file", "guide"}
_GRADIENT_CALLS = 80  # about what a method with no budget costs, in forward calls
_OWN_KEYS = (*SHOWN_ONLY, "inputs", "signed", "version", "absolute")
MarkedMaps = Generator[tuple[Attribution, set[str]], None, None]


@dataclass(frozen=True)
class Method:
    """One method of a run: its config, the hash of what decides its maps, and its function."""

    name: str
    spec: Spec
    budgets: tuple[int | None, ...]  # (None,) if it takes no budget
    seed: int
    identity: str  # a hash of its settings and of the user's code. `_identity` has the packages too
    _guide: Guide | None = None
    _code: Code = field(default_factory=Code)
    _given: Callable[..., Any] | None = None  # its function, if that came as an object and not as a `_target_`

    @classmethod
    def all_of(cls, config: Config) -> list["Method"]:
        return cls._all_of(config, {}, None)

    @classmethod
    def _all_of(
        cls, config: Config, functions: Mapping[str, Callable[..., Any]], own_guide: Callable[..., Any] | None
    ) -> list["Method"]:
        """Build the config's methods. `functions` and `own_guide` are objects that the config only describes."""
        methods, guides = [], dict[str, Guide]()  # methods with the same guide share it
        for key, spec in config["methods"].items():
            check_inputs(key, spec)
            guide = None
            if "guide" in (spec.get("inputs") or ()):
                given = own_guide if spec["guide"]["_target_"] == IN_MEMORY else None
                guide = guides.setdefault(fingerprint(spec["guide"]), Guide(spec["guide"], config["device"], given))
            methods.append(cls._of(key, spec, config, guide, functions.get(key)))
        names = [method.name for method in methods]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two methods are named {repeated[0]!r}")
        return methods

    @classmethod
    def _of(
        cls, key: str, spec: Spec, config: Config, guide: Guide | None, function: Callable[..., Any] | None = None
    ) -> "Method":
        inputs, code = spec.get("inputs") or [], Code.behind(spec)
        seed = config["seed"] if "seed" in inputs else 0
        identity = MethodIdentity.of(spec, seed, config["curve_points"], guide.identity if guide else None)
        budgets = tuple(config["budgets"]) if {"budget", "budgets"} & set(inputs) else (None,)
        name = str(spec.get("name") or key)
        return cls(name, spec | {"inputs": inputs}, budgets, seed, identity.digest, guide, code, function)

    @property
    def signed(self) -> bool:
        """Whether the map's sign tells raising ν from lowering it, or the map is only a size."""
        return bool(self.spec.get("signed", True))

    @property
    def is_built_in(self) -> bool:
        return is_built_in(self.spec.get("_target_", ""))

    @property
    def _is_trusted(self) -> bool:
        """Whether it is tested to leave the network and torch's settings alone, and to draw only from its seed."""
        return self.is_built_in and not runs_a_library(self.spec)

    @property
    def is_in_memory(self) -> bool:
        return "name_in_memory" in self.spec

    @property
    def overlaps(self) -> bool:
        function = self.load()
        return bool(getattr(getattr(function, "func", function), "overlapping", False))

    @property
    def _identity(self) -> MethodIdentity:
        return MethodIdentity(self.identity, self._code.packages)

    def key(self, case: str, sample: str, budget: int | None) -> str:
        file = self._file(sample)
        saved_map = file_hash(file) if file and file.is_file() else None
        saved_guide = self._guide.hash_of_files(sample) if self._guide else None
        return self._identity.key_of(case, budget, [saved_map or "", saved_guide or ""])

    def expected_calls(self, budgets: Sequence[int | None], curve_points: int) -> int:
        """Return a rough count for the time estimate. A map from b calls has about b/6 distinct values."""
        sizes = [budget for budget in budgets if budget]
        curves = sum(2 * min(curve_points, budget // 6 + 4 if budget else curve_points) for budget in budgets)
        shares_calls = "budgets" in self.spec["inputs"] and "seed" not in self.spec["inputs"]
        gradients = 0 if sizes else _GRADIENT_CALLS
        return curves + gradients + (max(sizes) if shares_calls else sum(sizes))

    def load(self) -> Callable[..., Any]:
        """Return the function with its parameters bound and checked. It still takes the game and its `inputs`."""
        if self._guide:
            self._guide.load()
        return self._function

    @cached_property
    def _function(self) -> Callable[..., Any]:
        target, inputs = self.spec["_target_"], self.spec["inputs"]
        function = self._built() if self._given is None else self._given
        if not callable(function):
            raise ValueError(f"The method {self.name}: {target} must give a function of the game")
        parameters = inspect.signature(getattr(function, "func", function)).parameters
        given = {*inputs, *self.spec, *getattr(function, "keywords", ())}
        unlisted = set(inputs_among(parameters)) - given
        if unlisted and not runs_a_library(self.spec):  # an adapter takes a budget and a seed only if it is told to
            raise ValueError(f"The method {self.name} takes {min(unlisted)}: add it to `inputs` in its YAML file")
        check_arguments(function, target if self._given is None else self.name, dict.fromkeys(inputs), positional=1)
        return function

    def _built(self) -> Any:
        is_factory = is_a_factory(self.spec)
        unbound = (*_OWN_KEYS, "guide") if self._guide else _OWN_KEYS
        spec = {name: value for name, value in self.spec.items() if name not in unbound}
        if "absolute" in self.spec and "absolute" in parameters_of(locate(spec["_target_"])):
            spec["absolute"] = self.spec["absolute"]  # it has such a parameter of its own
        with seeded(self.seed):
            return build(spec) if is_factory else bind(_after_the_game(spec))

    def check_before_the_run(self, pixels: int) -> None:
        """Let a built-in method refuse its largest budget, on images of this size, before any work."""
        function = self.load()
        if check := getattr(getattr(function, "func", function), "check_before_the_run", None):
            check(pixels, self.budgets[-1], **getattr(function, "keywords", {}))

    def attributions(self, game: MaskingGame, budgets: Sequence[int | None]) -> Generator[Attribution, None, None]:
        """Yield a map for each of `budgets`, with what it cost."""
        with closing(self._marked_attributions(game, budgets)) as attributions:
            for attribution, _ in attributions:
                yield attribution

    def _marked_attributions(self, game: MaskingGame, budgets: Sequence[int | None]) -> MarkedMaps:
        """Yield each map with the rules that the method broke. Each is charged the guide's whole time."""
        guidance, guiding = self._guide.answer(game.sample) if self._guide else (None, 0.0)
        if isinstance(guidance, BaseException):
            raise guidance

        def arguments(budget: int | None = None) -> dict[str, Any]:
            offered: dict[str, Any] = {"seed": self.seed, "budget": budget, "budgets": list(budgets)}
            offered |= {"guide": copy.deepcopy(guidance), "file": self._file(game.sample.id)}
            return {name: offered[name] for name in self.spec["inputs"]}

        if "budgets" in self.spec["inputs"]:
            maps = self._in_one_call(game, budgets, arguments())
        else:
            maps = (self._for_one_budget(game, arguments(budget)) for budget in budgets)
        with closing(maps):
            for attribution, marks in maps:
                values = _sizes_of(attribution.map) if self.spec.get("absolute") else attribution.map
                yield Attribution(values, attribution.seconds + guiding, attribution.model_calls), marks

    def _for_one_budget(self, game: MaskingGame, arguments: dict[str, Any]) -> tuple[Attribution, set[str]]:
        function, watched = self.load(), self._watched(game)
        with self._running_on(game), watched.running():
            started = perf_counter()
            values = function(watched.game, **arguments)
            if hasattr(values, "detach"):  # a tensor may be unfinished, on a device that is not the game's
                values = values.detach().cpu()
            seconds = perf_counter() - started
        return Attribution(values, seconds, watched.calls), watched.marks

    def _in_one_call(self, game: MaskingGame, budgets: Sequence[int | None], arguments: dict[str, Any]) -> MarkedMaps:
        function, watched, calls_before = self.load(), self._watched(game), 0
        with self._running_on(game):
            with watched.running():
                maps = iter(function(watched.game, **arguments))
            for position in range(len(budgets)):
                with watched.running():
                    given = next(maps, None)
                if given is None:
                    return
                budgets_left = [budget or 0 for budget in budgets[position:]]
                calls = calls_to_charge(given.model_calls, watched, calls_before, budgets_left)
                calls_before = watched.calls
                yield Attribution(given.map, given.seconds, calls), set(watched.marks)
            next(maps, None)  # lets it tidy up

    def _with_seed(self, seed: int) -> "Method":
        """Return a copy with another seed. It shares the function that this one has built."""
        self.load()
        other = copy.copy(self)
        object.__setattr__(other, "seed", seed)
        return other

    def _watched(self, game: MaskingGame) -> WatchedGame:
        return WatchedGame(game, is_trusted=self._is_trusted, takes_seed="seed" in self.spec["inputs"])

    @contextmanager
    def _running_on(self, game: MaskingGame) -> Iterator[None]:
        """Seed the global generators, and make the clock wait for the device, unless other methods share them.

        What a user's method does to torch's settings ends with its call.
        """
        if game.ledger.is_overlapped:
            yield
        else:
            own_settings = nullcontext() if self._is_trusted else apart_from_the_caller()
            with own_settings, seeded(self.seed), waiting_with(game.can.wait):
                yield

    def _file(self, sample: str) -> Path | None:
        if "file" not in self.spec["inputs"]:
            return None
        paths = [Path(self.spec["folder"], sample + suffix) for suffix in ARRAY_SUFFIXES]
        return next((path for path in paths if path.is_file()), paths[0])


def inputs_among(parameters: Mapping[str, inspect.Parameter]) -> list[str]:
    """Return the parameters that the run fills in. A `guide` with a default is the function's own affair."""
    is_own_guide = "guide" in parameters and parameters["guide"].default is not inspect.Parameter.empty
    return [name for name in parameters if name in _INPUTS and not (name == "guide" and is_own_guide)]


def _sizes_of(values: Any) -> Any:
    return abs(values) if hasattr(values, "detach") else np.abs(np.asarray(values, np.float32))


def check_inputs(key: str, spec: Spec) -> None:
    inputs = spec.get("inputs") or []
    if not isinstance(inputs, list) or not set(inputs) <= _INPUTS:
        raise ValueError(f"methods.{key}.inputs must be a list of {', '.join(sorted(_INPUTS))}, not {inputs!r}")
    if "file" in inputs and not (spec.get("folder") and Path(spec["folder"]).is_dir()):
        raise FileNotFoundError(f"methods.{key}.folder: {spec.get('folder')} is not a folder")


def _after_the_game(spec: Spec) -> Spec:
    """Name the `_args_`. Hydra would bind them to the first parameters, and the first is the game."""
    names = list(inspect.signature(locate(spec["_target_"])).parameters) if "_args_" in spec else []
    if names[:1] != ["game"] or len(spec["_args_"]) >= len(names):
        return spec
    return dict(zip(names[1:], spec["_args_"], strict=False)) | spec | {"_args_": []}
