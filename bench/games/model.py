"""What a model is to a run: something that turns a sample into a game."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast, runtime_checkable

from bench.base.schema import Config, SetUp
from bench.base.targets import build
from bench.games.game import Game
from bench.networks.runtime import Runtime
from datasets.sample import Sample

if TYPE_CHECKING:
    import torch


class Skip(Exception):
    """The protocol leaves this sample out. The message says why."""


class Misconfigured(ValueError):
    """The model does not fit the dataset as a whole, so the run stops rather than fail each sample."""


class Model(Protocol):
    """It may also be `Resumable` or `OnDevice`. Its constructor takes a `runtime`."""

    cheap: ClassVar[bool] = False  # if so, samples are spread over the cores

    def identity(self) -> dict[str, Any]:
        """All that decides its games, including the hash of any weights."""

    def prepare(self) -> None:
        """Load what every game needs. An error here stops the run; one in `game` fails a sample."""
        return

    def game(self, sample: Sample) -> Game:
        """Raises `Skip` for a sample that the protocol leaves out."""


@runtime_checkable
class Resumable(Protocol):
    def resume(self, sample: Sample, classified: SetUp | None) -> Game:
        """The game of a sample that was kept with this set-up, at less cost than `game`."""


@runtime_checkable
class OnDevice(Protocol):
    @property
    def device(self) -> "torch.device | None":
        """Where it computes, once it is prepared."""


def build_model(config: Config) -> Any:
    values = cast(dict[str, Any], config)
    return build(config["model"], runtime=Runtime(**{field.name: values[field.name] for field in fields(Runtime)}))
