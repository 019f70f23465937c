"""Hydra sets the logging up. This keeps the libraries' chatter out of it, and puts things back afterwards."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.core.hydra_config import HydraConfig

from bench.base.commands import LOGGERS
from bench.base.environment import SOURCE_ROOT


@contextmanager
def logging_restored() -> Iterator[None]:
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
        if only_warnings_shown and not isinstance(handler, logging.FileHandler):
            handler.setLevel(logging.WARNING)
            handler.addFilter(_is_new)
    before = [(logger, logger.handlers, logger.propagate) for logger in map(logging.getLogger, LOGGERS)]
    for logger, handlers, _ in before:
        logger.handlers, logger.propagate = [one for one in handlers if one.name != "messages"], True
        if HydraConfig.get().verbose is True:
            logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        for logger, handlers, propagate in before:
            logger.handlers, logger.propagate = handlers, propagate


def note_in_log(message: str, error: BaseException | None = None) -> None:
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
