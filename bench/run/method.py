"""A method's config, and the calling of its function."""

import copy
import inspect
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.base.files import file_hash, fingerprint
from bench.base.messages import FAILURES
from bench.base.schema import Config, Spec, name_of
from bench.base.targets import (
    IN_MEMORY,
    bind,
    build,
    check_arguments,
    is_a_factory,
    is_all_ours,
    is_built_in,
    locate,
    parameters_of,
)
from bench.config.specs import runs_a_library
from bench.games.game import FREE_CALLS, MaskingGame, OverBudget
from bench.networks.caller import apart_from_the_caller
from bench.results.keys import SHOWN_ONLY, MethodIdentity, seed_of
from bench.run.guide import Guide
from bench.run.method_game import MethodGame
from methods.clock import perf_counter, waiting_with
from methods.contract import ARRAY_SUFFIXES, Attribution
from methods.randomness import seeded
from metrics import auc

_INPUTS = {"budget", "budgets", "seed", "file", "guide"}
_GRADIENT_CALLS = 80  # about what a method with no budget costs, in forward calls
_OWN_KEYS = (*SHOWN_ONLY, "inputs", "signed", "version", "absolute")
Budgets = Sequence[int | None]
_Maps = Generator[Attribution, None, None]


class Explanation(NamedTuple):
    """A method's map for one budget, or the error that it met instead."""

    budget: int | None
    outcome: Attribution | BaseException
    engine: str = ""


