"""The tests run as on a machine where nobody has set anything, so that no setting of this one hides a fault."""

import os
import sys

AS_STARTED = dict(os.environ)  # for the tests that download, which may need this machine's settings to do so

# Each changes what the harness or one of its libraries does. Those that only say where things are stay.
_SETTINGS = (
    *("BENCH_DATA", "BENCH_PLUGINS", "HYDRA_FULL_ERROR"),
    *("HF_HUB_DISABLE_", "HF_HUB_OFFLINE", "HF_HUB_ETAG_TIMEOUT", "HF_HUB_DOWNLOAD_TIMEOUT", "HF_XET_", "HF_ENDPOINT"),
    *("TRANSFORMERS_OFFLINE", "PYTHONUNBUFFERED", "PYTHONDONTWRITEBYTECODE", "PYTHONHASHSEED", "MPLBACKEND", "TQDM_"),
)

for name in [name for name in os.environ if name.startswith(_SETTINGS)]:
    del os.environ[name]
os.environ["CUDA_VISIBLE_DEVICES"] = ""  # tests expect the CPU's scheduler and rounding; bench.doctor checks a GPU
sys.dont_write_bytecode = False
if "PYTEST_XDIST_WORKER" in os.environ:  # several test workers each take one core
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
