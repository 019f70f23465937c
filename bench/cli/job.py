"""What surrounds a job, of a run and of a sweep alike: its config, its logs, and the user's callbacks."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig

from bench.base.commands import LOGGERS
from bench.base.environment import SOURCE_ROOT
from bench.base.files import write_file
from bench.base.messages import describe
from bench.base.schema import Config
from bench.config.compose import overrides_in, resolve
from bench.results.migrations import with_todays_targets

log = logging.getLogger(__name__)


def job_config(composed: DictConfig) -> Config:
    """Return the config as a job uses it. It may come from the RUN/.hydra of an earlier release."""
    return with_todays_targets(resolve(composed))


def command_folder(out: str) -> Path:
    """Return a new place for one command's logs and Hydra files."""
    return Path(out, "logs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f"))


def copy_hydra_files(out: Path) -> None:
    """RUN/.hydra is the latest command's, where Hydra's users look for it."""
    settings = HydraConfig.get()
    if settings.output_subdir is not None:
        for path in Path(settings.runtime.output_dir, settings.output_subdir).glob("*.yaml"):
            write_file(out / ".hydra" / path.name, path.read_bytes())


class Callbacks:
    """Those of `hydra.callbacks`, called as Hydra documents: last first at an end, and with errors as warnings."""

    def __init__(self, composed: DictConfig) -> None:
        self._callbacks = [instantiate(spec) for spec in (composed.hydra.callbacks or {}).values()]

    def context(self) -> HydraContext:
        """Return what Hydra's jobs and launchers take. Only while Hydra is started."""
        return HydraContext(GlobalHydra.instance().config_loader(), self)  # type: ignore[arg-type]

    def notify(self, event: str, **arguments: Any) -> None:
        for callback in reversed(self._callbacks) if event.endswith("_end") else self._callbacks:
            try:
                getattr(callback, event)(**arguments)
            except Exception as error:
                log.warning("The callback %s.%s failed: %s", type(callback).__name__, event, describe(error))

    def on_job_start(self, **arguments: Any) -> None:
        self.notify("on_job_start", **arguments)

    def on_job_end(self, **arguments: Any) -> None:
        self.notify("on_job_end", **arguments)


@contextmanager
def logging_restored() -> Iterator[None]:
    """Hydra sets up the root logger, and leaves it so."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        root.handlers = handlers
        root.setLevel(level)


@contextmanager
def job_logging(only_warnings_shown: bool = False) -> Iterator[None]:
    """Send our messages through the job's handlers. `hydra.verbose` turns all the filtering off."""
    for handler in logging.getLogger().handlers if not HydraConfig.get().verbose else ():
        handler.addFilter(_is_worth_reading)
        if not isinstance(handler, logging.FileHandler):  # a file also gets the details, such as those of engines
            handler.setLevel(max(handler.level, logging.WARNING if only_warnings_shown else logging.INFO))
            if only_warnings_shown:
                handler.addFilter(_is_new)
    before = [(logger, logger.handlers, logger.propagate, logger.level) for logger in map(logging.getLogger, LOGGERS)]
    for logger, handlers, *_ in before:
        logger.handlers, logger.propagate = [one for one in handlers if one.name != "messages"], True
        if isinstance(HydraConfig.get().verbose, bool):  # and no list of loggers
            logger.setLevel(logging.DEBUG)
    _note_in_log(f"Overrides: {shlex.join(overrides_in(HydraConfig.get(), 'task'))}")
    try:
        yield
    except Exception as error:
        _note_in_log("The job stopped", error)
        raise
    finally:
        for logger, handlers, propagate, level in before:
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)


def _note_in_log(message: str, error: BaseException | None = None) -> None:
    """For the log file alone, of what the terminal shows in its own way."""
    details = (type(error), error, error.__traceback__) if error else None
    record = logging.LogRecord("bench", logging.ERROR if error else logging.INFO, __file__, 0, message, None, details)
    for handler in logging.getLogger().handlers:
        if isinstance(handler, logging.FileHandler):
            handler.handle(record)


def _is_worth_reading(record: logging.LogRecord) -> bool:
    is_ours = record.name.partition(".")[0] in LOGGERS and record.pathname.startswith(str(SOURCE_ROOT))
    is_a_librarys = not is_ours and ("site-packages" in record.pathname or "dist-packages" in record.pathname)
    return record.levelno >= logging.WARNING or not is_a_librarys


_shown: set[str] = set()


def _is_new(record: logging.LogRecord) -> bool:
    """Each job of a sweep would repeat the same warning."""
    is_new = record.getMessage() not in _shown
    _shown.add(record.getMessage())
    return is_new
