"""Let a signal that is meant to end the program end it, though a run catches the errors of what it calls."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

from bench.base.messages import FAILURES

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")  # as schedulers send them


class _Signalled(KeyboardInterrupt):
    """Carries what a handler raised past the code that would take it for a method's failure."""


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Treat what the program's signal handlers raise like Ctrl-C. submitit's requeues the job and calls sys.exit."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _ENDING if is_main and hasattr(signal, name)]
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    for number, handler in handlers.items():
        signal.signal(number, partial(_handle, handler))
    try:
        yield
    except _Signalled as signalled:
        raise signalled.args[0] from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _handle(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
    try:
        handler(number, frame)
    except FAILURES as error:
        raise _Signalled(error) from None
