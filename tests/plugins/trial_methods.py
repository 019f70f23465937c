"""Methods that fail or wait on demand."""

import os
import time
from pathlib import Path

from methods.contract import overlapping


def flaky(game):
    if os.environ.get("TRIAL_FAIL") == game.sample.id:
        raise RuntimeError("asked to fail")
    if os.environ.get("TRIAL_HOLD") == game.sample.id:
        Path("holding").write_text(str(os.getpid()))
        while Path("holding").exists():
            time.sleep(0.1)
    return game.image[..., 0]


@overlapping
def prying(game):
    with game.network():
        return game.image[..., 0]
