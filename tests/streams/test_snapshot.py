import pickle
import struct
import zlib

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from gridcast_schemas.errors import StateError
from gridcast_streams.snapshot import DamagedState, decode_state, encode_state, pack_state, seal

STATE = {"a": np.arange(6.0).reshape(2, 3), "b": [1, "text", None, {"c": np.zeros(2, bool)}]}


@given(
    arrays.arrays(st.sampled_from(["f8", "f4", "i8", "u1", "?"]), arrays.array_shapes(min_side=0))
)
def test_an_array_comes_back_exact_and_writable(array):
    restored = decode_state(encode_state({"x": array.T}))["x"]
    np.testing.assert_array_equal(restored, array.T, strict=True)
    assert restored.flags.writeable


def test_every_flipped_byte_and_every_cut_is_noticed():
    data = encode_state(STATE)
    for at in range(len(data)):
        for broken in data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]:
            with pytest.raises(StateError):
                decode_state(broken)


def test_state_from_a_newer_release_says_so_and_is_not_called_damaged():
    data = encode_state(STATE)
    with pytest.raises(StateError, match="newer release") as caught:
        decode_state(data[:8] + struct.pack("<H", 99) + data[10:])
    assert not isinstance(caught.value, DamagedState)


def test_objects_are_neither_written_nor_read():
    with pytest.raises(NotImplementedError):
        encode_state({"x": np.array([object()])})
    disguised = msgspec.msgpack.Ext(1, msgspec.msgpack.encode(("|O8", [1], b"12345678")))
    for data in pickle.dumps(STATE), seal(msgspec.msgpack.encode({"x": disguised})):
        with pytest.raises(DamagedState):
            decode_state(data)


def test_a_false_size_is_refused_before_anything_is_unpacked():
    body = encode_state(STATE)[22:]
    with pytest.raises(DamagedState, match="size"):
        decode_state(struct.pack("<8sHIQ", b"GRIDCAST", 1, zlib.crc32(body), 1 << 60) + body)


@settings(max_examples=500)
@given(st.integers(0, len(pack_state(STATE))), st.binary(max_size=6))
def test_mangled_content_behind_a_good_checksum_is_state_or_damage(at, junk):
    packed = pack_state(STATE)
    try:
        assert isinstance(decode_state(seal(packed[:at] + junk + packed[at + 1 :])), dict)
    except DamagedState as error:
        assert "damaged" in str(error)
