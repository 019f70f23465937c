"""Find a model of the Hugging Face hub, or a folder saved like one. Nothing here imports torch.

Only settings and weights are fetched, never code. What the cache holds is used without asking the hub.
"""

import json
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bench.base.files import file_hash, fingerprint

CONFIG, PROCESSOR = "config.json", "preprocessor_config.json"
_JOINT_PROCESSOR = "processor_config.json"  # where a processor of images and prompts, as SAM's, saves both parts
_WEIGHTS = ("model.safetensors", "model.safetensors.index.json", "pytorch_model.bin", "pytorch_model.bin.index.json")
_INSTEAD = "give a folder that save_pretrained wrote, as {}.name=FOLDER"
log = logging.getLogger(__name__)


class Unreachable(FileNotFoundError):
    """The model is not in the cache, and the hub does not answer."""


@dataclass(frozen=True)
class Snapshot:
    """A model's files on this machine."""

    name: str
    folder: Path
    commit: str | None  # None for the user's own folder
    weights: tuple[Path, ...] = ()

    @property
    def is_timms(self) -> bool:
        config = self.read(CONFIG)
        return "architecture" in config and "model_type" not in config

    @property
    def processor_file(self) -> str | None:
        """The file that describes the network's input, if there is one."""
        return next((file for file in (PROCESSOR, _JOINT_PROCESSOR) if (self.folder / file).is_file()), None)

    def read(self, file: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / file).read_bytes()))
        except (ValueError, TypeError) as error:
            raise self.damaged(f"{file} is not valid JSON") from error

    def settings_hash(self) -> str:
        files = [CONFIG] if self.is_timms or not self.processor_file else [CONFIG, self.processor_file]
        return fingerprint([self.read(file) for file in files])

    def weights_hash(self) -> str:
        """The SHA-256 of the weights. Cached files are checked against the hub's on the way."""
        hashes = [file_hash(path) for path in self.weights]
        for path, found in zip(self.weights, hashes, strict=True):
            if self.commit and _sha256_on_the_hub(path) not in (None, found):
                raise self.damaged(f"{path.name} has another checksum than the hub's")
        return hashes[0] if len(hashes) == 1 else fingerprint(hashes)

    def damaged(self, problem: str) -> ValueError:
        if self.commit is None:
            return ValueError(f"The model in {self.folder} is damaged: {problem}. Save it again.")
        # Weights that came by Xet lie outside the model's folder, and a new download would link to them again.
        repository = self.folder.parents[1]
        files = (path.resolve() for path in self.weights)
        outside = [path for path in files if not path.is_relative_to(repository.resolve())]
        remedy = f"Delete {' and '.join(map(str, [repository, *outside]))}, and the same command downloads it again."
        return ValueError(f"The cached copy of {self.name} is damaged: {problem}. {remedy}")


def _sha256_on_the_hub(path: Path) -> str | None:
    """Read a file's hash from its link to blobs/<SHA-256>. None where the cache has no links, as on Windows.

    Only this first link counts. That blob may link on to a file named by its Xet hash, which looks the same.
    """
    name = path.readlink().name if path.is_symlink() else ""
    return name if re.fullmatch(r"[0-9a-f]{64}", name) else None


@dataclass
class Repository:
    """A model's `source` on the hub or in a folder. Its network's factory loads the files, through their library."""

    name: str
    revision: str | None = None

    def locate(self, model: object, obtain: bool) -> Path:
        return find(self.name, self.revision, obtain).weights[0]


def find(name: str, revision: str | None = None, obtain: bool = True, config_key: str = "model.network") -> Snapshot:
    """Find a model's files in a folder or in the hub's cache, or download them if `obtain` allows it.

    `config_key` is where the user sets the name and the revision, for the messages.
    """
    name, folder, instead = str(name), Path(str(name)).expanduser(), _INSTEAD.format(config_key)
    if folder.is_dir():
        if revision is not None:
            raise ValueError(f"{config_key}.revision is for a model of the hub, and {folder} is a folder")
        if not (folder / CONFIG).is_file():
            raise FileNotFoundError(f"{folder} has no {CONFIG}; {instead}.")
        return _complete(Snapshot(name, folder.absolute(), None), lambda file: (folder / file).is_file())
    if name.startswith(("/", ".", "~")) or folder.exists():
        raise FileNotFoundError(f"{config_key}.name: {name} is not a folder; {instead}.")
    return _of_the_hub(name, None if revision is None else str(revision), obtain, config_key)


def folder_with_processor(name: str) -> Path | None:
    """Find the processor of a model that its library has loaded without it. A trainer saves it above checkpoints."""
    if Path(name).is_dir():
        places = [Path(name), *[Path(name).absolute().parent] * Path(name).name.startswith("checkpoint-")]
        return next((place for place in places if (place / PROCESSOR).is_file()), None)
    with suppress(Exception):  # no network, no access, …: the run then says what it assumed
        config = _file(name, None, False, CONFIG)
        if config and (path := _file(name, config.parent.name, True, PROCESSOR)):
            return path.parent
    return None


