import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcast.demo.simulator import simulate
from gridcast_schemas import GridcastError, load_config
from gridcast_schemas.errors import StateError
from gridcast_streams.bus.log import pack_readings, readings_of, unpack
from gridcast_streams.router import Router
from gridcast_streams.router.checks import find_faults
from gridcast_streams.router.frames import frame_to_batch

BATCH, _ = frame_to_batch(simulate(3).filter(kind="meter"))
ROUTER = Router(load_config(), {"meter": 1})
[(_, _, SMALL)] = pack_readings(ROUTER, BATCH[:2], replayed=False)


def test_readings_come_back_whole_and_in_order():
    parts = [readings_of(unpack(data))[0] for _, _, data in pack_readings(ROUTER, BATCH, True)]
    assert len(parts) > 1
    restored = [part.describe(i) for part in parts for i in range(len(part))]
    assert restored == [BATCH.describe(i) for i in range(len(BATCH))]


def test_a_record_of_a_newer_release_is_not_skipped_as_junk():
    with pytest.raises(StateError, match="newer release"):
        unpack(msgspec.msgpack.encode({"version": 2, "rows": [1]}))


@settings(max_examples=500)
@given(st.integers(0, len(SMALL)), st.binary(min_size=1, max_size=2))
def test_a_mangled_record_gives_valid_readings_or_a_clear_error(at, junk):
    try:
        batch, _ = readings_of(unpack(SMALL[:at] + junk + SMALL[at + 1 :]))
    except GridcastError:
        return
    assert not find_faults(batch) and len(batch.series_names()) == len(batch)
