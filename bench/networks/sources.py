"""Where a model's weights come from when `model.weights` is not given.

A source's `locate(model, obtain)` returns the file, or raises FileNotFoundError saying how to get
it. Only `Torchvision` and `Timm` use the network, and only with `obtain`.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

from bench.base.environment import cache_folder, require_writable_cache
from bench.base.files import atomic, file_hash, safe_name
from bench.networks.keras_import.files import converted, find_checkpoints
from bench.networks.runtime import Runtime

log = logging.getLogger(__name__)


class Owner(Protocol):
    """The model whose weights are wanted."""

    runtime: Runtime


@dataclass
class Packaged:
    package: str
    file: str
    sha256: str

    def locate(self, model: Owner, obtain: bool) -> Path:
        spec = find_spec(self.package)
        if spec is None or spec.origin is None:
            raise FileNotFoundError(f"The weights are in a missing package: pip install {self.package}")
        path = Path(spec.origin).parent / self.file
        if file_hash(path) != self.sha256:
            raise ValueError(f"{path} is not the expected file (its SHA-256 differs); reinstall {self.package}")
        return path


@dataclass
class Supplied:
    """A file that the user fetches or trains."""

    file: str
    how: str

    def destination(self, model: Owner) -> Path:
        return Path(model.runtime.data_root or "outputs").absolute() / "weights" / self.file

    def locate(self, model: Owner, obtain: bool) -> Path:
        if not (path := self.destination(model)).is_file():
            raise FileNotFoundError(f"{path} is missing. {self.how} Or give model.weights=FILE.")
        return path


@dataclass
class SuppliedOrKeras(Supplied):
    """A supplied file, or else the TensorFlow checkpoints named `checkpoints`, beside it or in such a folder."""

    checkpoints: str

    def locate(self, model: Owner, obtain: bool) -> Path:
        own = self.destination(model)
        theirs = None if own.is_file() else find_checkpoints(own.with_name(self.checkpoints))
        return converted(theirs) if theirs else super().locate(model, obtain)


@dataclass
class Torchvision:
    name: str
    version: str = "DEFAULT"
    file: str | None = None  # given, it spares importing torchvision to look the name up

    def locate(self, model: Owner, obtain: bool) -> Path:
        file = self.file or self._url().rpartition("/")[2]
        return _find_or_fetch(model, file, "torchvision", self._download if obtain else None)

    def _url(self) -> str:
        from bench.networks.architectures.zoo import torchvision_weights

        return torchvision_weights(self.name, self.version).url

    def _download(self, path: Path) -> None:
        from torch.hub import HASH_REGEX, download_url_to_file

        url = self._url()
        prefix = HASH_REGEX.search(url.rpartition("/")[2])
        with atomic(path) as temporary:
            download_url_to_file(url, str(temporary), prefix[1] if prefix else None)


@dataclass
class Timm:
    name: str

    def locate(self, model: Owner, obtain: bool) -> Path:
        file = "-".join(map(safe_name, self.name.split("."))) + ".safetensors"
        origin = f"the Hugging Face repository timm/{self.name} (model.safetensors)"
        return _find_or_fetch(model, file, origin, self._download if obtain else None)

    def _download(self, path: Path) -> None:
        import timm
        from safetensors.torch import save_file

        network = timm.create_model(self.name, pretrained=True)
        # Copies, because safetensors refuses tensors that share their memory.
        state = {key: tensor.contiguous().clone() for key, tensor in network.state_dict().items()}
        with atomic(path) as temporary:
            save_file(state, temporary)


def _find_or_fetch(model: Owner, file: str, origin: str, download: Callable[[Path], None] | None) -> Path:
    cached = cache_folder() / "weights" / file
    preferred = Path(model.runtime.data_root) / "weights" / file if model.runtime.data_root else cached
    for path in (preferred, cached, Path.home() / ".cache/torch/hub/checkpoints" / file):
        if path.is_file():
            return path
    advice = f"get it from {origin} and save it as {preferred}, or give model.weights=FILE."
    if download is None:
        raise FileNotFoundError(f"It is downloaded on first use. Or {advice}")
    require_writable_cache()
    log.info("Downloading %s", file)
    try:
        download(cached)
    except Exception as error:
        raise FileNotFoundError(f"Could not download {file} ({error}). Instead, {advice}") from error
    return cached
