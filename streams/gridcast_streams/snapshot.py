"""The stored form of state: a header, then MessagePack compressed with Zstandard.

The header is the magic `GRIDCAST`, the format's version (2 bytes), the CRC-32 of the rest (4) and
the size before compression (8), little-endian. An array is MessagePack extension 1, which holds
its dtype, shape and bytes. Nothing in it can name code to run.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np
import zstandard

from gridcast_models.core.state import State, StateMismatch
from gridcast_schemas.errors import StateError

FORMAT_VERSION = 2
MAX_STATE_BYTES = 16 << 30

_MAGIC = b"GRIDCAST"
_HEADER = struct.Struct("<8sHIQ")
_ARRAY = msgspec.msgpack.Decoder(tuple[str, list[int], memoryview])


class DamagedState(StateError):
    """The bytes are not what was written."""


def pack_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        return msgspec.msgpack.Ext(1, msgspec.msgpack.encode((value.dtype.str, value.shape, data)))
    raise NotImplementedError(f"state cannot hold a {type(value).__name__}")


def plain_dtype(name: str) -> np.dtype[Any]:
    """One of numbers or truth values. Any other could hold pointers."""
    if len(name) != 3 or name[0] not in "<>|" or name[1] not in "biuf":
        raise ValueError("an array of an unknown type")
    return np.dtype(name)


def unpack_array(code: int, data: memoryview) -> Any:
    if code != 1:
        raise ValueError("an array of an unknown type")
    dtype, shape, content = _ARRAY.decode(data)
    return np.frombuffer(content, plain_dtype(dtype)).reshape(shape).copy()


def pack_state(state: State) -> bytes:
    """Copy the state out of the models. `seal` may then run while they go on."""
    return msgspec.msgpack.encode(state, enc_hook=pack_array)


def seal(packed: bytes) -> bytes:
    body = zstandard.compress(packed, level=1)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body), len(packed)) + body


def encode_state(state: State) -> bytes:
    return seal(pack_state(state))


def copy_state(state: State) -> State:
    """A copy that shares nothing, and is just what a restore would give."""
    return msgspec.msgpack.decode(pack_state(state), type=dict[str, Any], ext_hook=unpack_array)


def decode_state(data: bytes) -> State:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise DamagedState("the state is damaged, or is not Gridcast's")
    _, version, checksum, size = _HEADER.unpack_from(data)
    body = memoryview(data)[_HEADER.size :]
    if version > FORMAT_VERSION:
        raise StateError(
            f"the state has format {version}, from a newer release; this one reads up to "
            f"{FORMAT_VERSION}: upgrade Gridcast"
        )
    if zlib.crc32(body) != checksum or version < 1:
        raise DamagedState("the state is damaged: its checksum does not match")
    try:
        if size > MAX_STATE_BYTES or zstandard.frame_content_size(body) != size:
            raise ValueError("its size is wrong")
        packed = zstandard.decompress(body)
        return msgspec.msgpack.decode(packed, type=dict[str, Any], ext_hook=unpack_array)
    except (zstandard.ZstdError, ValueError, TypeError, RecursionError, MemoryError) as error:
        raise DamagedState(f"the state is damaged: {error}") from None


@contextmanager
def opening() -> Iterator[None]:
    """Around the loading of decoded state: a wrong structure counts as damage."""
    try:
        yield
    except StateMismatch as error:
        raise DamagedState(f"the state is damaged, or from a newer release: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise DamagedState(f"the state is damaged: {type(error).__name__}: {error}") from None
