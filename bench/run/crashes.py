"""Which sample and method a process was at work on when it died.

For as long as a process works on one, it keeps an empty file in store/running/, and holds a lock beside it. The system
frees a dead process's locks, so a file whose lock is free was left by a crash.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bench.base.files import fingerprint


class Crashes:
    """The work that dead processes left. A `method` of None stands for reading the sample and making its game."""

    def __init__(self, run_folder: Path) -> None:
        self._folder = run_folder / "store" / "running"
        self._left: dict[str, list[Path]] = {}

    @contextmanager
    def watching(self, sample: str, method: str | None = None) -> Iterator[None]:
        path = self._folder / f"{fingerprint(sample, method)}.{uuid.uuid4().hex}.work"
        self._folder.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            path.touch()
            try:
                yield
            finally:
                path.unlink(missing_ok=True)

    def look(self) -> bool:
        """Return whether there are crashes that the last look did not find."""
        known = len(self._left)
        for path in self._folder.glob("*.work"):
            if _is_left_by_the_dead(path):
                self._left.setdefault(path.name.partition(".")[0], []).append(path)
        return len(self._left) > known

    def has_crashed(self, sample: str, method: str | None = None) -> bool:
        return bool(self._left) and fingerprint(sample, method) in self._left

    def forget(self, sample: str, method: str | None = None) -> None:
        """Let later runs try this work as usual. A crash that came after the last look stays."""
        for path in self._left.get(fingerprint(sample, method), ()):
            path.unlink(missing_ok=True)


def _is_left_by_the_dead(path: Path) -> bool:
    with suppress(Timeout), _locked(path, timeout=0):
        return path.exists()
    return False


@contextmanager
def _locked(path: Path, timeout: float = -1) -> Iterator[None]:
    lock = FileLock(path.with_suffix(".lock"))
    lock.acquire(timeout)
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):  # on Windows, while another process has it open
            Path(lock.lock_file).unlink()
