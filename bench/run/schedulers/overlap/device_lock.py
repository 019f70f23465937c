"""Who uses the device next."""

import threading


class DeviceLock:
    """Re-entrant, and served in order of arrival, so that a stream of batches cannot keep a gradient method waiting."""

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
