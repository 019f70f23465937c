"""The files that an experiment needs, and whether a file is the one described or the one that was downloaded."""

import hashlib
import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from bench.base.files import file_hash, write_json
from bench.base.messages import suggest
from bench.base.targets import build

CATALOGUE = Path(__file__).with_suffix(".yaml")
Receipt = Mapping[str, int]  # the CRC-32 of each file, as zip archives list it


@dataclass(frozen=True)
class Unpack:
    """Which files to take from an archive: those that match `pattern` in the folder named `part`, wherever it is."""

    part: str
    pattern: str
    files: int
    folders: int = 1
    stems: Collection[str] | None = None  # only the files of these names

    def takes(self, stem: str) -> bool:
        return not stem.startswith(".") and (self.stems is None or stem in self.stems)


@dataclass(frozen=True)
class Download:
    title: str
    licence: str
    experiments: list[str]
    to: str
    url: str | None = None
    torchvision: list[str] | None = None  # the model and its weights; the library knows the address
    timm: str | None = None
    megabytes: float | None = None
    checksum: str | None = None
    unpack: Unpack | None = None
    assets: Sequence[str] = ("paper",)
    dataset: str | None = None

    @property
    def name(self) -> str:
        """The name of the downloaded file, in messages and on a mirror."""
        return str(self.url if self.unpack else self.to).rpartition("/")[2]

    @property
    def is_a_result(self) -> bool:
        """Whether it is one of the authors' small files of scores or answers."""
        return self.to.startswith("published/")

    def address(self, mirror: str | None = None) -> str:
        if mirror:
            return f"{mirror.rstrip('/')}/{self.name}"
        if self.torchvision:
            from bench.networks.architectures.zoo import torchvision_weights

            return torchvision_weights(*self.torchvision).url
        if self.timm:
            from huggingface_hub import hf_hub_url

            return hf_hub_url(f"timm/{self.timm}", "model.safetensors")
        return str(self.url)


@dataclass(frozen=True)
class ByHand:
    experiments: list[str]
    what: str
    to: str
    found: list[str]
    assets: Sequence[str] = ("paper",)
    dataset: str | None = None


def needs_of(
    experiments: list[str] | None, assets: str = "paper", dataset: str | None = None
) -> tuple[list[Download], list[ByHand]]:
    """List what to download and what to get by hand: for `experiments`, for all if none is named, or for `dataset`."""
    content = _read(CATALOGUE)
    downloads = [_download(group, file) for group in content["groups"] for file in group["files"]]
    by_hand = [ByHand(**entry) for entry in content["by_hand"]]
    everything: list[Download | ByHand] = [*downloads, *by_hand]
    _check("experiment", experiments or [], {name for download in downloads for name in download.experiments})
    _check("assets", [assets], {name for one in everything for name in one.assets})
    _check("dataset", [dataset] if dataset else [], {one.dataset for one in everything if one.dataset})

    def is_wanted(one: Download | ByHand) -> bool:
        if dataset:
            return one.dataset == dataset
        return assets in one.assets and (not experiments or not set(experiments).isdisjoint(one.experiments))

    return list(filter(is_wanted, downloads)), list(filter(is_wanted, by_hand))


@cache
def _read(catalogue: Path) -> Any:
    return OmegaConf.to_container(OmegaConf.load(catalogue), resolve=True)


def _check(key: str, names: list[str], known: set[str]) -> None:
    for name in names:
        if name not in known:
            choices = sorted(known)
            raise ValueError(f"{key}: there is no {name!r}.{suggest(name, choices)} Choose from {', '.join(choices)}.")


def _download(group: dict[str, Any], file: dict[str, Any]) -> Download:
    shared = ("title", "licence", "experiments", "assets", "dataset")
    inherited: dict[str, Any] = {key: group[key] for key in shared if key in group}
    if "folder" in group:
        inherited["url"] = f"{group['folder']}/{Path(file['to']).name}"
    fields = inherited | file
    if unpack := fields.get("unpack"):
        fields["unpack"] = Unpack(**unpack | {"stems": build(unpack["stems"]) if "stems" in unpack else None})
    return Download(**fields)


def flaw(path: Path, download: Download) -> str | None:
    """Say how a file differs from the published one, if it does. An archive may have to be unpacked to tell."""
    if download.checksum:
        kind, _, expected = download.checksum.partition(":")
        found = git_blob_id(path) if kind == "git" else file_hash(path)
        return None if found.startswith(expected) else f"its checksum is {found[:12]}…, not {expected[:12]}…"
    return _misfit(path, download.timm) if download.timm else None


def git_blob_id(path: Path) -> str:
    header = f"blob {path.stat().st_size}\0".encode()
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha1(header, usedforsecurity=False)).hexdigest()


def _misfit(path: Path, name: str) -> str | None:
    from bench.networks.architectures.zoo import timm_classifier
    from bench.networks.weights.checkpoints import load_into, read_state

    try:
        load_into(timm_classifier(name), read_state(path), path)
    except ValueError as error:
        return str(error).replace(str(path), "it")
    return None


def crc(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def write_receipt(work: Path, name: str, receipt: Receipt) -> None:
    write_json(_path(work, name), receipt)


def read_receipt(work: Path, name: str) -> Receipt | None:
    try:
        return dict(json.loads(_path(work, name).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def strangers(folder: Path, receipt: Receipt) -> list[Path]:
    """The files that are there, and are not the ones that were published."""
    return [
        folder / name for name, value in receipt.items() if (folder / name).is_file() and crc(folder / name) != value
    ]


def _path(work: Path, name: str) -> Path:
    return work / "receipts" / f"{name}.json"
