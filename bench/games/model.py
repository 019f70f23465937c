"""What a model is to a run: something that turns a sample into a game."""

from dataclasses import fields
from typing import Any, Protocol, cast

from bench.base.targets import build
from bench.config.settings import Config
from bench.games.game import Game
from bench.networks.runtime import Runtime
from datasets.sample import Sample


class Skip(Exception):
    """The protocol leaves this sample out. The message says why."""


class Misconfigured(ValueError):
    """The model does not fit the dataset as a whole, so the run stops rather than fail each sample."""


class Model(Protocol):
    cheap: bool  # if so, samples are spread over the cores

    def identity(self) -> dict[str, Any]:
        """All that decides its games, including the hash of any weights."""

    def prepare(self) -> None:
        """Load what every game needs. An error here stops the run; one in `game` fails a sample."""

    def game(self, sample: Sample) -> "Game":
        """Raises `Skip` for a sample that the protocol leaves out."""


def build_model(config: Config) -> Any:
    values = cast(dict[str, Any], config)
    return build(config["model"], runtime=Runtime(**{field.name: values[field.name] for field in fields(Runtime)}))
