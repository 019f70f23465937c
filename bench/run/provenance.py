"""Where and with what a run was made."""

import json
import os
import platform
import subprocess
from importlib import metadata

from bench.base.environment import SOURCE_ROOT, cores, processor
from bench.base.schema import Provenance

_PACKAGES = (
    "shapbpt-bench numpy scipy numba scikit-image scikit-learn pillow opencv-python-headless torch torchvision timm "
    "captum shap lime grad-cam openvino ultralytics-opencv-headless pycocotools hydra-core"
)


def provenance(device: dict[str, str] | None = None) -> Provenance:
    return {"commit": _commit(), "packages": _versions(), "hardware": _hardware() | (device or {})}


def _commit() -> str | None:
    """Of the clone, or of the git URL that it was installed from."""
    if (SOURCE_ROOT / ".git").exists():
        command = [
            "git",
            "--no-optional-locks",
            "-C",
            str(SOURCE_ROOT),
            "describe",
            "--always",
            "--abbrev=40",
            "--dirty",
        ]
        try:
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        except (OSError, subprocess.CalledProcessError):
            return None
    for distribution in metadata.distributions(name="shapbpt-bench"):
        return json.loads(distribution.read_text("direct_url.json") or "{}").get("vcs_info", {}).get("commit_id")
    return None


def _versions() -> dict[str, str]:
    found = {name: entry.version for name in _PACKAGES.split() for entry in metadata.distributions(name=name)}
    return {"python": platform.python_version()} | found


def _hardware() -> dict[str, str | int]:
    hardware: dict[str, str | int] = {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "cores": cores(),
    }
    if hasattr(os, "sysconf"):
        hardware["memory_gb"] = round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    return hardware
