"""Whether a file is the one that the catalogue describes."""

import hashlib
from pathlib import Path

from bench.base.files import file_hash
from bench.fetch.catalogue import Download


def flaw(path: Path, download: Download) -> str | None:
    """An archive with no checksum is checked as it is unpacked."""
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
