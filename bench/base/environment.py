"""This process and its machine: opt-outs, the cache folder, cores."""

import ctypes
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

SOURCE_ROOT = Path(__file__).resolve().parents[2]
CONF = SOURCE_ROOT / "conf"
_OPT_OUTS = {
    "YOLO_OFFLINE": "1",
    "YOLO_AUTOINSTALL": "false",
    "ULTRALYTICS_SAFE_LOAD": "1",
    "OPENVINO_TELEMETRY_OPTOUT": "1",
    "ORT_DISABLE_TELEMETRY": "1",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "USE_HUB_KERNELS": "0",
}


def prepare_process() -> None:
    """Turn off the libraries' telemetry, and point their caches at ours. `import bench` does this."""
    os.environ.update(_OPT_OUTS)
    os.environ.setdefault("YOLO_VERBOSE", "false")
    with suppress(PermissionError):  # these three libraries manage without a cache
        require_writable_cache()
    os.environ.setdefault("YOLO_CONFIG_DIR", str(cache_folder()))
    os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
    os.environ["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder() / "numba")
    cores()  # before ultralytics sets OMP_NUM_THREADS to 1
    _keep_freed_memory()


def ignore_deprecations() -> None:
    """Hide the libraries' warnings of their future, on which a user cannot act. Python's -W option shows them."""
    if not sys.warnoptions:
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", "(?s).*deprecat")


def cache_folder() -> Path:
    """Return $BENCH_CACHE, or else the user's cache folder."""
    return Path(os.environ.get("BENCH_CACHE") or platformdirs.user_cache_path("shapbpt-bench")).absolute()


def require_writable_cache() -> None:
    """Make the cache folder, or raise an error with the remedy. Call it before work whose result goes there."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError as error:
        problem = f"The cache {cache_folder()} cannot be written ({error.strerror})"
        raise PermissionError(f"{problem}. Set BENCH_CACHE=DIR to a folder that can.") from error


def made_once(path: Path, make: Callable[[Path], None]) -> Path:
    """Return a file of the cache. If it is missing, one process makes it while the others wait."""
    from filelock import FileLock  # here, since `import bench` loads this module

    if not path.is_file():
        require_writable_cache()
        path.parent.mkdir(exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not path.is_file():
                make(path)
    return path


@cache
def cores() -> int:
    """Return how many cores this process may use. Launchers share them out through environment variables."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"))
    return max(1, min([available, *(int(limit) for limit in limits if limit.isdigit())]))


@contextmanager
def variables(**values: str) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _keep_freed_memory() -> None:
    """Stop glibc from handing large blocks back at once: a network would fault them in on every call."""
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 1 << 30)
        ctypes.CDLL(None).mallopt(mmap_threshold, 1 << 28)
