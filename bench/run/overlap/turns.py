"""Tasks that take turns. Each has a thread, but only one runs at a time, so none needs to be thread-safe."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Self


class Stopped(BaseException):
    """Ends a task because the run is ending. It is no `Exception`, which would be stored as the method's failure."""


class Turns:
    """Runs tasks one at a time. The thread that enters has the first turn, and any task's error is raised in it."""

    def __init__(self, most: int) -> None:
        self._most, self._turn, self._free = most, threading.RLock(), threading.Semaphore(most)
        self._threads = ThreadPoolExecutor(most, "task")
        self._owner = threading.current_thread()
        self._error: BaseException | None = None

    def __enter__(self) -> Self:
        self._turn.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._error = self._error or Stopped()
        with suppress(RuntimeError):  # Ctrl-C may come while it waits for its turn
            self._turn.release()
        self._threads.shutdown()

    def start(self, task: Callable[[], None]) -> None:
        """Start a task, after waiting until fewer than `most` are at work."""
        self._take_a_place()
        self._threads.submit(contextvars.copy_context().run, self._run, task)

    def finish(self) -> None:
        for _ in range(self._most):
            self._take_a_place()

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Let other tasks run while this one waits."""
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()
            self.check()

    def check(self) -> None:
        if self._error:
            raise self._error if threading.current_thread() is self._owner else Stopped

    def _take_a_place(self) -> None:
        with self.giving_way():
            self._free.acquire()

    def _run(self, task: Callable[[], None]) -> None:
        with self._turn:
            try:
                self.check()
                task()
            except BaseException as error:
                self._error = self._error or error
            finally:
                self._free.release()


class DeviceLock:
    """A re-entrant lock that serves in order of arrival, so that batches cannot keep a gradient method waiting."""

    def __init__(self) -> None:
        self._changed, self._depth = threading.Condition(), 0
        self._queue: list[int] = []  # of threads; the first holds the lock

    def __enter__(self) -> None:
        me = threading.get_ident()
        with self._changed:
            if me not in self._queue:
                self._queue.append(me)
            try:
                self._changed.wait_for(lambda: self._queue[0] == me)
            except BaseException:  # Ctrl-C
                self._queue.remove(me)
                self._changed.notify_all()
                raise
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._depth -= 1
            if not self._depth:
                del self._queue[0]
                self._changed.notify_all()