@dataclass
class Method:
    name: str
    spec: Spec
    budgets: tuple[int | None, ...]  # (None,) if it takes no budget
    seed: int
    identity: MethodIdentity
    guide: Guide | None = None
    given: Callable[..., Any] | None = field(default=None, repr=False)  # its function, if that came as an object

    @classmethod
    def all_of(
        cls,
        config: Config,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        own_guide: Callable[..., Any] | None = None,
    ) -> list["Method"]:
        """Build the config's methods. `functions` and `own_guide` are objects that the config only describes."""
        methods, guides = [], dict[str, Guide]()  # methods with the same guide share it
        for key, spec in config["methods"].items():
            inputs, guide = _checked_inputs(key, spec), None
            if "guide" in inputs:
                given = own_guide if spec["guide"]["_target_"] == IN_MEMORY else None
                guide = guides.setdefault(fingerprint(spec["guide"]), Guide(spec["guide"], config["device"], given))
            methods.append(cls.of(key, spec, config, guide))
            methods[-1].given = (functions or {}).get(key)
        names = [method.name for method in methods]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two methods are named {repeated[0]!r}")
        return methods

    @classmethod
    def of(cls, key: str, spec: Spec, config: Config, guide: Guide | None) -> "Method":
        inputs, seed = _checked_inputs(key, spec), seed_of(spec, config)
        identity = MethodIdentity.of(spec, seed, config["curve_points"], guide.identity if guide else None)
        budgets = tuple(config["budgets"]) if {"budget", "budgets"} & set(inputs) else (None,)
        return cls(name_of(key, spec), spec | {"inputs": inputs}, budgets, seed, identity, guide)

    @property
    def signed(self) -> bool | None:
        """Whether the map's sign tells raising ν from lowering it, or the map is only a size. None if nobody says."""
        return self.spec.get("signed", True if self._is_trusted and "file" not in self.spec["inputs"] else None)

    @property
    def reads_files(self) -> bool:
        """Whether it, or its guide, reads what was saved for each sample."""
        return "file" in self.spec["inputs"] or bool(self.guide and self.guide.is_saved)

    @cached_property
    def is_built_in(self) -> bool:
        """Whether neither it nor its guide runs code of the user's."""
        return is_all_ours(self.spec)

    @property
    def overlaps(self) -> bool:
        function = self.load()
        return bool(getattr(getattr(function, "func", function), "overlapping", False))

    def saved_files(self, sample: str) -> list[str]:
        """Return the hashes of the files that it, or its guide, reads for this sample."""
        files = [self._file(sample)] if "file" in self.spec["inputs"] else []
        files += self.guide.files(sample) if self.guide else []
        return [file_hash(file) for file in files if file.is_file()]

    def expected_calls(self, budgets: Budgets, curve_points: int) -> int:
        """Return a rough count for the time estimate. A map from b calls has about b/6 distinct values."""
        sizes = [budget for budget in budgets if budget]
        curves = sum(2 * min(curve_points, budget // 6 + 4 if budget else curve_points) for budget in budgets)
        shares_calls = "budgets" in self.spec["inputs"] and "seed" not in self.spec["inputs"]
        gradients = 0 if sizes else _GRADIENT_CALLS
        return curves + gradients + (max(sizes) if shares_calls else sum(sizes))

    def load(self) -> Callable[..., Any]:
        """Return the function with its parameters bound and checked. It still takes the game and its `inputs`."""
        if self.guide:
            self.guide.load()
        return self._function

    def check_before_the_run(self, pixels: int) -> None:
        """Let a built-in method refuse its largest budget, on images of this size, before any work."""
        function = self.load()
        if check := getattr(getattr(function, "func", function), "check_before_the_run", None):
            check(pixels, self.budgets[-1], **getattr(function, "keywords", {}))

    def with_seed(self, seed: int) -> "Method":
        """Return a copy with another seed. It shares the function that this one has built."""
        self.load()
        other = copy.copy(self)
        other.seed = seed
        return other

    def explain(self, game: MaskingGame, budgets: Budgets) -> Iterator[Explanation]:
        """Yield an explanation for each budget, as it finishes. An error costs only the budget that met it."""
        left = list(budgets)
        while left:
            try:
                engine = game.can.engine()  # first, so that compiling it is not charged to the method
                game.ledger.gradient_engine = None
                with closing(self.attributions(game, tuple(left))) as attributions:
                    costs = game.one_off_costs
                    for attribution in attributions:
                        if game.one_off_costs > costs:
                            break  # and start again, so that a batch that ran out of memory is in no method's time
                        yield Explanation(left.pop(0), attribution, game.ledger.gradient_engine or engine)
                        costs = game.one_off_costs
                    else:
                        if left:
                            raise ValueError("The method gave no map for this budget")
            except FAILURES as error:
                if left:
                    yield Explanation(left.pop(0), error)

    def attributions(self, game: MaskingGame, budgets: Budgets) -> _Maps:
        """Yield a checked map for each of `budgets`, with what it cost. Each is charged the guide's whole time."""
        guidance, guiding = self.guide.answer(game.sample) if self.guide else (None, 0.0)
        if isinstance(guidance, BaseException):
            raise guidance

        def arguments(budget: int | None = None) -> dict[str, Any]:
            offered: dict[str, Callable[[], Any]] = {
                "seed": lambda: self.seed,
                "budget": lambda: budget,
                "budgets": lambda: list(budgets),
                "guide": lambda: copy.deepcopy(guidance),
                "file": lambda: self._file(game.sample.id),
            }
            return {name: offered[name]() for name in self.spec["inputs"]}

        if "budgets" in self.spec["inputs"]:
            maps = self._in_one_call(game, [budget or 0 for budget in budgets], arguments())
        else:
            maps = (self._for_one_budget(game, budget, arguments(budget)) for budget in budgets)
        with closing(maps):
            for (values, seconds, calls), budget in zip(maps, budgets, strict=False):
                if budget and calls > budget + FREE_CALLS:
                    raise OverBudget(budget, calls)
                values = _checked_map(values, game.image.shape[:2])
                yield Attribution(np.abs(values) if self.spec.get("absolute") else values, seconds + guiding, calls)

    def _for_one_budget(self, game: MaskingGame, budget: int | None, arguments: dict[str, Any]) -> Attribution:
        function, own = self.load(), MethodGame(game, not self._is_trusted)
        calls = game.ledger.calls
        with self._running_on(game), game.ledger.within(budget):
            started = perf_counter()
            values = function(own, **arguments)
            if hasattr(values, "detach"):  # a tensor may be unfinished, on a device that is not the game's
                values = values.detach().cpu()
            return Attribution(values, perf_counter() - started, game.ledger.calls - calls)

    def _in_one_call(self, game: MaskingGame, budgets: list[int], arguments: dict[str, Any]) -> _Maps:
        """Run a method that shares work between budgets. The caller's own calls between two maps are not its."""
        function, own = self.load(), MethodGame(game, not self._is_trusted)
        maps, total = None, 0
        with self._running_on(game):
            for position in range(len(budgets)):
                calls = game.ledger.calls
                with game.ledger.within(budgets[-1]):
                    maps = maps or iter(function(own, **arguments))
                    given = next(maps, None)
                if given is None:
                    return
                if not isinstance(given, Attribution):
                    raise ValueError(
                        "A method that takes `budgets` must yield a methods.contract.Attribution for each. "
                        "To give one map at a time, take `budget` instead"
                    )
                spent = game.ledger.calls - calls
                total += spent
                charged = _charged(given.model_calls, spent, total, game.ledger.latest_request, budgets[position:])
                yield Attribution(given.map, given.seconds, charged)
            next(maps or iter(()), None)  # lets it tidy up

    @contextmanager
    def _running_on(self, game: MaskingGame) -> Iterator[None]:
        """Seed the global generators, and make the clock wait for the device.

        What a user's method does to torch's settings ends with its call.
        """
        own_settings = nullcontext() if self._is_trusted else apart_from_the_caller()
        with own_settings, seeded(self.seed), waiting_with(game.can.wait):
            yield

    @cached_property
    def _is_trusted(self) -> bool:
        """Whether it is tested to leave the network and torch's settings alone."""
        return is_built_in(self.spec["_target_"]) and self.given is None and not runs_a_library(self.spec)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        target, inputs = self.spec["_target_"], self.spec["inputs"]
        function = self._built() if self.given is None else self.given
        if not callable(function):
            raise ValueError(f"The method {self.name}: {target} must give a function of the game")
        parameters = inspect.signature(getattr(function, "func", function)).parameters
        given = {*inputs, *self.spec, *getattr(function, "keywords", ())}
        unlisted = set(inputs_among(parameters)) - given
        if unlisted and not runs_a_library(self.spec):  # an adapter takes a budget and a seed only if it is told to
            raise ValueError(f"The method {self.name} takes {min(unlisted)}: add it to `inputs` in its YAML file")
        check_arguments(function, target if self.given is None else self.name, dict.fromkeys(inputs), positional=1)
        return function

    def _built(self) -> Any:
        is_factory = is_a_factory(self.spec)
        unbound = (*_OWN_KEYS, "guide") if self.guide else _OWN_KEYS
        spec = {name: value for name, value in self.spec.items() if name not in unbound}
        if "absolute" in self.spec and "absolute" in parameters_of(locate(spec["_target_"])):
            spec["absolute"] = self.spec["absolute"]  # it has such a parameter of its own
        with seeded(self.seed):
            return build(spec) if is_factory else bind(_after_the_game(spec))

    def _file(self, sample: str) -> Path:
        paths = [Path(self.spec["folder"], sample + suffix) for suffix in ARRAY_SUFFIXES]
        return next((path for path in paths if path.is_file()), paths[0])


def inputs_among(parameters: Mapping[str, inspect.Parameter]) -> list[str]:
    """Return the parameters that the run fills in. A `guide` with a default is the function's own affair."""
    is_own_guide = "guide" in parameters and parameters["guide"].default is not inspect.Parameter.empty
    return [name for name in parameters if name in _INPUTS and not (name == "guide" and is_own_guide)]


def _charged(claimed: Any, spent: int, total: int, latest_request: int, budgets: Sequence[int]) -> int:
    """Return the calls of the map for `budgets[0]`, from a method that goes on to the other `budgets`.

    It has `spent` so many since its last map, of a `total`. Only the method knows whether this map builds on the
    earlier calls, so its claim stands if the count bears it out. Otherwise the map is charged every call so far.
    """
    # A round of the Owen queue may begin within one budget and end within a later one.
    began_within = total - latest_request <= budgets[0] + FREE_CALLS
    if began_within and len(budgets) > 1 and total <= budgets[-1] + FREE_CALLS:
        spent = min(spent, budgets[0])
    return int(claimed) if max(spent, 1) <= claimed <= total else total


def _checked_map(attribution: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return the map as it is stored, so that the stored map gives the stored scores."""
    if hasattr(attribution, "detach"):
        attribution = attribution.detach().cpu()
    values = np.asarray(attribution).astype(np.float32)
    if values.shape != shape:
        raise ValueError(f"The method must return a map of shape {shape}, not {values.shape}")
    auc.check_map(values)
    return values


def _checked_inputs(key: str, spec: Spec) -> list[str]:
    inputs = spec.get("inputs") or []
    if not isinstance(inputs, list) or not set(inputs) <= _INPUTS:
        raise ValueError(f"methods.{key}.inputs must be a list of {', '.join(sorted(_INPUTS))}, not {inputs!r}")
    if "file" in inputs and not (spec.get("folder") and Path(spec["folder"]).is_dir()):
        raise FileNotFoundError(f"methods.{key}.folder: {spec.get('folder')} is not a folder")
    return inputs


def _after_the_game(spec: Spec) -> Spec:
    """Name the `_args_`. Hydra would bind them to the first parameters, and the first is the game."""
    names = list(inspect.signature(locate(spec["_target_"])).parameters) if "_args_" in spec else []
    if names[:1] != ["game"] or len(spec["_args_"]) >= len(names):
        return spec
    return dict(zip(names[1:], spec["_args_"], strict=False)) | spec | {"_args_": []}
