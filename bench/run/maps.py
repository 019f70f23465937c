"""The maps of one game, unscored and unstored. `bench.attribute` returns them, and `bench.explain` saves them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bench.base.messages import count_in_words, suggest
from bench.base.schema import label
from bench.games.game import MaskingGame
from bench.run.method import Explanation, Method
from datasets.notices import some
from methods.contract import Attribution, Unsupported
from methods.map_colours import Scale, scale_of
from methods.shapbpt.plot import plot_maps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Map(NamedTuple):
    label: str  # the method with its budget, as in BPT-100
    attribution: Attribution
    scale: Scale


@dataclass(repr=False, eq=False)
class Maps(Mapping[str, np.ndarray]):
    """What `bench.attribute` returns: a read-only dict of maps, by the names of their methods.

    Each map is a float32 array (H, W) in its method's own units, as in `maps["BPT"]`. In a signed map, such as BPT's,
    a positive value marks a pixel that raises the explained output.

    Attributes:
        image: The uint8 image (H, W, 3), at the size at which it was explained.
        target: The index of the explained output.
        target_name: The name of that output, such as its class.
        empty: ν(∅), the output with every pixel hidden.
        full: ν(N), the output on the whole image.
        box: The corners x0, y0, x1, y1 of the explained detection, if one was chosen.
        unsupported: Each method that cannot apply to this model, with the reason.
    """

    image: np.ndarray
    target: int
    target_name: str
    empty: float
    full: float
    box: tuple[float, ...] | None = None
    unsupported: dict[str, str] = field(default_factory=dict)
    _maps: dict[str, _Map] = field(default_factory=dict)

    __eq__ = object.__eq__  # a Mapping would compare arrays, which have no one truth value
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._maps:
            return self._maps[name].attribution.map
        if name in self.unsupported:
            raise KeyError(f"{name} is unsupported: {self.unsupported[name]}")
        raise KeyError(f"There is no map {name!r}.{suggest(str(name), list(self))} There are {some(self, 20)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._maps)

    def __len__(self) -> int:
        return len(self._maps)

    def __repr__(self) -> str:
        explained = f"{self.target_name} ({self.target})" if self.target_name else f"output {self.target}"
        lines = [f"Maps of {explained}, with ν(∅) = {self.empty:.4g} and ν(N) = {self.full:.4g}"]
        lines += [f"  {name}: {count_in_words(self.calls[name], 'call')}, {self.seconds[name]:.2f} s" for name in self]
        lines += [f"  {name}: unsupported" for name in self.unsupported]
        return "\n".join(lines)

    @property
    def labels(self) -> dict[str, str]:
        """Each map's method with its budget, as in BPT-100."""
        return {name: one.label for name, one in self._maps.items()}

    @property
    def calls(self) -> dict[str, int]:
        """The model calls that each map cost. Those of BPT and AA are the budget, and two for ν(∅) and ν(N)."""
        return {name: int(one.attribution.model_calls) for name, one in self._maps.items()}

    @property
    def seconds(self) -> dict[str, float]:
        """The time that each map took."""
        return {name: float(one.attribution.seconds) for name, one in self._maps.items()}

    def plot(self, overlay: bool = False) -> "Figure":
        """Draw the image beside its maps.

        Args:
            overlay: Whether each map lies over a grey print of the image.

        Returns:
            A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.
        """
        titles = list(self.labels.values())
        scales = [one.scale for one in self._maps.values()]
        figure = plot_maps(self.image, list(self.values()), titles, scales, self.box, overlay)
        figure.axes[0].set_title(self.target_name, parse_math=False)
        return figure


def maps_of(game: MaskingGame, methods: Sequence[Method]) -> tuple[Maps, dict[str, BaseException]]:
    """Run each method on the game. Return the maps, and the error of each label that failed.

    A map goes by its method's name, or by its label if the method made several.
    """
    for method in methods:
        method.check_before_the_run(game.image[..., 0].size)
    return collected(game, ((method, method.explain(game, method.budgets)) for method in methods))


def calls_asked(methods: Sequence[Method]) -> int:
    """Return about how many calls on masks the methods make on one game, with no scores."""
    return sum(method.budgets[-1] or 0 for method in methods)


def collected(
    game: MaskingGame, explained: Iterable[tuple[Method, Iterable[Explanation]]]
) -> tuple[Maps, dict[str, BaseException]]:
    maps = Maps(game.image, game.target, game.about.target_name, *game.ends, game.about.box)
    errors: dict[str, BaseException] = {}
    for method, explanations in explained:
        for budget, outcome, _ in explanations:
            shown = label(method.name, budget)
            name = method.name if len(method.budgets) == 1 else shown
            if name in maps or shown in maps.labels.values():
                raise ValueError(f"Two maps would be called {shown}. Give one of their methods another name.")
            if isinstance(outcome, Unsupported):
                maps.unsupported[name] = str(outcome)
            elif isinstance(outcome, BaseException):
                errors[shown] = outcome
            else:
                maps._maps[name] = _Map(shown, outcome, scale_of(method.spec))
    if not maps and not errors:
        reasons = " ".join(f"{name}: {reason}." for name, reason in maps.unsupported.items())
        raise ValueError(f"None of the chosen methods applies to this model. {reasons}")
    return maps, errors
