"""Find the three checkpoints of a VAE-GAN, and keep their conversion in the cache. Only converting needs torch."""

import glob
import re
from pathlib import Path

from bench.base.environment import cache_folder, require_writable_cache
from bench.base.files import file_hash, fingerprint

PARTS = ("encoder", "decoder", "discriminator")
_CONVERSION_VERSION = 1
_ENDING = re.compile(rf"_({'|'.join(PARTS)})(\.index|\.data-\d+-of-\d+)?$")


def find_checkpoints(path: Path) -> dict[str, Path] | None:
    """The index of each part. `path` is their folder, the start of their names, or any of the files."""
    if path.is_dir():
        prefixes = {_ENDING.sub("", str(file)) for file in path.iterdir() if _is_part(file)}
        if len(prefixes) > 1:
            raise ValueError(f"{path} holds several VAE-GANs; choose one, as in model.weights={min(prefixes)}")
        if not prefixes:
            return None
        (prefix,) = prefixes
    elif path.is_file() and not _is_part(path):
        return None
    else:
        prefix = _ENDING.sub("", str(path))
    indexes = {part: Path(f"{prefix}_{part}.index") for part in PARTS}
    missing = [index for index in indexes.values() if not index.is_file()]
    if len(missing) == len(PARTS):
        return None
    if missing:
        raise FileNotFoundError(f"{missing[0]} is missing. A VAE-GAN has an encoder, a decoder and a discriminator.")
    return indexes


def converted(indexes: dict[str, Path]) -> Path:
    """A weights file for `VaeGan`."""
    files = [file for index in indexes.values() for file in sorted(index.parent.glob(f"{glob.escape(index.stem)}.*"))]
    name = fingerprint(_CONVERSION_VERSION, [file_hash(file) for file in files if _is_part(file)])
    path = cache_folder() / "weights" / f"vae_gan-{name}.safetensors"
    if not path.is_file():
        from bench.networks.keras_import.layers import convert

        require_writable_cache()
        convert(indexes, path)
    return path


def _is_part(file: Path) -> bool:
    found = _ENDING.search(file.name)
    return bool(found and found[2]) and not file.name.startswith(".")
