"""Where a command writes."""

from datetime import datetime
from pathlib import Path

from bench.config.overrides import FOLDER_KEYS, key_of, quote


def into_folder(overrides: list[str], out: str) -> list[str]:
    others = [override for override in overrides if key_of(override) not in ("out", *FOLDER_KEYS)]
    return [*others, *(f"{key}={quote(out)}" for key in ("out", *FOLDER_KEYS))]


def command_folder(out: str) -> Path:
    return Path(out, "logs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f"))
