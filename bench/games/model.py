"""What a model is to a run: something that turns a sample into a game."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast, runtime_checkable

from bench.base.schema import Config, SetUp
from bench.base.targets import build
from bench.games.game import MaskingGame
from bench.networks.runtime import Runtime
from datasets.sample import Sample

if TYPE_CHECKING:
    import torch


class Skip(Exception):
    """Raise this in `Model.game` to leave a sample out of the run. Its message goes to skipped.csv as the reason."""


class Misconfigured(ValueError):
    """The model does not fit the dataset as a whole, so the run stops rather than fail each sample."""


class Model(Protocol):
    """Turns each sample into a game. Subclass it to add a model that is neither a classifier nor a detector.

    The constructor gets the keys of the model's YAML file, and a `runtime` with the run's settings. A model may also be
    `Resumable` or `OnDevice`.

    Attributes:
        cheap: Whether a call costs so little that the samples should be spread over the cores.
    """

    cheap: ClassVar[bool] = False

    def identity(self) -> dict[str, Any]:
        """Say what decides the model's games, so that stored results are reused only while that stays the same.

        Returns:
            Its settings, and the hash of any weights, as values that JSON can hold.
        """

    def prepare(self) -> None:
        """Load what every game needs. An error here stops the run, while one in `game` fails only its sample."""
        return

    def game(self, sample: Sample) -> MaskingGame:
        """Make the game of one sample.

        Args:
            sample: The image, with its label and ground truth if it has them.

        Returns:
            The game that every method explains for this sample.

        Raises:
            Skip: If the sample is to be left out.
        """


@runtime_checkable
class Resumable(Protocol):
    def resume(self, sample: Sample, classified: SetUp | None) -> MaskingGame:
        """Return the game of a sample that was kept with this set-up, at less cost than `game`."""


@runtime_checkable
class OnDevice(Protocol):
    @property
    def device(self) -> "torch.device | None":
        """The device on which the model computes, once it is prepared."""


def build_model(config: Config) -> Any:
    values = cast(dict[str, Any], config)
    return build(config["model"], runtime=Runtime(**{field.name: values[field.name] for field in fields(Runtime)}))
