"""The checks that need no network to be run: names, versions and caches."""

import importlib.machinery
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from bench.base.environment import CONF, require_writable_cache
from bench.base.shared_names import NAMES, other_owners

# What the harness imports, by the names that a file in the user's folder could take.
_LIBRARIES = (
    *("captum", "cv2", "hydra", "lime", "matplotlib", "numba", "numpy", "openvino", "pandas", "pytorch_grad_cam"),
    *("scipy", "shap", "skimage", "sklearn", "timm", "torch", "torchvision", "transformers", "ultralytics", "yaml"),
)
_LEAST_FREE_BYTES = 10**9


class Fault(Exception):
    """Runs on this machine would fail, or give wrong numbers. The message says what was found."""


class NotChecked(Exception):
    """The check does not apply here. The message says why."""


def check_names() -> str:
    here = os.getcwd()
    specs = (importlib.machinery.PathFinder.find_spec(name, [here]) for name in _LIBRARIES)
    if hiding := [spec.name for spec in specs if spec and spec.origin]:
        raise Fault(f"{here} has a module named {hiding[0]}, which hides the library of that name. Rename it.")
    shared = [str(path) for name in NAMES for path in other_owners(name)]
    return f"the harness shares a name with {', '.join(shared)}" if shared else "no file here hides a module"


def describe_system() -> str:
    from bench.run.record import provenance

    here = provenance()
    hardware, torch_version = here["hardware"], here["packages"].get("torch")
    software = f"Python {sys.version.split()[0]}, torch {torch_version}, harness {(here['commit'] or 'wheel')[:7]}"
    return f"{hardware['system']}, {hardware['cores']} cores of {hardware['processor']}; {software}"


def check_caches() -> str:
    """Ours holds compiled code and stand-ins. Hugging Face's holds the open models, which are checked if present."""
    from huggingface_hub import constants

    from bench.networks.hub import find

    try:
        require_writable_cache()
    except PermissionError as error:
        raise Fault(str(error)) from error
    whole = 0
    for name, revision in _open_models():
        try:
            snapshot = find(name, revision, obtain=False)
        except FileNotFoundError:  # not downloaded yet
            continue
        snapshot.settings_hash()  # these two raise if a file is damaged
        snapshot.weights_hash()
        whole += 1
    hub = Path(constants.HF_HUB_CACHE).absolute()
    existing = next(folder for folder in (hub, *hub.parents) if folder.exists())
    has_room = existing.is_dir() and shutil.disk_usage(existing).free >= _LEAST_FREE_BYTES
    if not (whole or (has_room and os.access(existing, os.W_OK))):
        raise Fault(f"No model can be downloaded: {hub} is read-only, or has under 1 GB free. Set HF_HOME=DIR.")
    return f"ours can be written; open models in Hugging Face's, with the right checksums: {whole}"


def _open_models() -> Iterator[tuple[str, str | None]]:
    import yaml
    from omegaconf import OmegaConf

    from bench.config.resolvers import register_resolvers

    register_resolvers()
    for path in sorted((CONF / "model").glob("*.yaml")):
        network = yaml.safe_load(path.read_bytes()).get("network", {})
        if "/" in network.get("name", ""):
            yield network["name"], OmegaConf.create(network).get("revision")
