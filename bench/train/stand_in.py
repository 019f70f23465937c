"""The source of weights that are trained here. Torch is imported only to train."""

import logging
from dataclasses import dataclass
from pathlib import Path

from bench.base.environment import cache_folder, made_once
from bench.base.files import fingerprint
from bench.base.targets import by_name
from bench.games.network_model import NetworkModel

log = logging.getLogger(__name__)


@dataclass
class Trained:
    """A stand-in: trained on first use, then cached."""

    def destination(self, model: NetworkModel) -> Path:
        return cache_folder() / "stand-ins" / f"{fingerprint(by_name([model.network, model.training]))}.pt"

    def locate(self, model: NetworkModel, obtain: bool) -> Path:
        def make(path: Path) -> None:
            from bench.train.loop import train

            log.info("Training the stand-in model. This happens once.")
            train(model, path)

        path = self.destination(model)
        if not (obtain or path.is_file()):
            raise FileNotFoundError("It is trained on first use, or by python -m bench.train.")
        return made_once(path, make)