def _of_the_hub(name: str, revision: str | None, obtain: bool, config_key: str) -> Snapshot:
    from huggingface_hub import errors

    try:
        config = _file(name, revision, obtain, CONFIG)
        if config is None:
            raise FileNotFoundError(f"{name} has no {CONFIG}, so it is no model of transformers or timm")
        snapshot = Snapshot(name, config.parent, config.parent.name)
        return _complete(snapshot, partial(_file, name, snapshot.commit, obtain))
    except errors.GatedRepoError:
        remedy = f"Accept its terms at huggingface.co/{name}, then log in with `hf auth login` or set HF_TOKEN."
        raise PermissionError(f"{name} is gated. {remedy}") from None
    except (errors.RepositoryNotFoundError, errors.HFValidationError):
        remedy = "Check the spelling, as in timm/resnet50.a1_in1k. For a private model, set HF_TOKEN."
        raise FileNotFoundError(f"{name} is neither a folder nor a model of the hub. {remedy}") from None
    except errors.RevisionNotFoundError:
        raise FileNotFoundError(f"{config_key}.revision: {name} has no commit, branch or tag {revision}") from None
    except (errors.LocalEntryNotFoundError, errors.HTTPError, ConnectionError) as error:
        problem = "cannot be reached. Run this once with a network"
        if _status_of(error) in (403, 404):
            problem = "or a proxy refuses it. Check the name and your access"
        elif HTTPStatus.TOO_MANY_REQUESTS in (_status_of(error), _status_of(error.__cause__)):
            problem = "has had too many requests. Try again in some minutes, perhaps with HF_TOKEN set"
        instead = _INSTEAD.format(config_key)
        raise Unreachable(f"{name} is not in the cache, and the hub {problem}, or {instead}.") from error


def _file(name: str, revision: str | None, obtain: bool, file: str) -> Path | None:
    """Return one file of a model, from the cache or else from the hub. None if the model has no such file."""
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache, utils

    if (cached := try_to_load_from_cache(name, file, revision=revision)) is not None:
        return Path(cached) if isinstance(cached, str) else None
    if not obtain:
        raise FileNotFoundError(f"{name} is downloaded on first use.")
    try:
        if file in (CONFIG, PROCESSOR):  # asked once, where a download would keep trying for half a minute
            _ask(name, revision, file)
        if file == CONFIG:
            log.info("Downloading %s from the hub. This happens once.", name)
        is_large = not (file.endswith(".json") or utils.are_progress_bars_disabled())
        bar: Any = partial(tqdm, mininterval=0.5, disable=not is_large)  # the library's own shows in a terminal only
        return Path(hf_hub_download(name, file, revision=revision, tqdm_class=bar))
    except errors.RemoteEntryNotFoundError:
        return None
    except RuntimeError as error:  # how the Xet client fails. Its storage has another address than the hub
        remedy = "If a proxy or firewall refuses the hub's Xet storage, set HF_HUB_DISABLE_XET=1."
        raise Unreachable(f"{file} of {name} could not be downloaded ({error}). {remedy}") from error


def _ask(name: str, revision: str | None, file: str) -> None:
    from huggingface_hub import errors, get_hf_file_metadata, hf_hub_url

    try:
        get_hf_file_metadata(hf_hub_url(name, file, revision=revision))
    except errors.HfHubHTTPError as error:
        # The download notes a missing file in the cache, and waits for a hub that is busy.
        is_busy = _status_of(error) == HTTPStatus.TOO_MANY_REQUESTS
        if not (is_busy or isinstance(error, errors.RemoteEntryNotFoundError)):
            raise


def _status_of(error: BaseException | None) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _complete(snapshot: Snapshot, has: Callable[[str], object]) -> Snapshot:
    """Return the snapshot with its files of weights. `has` fetches a file, if it must and can."""
    if not snapshot.is_timms and not has(PROCESSOR):
        has(_JOINT_PROCESSOR)
    at_hand = [file for file in _WEIGHTS if (snapshot.folder / file).is_file()]
    if (first := next(filter(has, at_hand or _WEIGHTS), None)) is None:
        raise FileNotFoundError(f"{snapshot.name} has no weights for PyTorch, such as {_WEIGHTS[0]}")
    files = sorted(set(snapshot.read(first).get("weight_map", {}).values())) if first.endswith(".json") else [first]
    if not files or (absent := [file for file in files if Path(file).name != file or not has(file)]):
        raise snapshot.damaged(f"it lacks {absent[0] if files else 'the list of its weights'}")
    return Snapshot(snapshot.name, snapshot.folder, snapshot.commit, tuple(snapshot.folder / file for file in files))
