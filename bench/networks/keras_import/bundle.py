"""Read a TensorFlow checkpoint: PREFIX.index lists the tensors, and PREFIX.data-* holds their bytes.

The index is a LevelDB table of protocol buffers. Its messages are those of TensorFlow's
tensor_bundle.proto, tensor_shape.proto and trackable_object_graph.proto.
"""

from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np

_MAGIC = bytes.fromhex("57fb808b247547db")
_FOOTER_BYTES = 48
_FLOAT32 = 1
_GRAPH = "_CHECKPOINTABLE_OBJECT_GRAPH"


class Listed(NamedTuple):
    """What the index says of one tensor."""

    dtype: int
    shape: tuple[int, ...]
    file: Path
    offset: int
    size: int
    checksum: int


def list_tensors(index: Path) -> dict[str, Listed]:
    try:
        records = {key.decode(): _message(value) for key, value in _table(index.read_bytes())}
        shards = _first(records.pop(""), 1)
        return {key: _listed(fields, index, shards) for key, fields in records.items()}
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{index} is not the index of a TensorFlow checkpoint, or is cut off") from error


def read_tensors(index: Path) -> dict[str, np.ndarray]:
    """Read the tensors that are in float32, and check each against its checksum."""
    tensors = {}
    for key, listed in list_tensors(index).items():
        if listed.dtype == _FLOAT32:
            content = _content(listed)
            if _masked_crc(content) != listed.checksum:
                raise ValueError(f"{listed.file} is damaged, or does not belong to {index.name}")
            tensors[key] = np.frombuffer(content, "<f4").reshape(listed.shape)
    return tensors


def variable_names(index: Path) -> dict[str, str]:
    """The name that each tensor had in the model, such as z_mean/kernel."""
    listed = list_tensors(index).get(_GRAPH)
    if listed is None:
        return {}
    stream = BytesIO(_content(listed))
    length = _varint(stream)
    stream.read(4)  # the length's checksum
    try:
        nodes = [_message(node) for node in _message(stream.read(length))[1]]
        variables = [_message(variable) for node in nodes for variable in node[2]]
        return {_first(fields, 3, b"").decode(): _first(fields, 2, b"").decode() for fields in variables}
    except (ValueError, IndexError, TypeError) as error:
        raise ValueError(f"{listed.file} is damaged, or does not belong to {index.name}") from error


def _listed(fields: dict[int, list[Any]], index: Path, shards: int) -> Listed:
    shape = tuple(_first(_message(dimension), 1) for dimension in _message(_first(fields, 2, b""))[2])
    file = index.with_suffix(f".data-{_first(fields, 3):05d}-of-{shards:05d}")
    return Listed(_first(fields, 1), shape, file, _first(fields, 4), _first(fields, 5), _first(fields, 6))


def _content(listed: Listed) -> bytes:
    if not listed.file.is_file():
        raise FileNotFoundError(f"{listed.file} is missing. It holds the values that the .index file beside it lists.")
    with listed.file.open("rb") as file:
        file.seek(listed.offset)
        content = file.read(listed.size)
    if len(content) < listed.size:
        raise ValueError(f"{listed.file} is cut off")
    return content


def _table(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    if not content.endswith(_MAGIC):
        raise ValueError("no table")
    footer = BytesIO(content[-_FOOTER_BYTES:])
    _varint(footer), _varint(footer)  # a block of metadata, which is empty
    for _, location in _block(content, footer):
        yield from _block(content, BytesIO(location))


def _block(content: bytes, location: BytesIO) -> Iterator[tuple[bytes, bytes]]:
    """Yield a block's keys and values. Each key is stored as what it does not share with the one before."""
    start, size = _varint(location), _varint(location)
    block, trailer = content[start : start + size], content[start + size : start + size + 5]
    if trailer != b"\0" + _masked_crc(block + b"\0").to_bytes(4, "little"):  # the 0 stands for no compression
        raise ValueError("damaged block")
    restart_points = int.from_bytes(block[-4:], "little")
    end, stream, key = size - 4 * (restart_points + 1), BytesIO(block), b""
    while stream.tell() < end:
        shared, own, value_size = _varint(stream), _varint(stream), _varint(stream)
        key = key[:shared] + stream.read(own)
        yield key, stream.read(value_size)


def _message(content: bytes) -> dict[int, list[Any]]:
    """The values of each field number: integers, or the bytes of a string or of a nested message."""
    fields: dict[int, list[Any]] = defaultdict(list)
    stream = BytesIO(content)
    while stream.tell() < len(content):
        number, kind = divmod(_varint(stream), 8)
        if kind == 0:
            fields[number].append(_varint(stream))
        elif kind == 2:
            fields[number].append(stream.read(_varint(stream)))
        else:
            fields[number].append(int.from_bytes(stream.read(4 if kind == 5 else 8), "little"))
    return fields


def _first(fields: dict[int, list[Any]], number: int, default: Any = 0) -> Any:
    return fields[number][0] if fields[number] else default


def _varint(stream: BytesIO) -> int:
    value = shift = 0
    while True:
        byte = stream.read(1)[0]
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            return value


def _masked_crc(content: bytes) -> int:
    crc = google_crc32c.value(content)
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF
