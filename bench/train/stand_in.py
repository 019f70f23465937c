"""The source of weights that are trained here. Torch is imported only to train."""

import logging
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from bench.base.environment import cache_folder, require_writable_cache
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
        path = self.destination(model)
        if not path.is_file():
            if not obtain:
                raise FileNotFoundError("It is trained on first use, or by python -m bench.train.")
            from bench.train.loop import train

            require_writable_cache()
            path.parent.mkdir(exist_ok=True)
            with FileLock(f"{path}.lock"):
                if not path.is_file():
                    log.info("Training the stand-in model. This happens once.")
                    train(model, path)
        return path
