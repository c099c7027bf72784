"""What Redis holds of meters that are published in the compact form alone. Simulated data."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridcast_schemas import Forecast
from gridcast_schemas.errors import StateError
from gridcast_streams.bus.log import pack_release, pack_tick
from gridcast_streams.compact import read_message, table_forecasts
from gridcast_streams.messages import encode_block
from gridcast_streams.store.latest import as_json, pack_block, unpack_forecast
from gridcast_streams.store.trail import unpack_readings
from tests.support.engines import Run, series
from tests.support.feeds import changed, daily, hour, hourly
from tests.support.partition import Partition

FIXTURES = Path(__file__).parents[2] / "fixtures" / "compact-v1"
COMPACT = {"meter": {"publish_as": ["compact"]}}
READINGS = hourly("meter", changed(daily("meter", 3), 60, 5e4))


@cache
def block():
    tables = [hourly("meter", daily("meter", 1), name) for name in "AB"]
    return Run("meter", explain=True).feed(*tables).results.blocks[-1]


@given(
    st.lists(
        st.integers(-(10**13) + 1, 10**13 - 1) | st.integers(0, 20_000), min_size=12, max_size=12
    ),
    st.sampled_from([0.5, 1 / 3, 1e9, 1e300]),
)
def test_a_packed_forecast_unpacks_to_the_same_json(scaled, other):
    own = replace(block(), baseline=np.array([np.array(scaled) / 1e4, [other] * 12]))
    own = replace(own, variant="revised", flags=[("revised", 'a "b"'), ()])
    packed = pack_block("meter", own, True)
    assert [text.startswith(b"{") for text in packed] == [False, other != 0.5]
    unpacked = [as_json("meter", "auto", *pair) for pair in zip("AB", packed, strict=True)]
    assert unpacked == encode_block("meter", own, True)


def test_a_damaged_or_newer_packed_forecast_is_named():
    packed = pack_block("meter", block(), False)[0]
    for wrong in packed[:5], packed[:68], packed[:200], packed[:-3], b"\2" + packed[1:]:
        with pytest.raises(StateError, match="'A' is damaged, or from a newer release"):
            unpack_forecast("meter", "auto", "A", wrong)


def shown(partition):
    latest = partition.board.latest("meter", "A")
    return latest, partition.board.trail(latest)


def assert_alike(small, plain):
    (latest, trail), (expected, whole) = shown(small), shown(plain)
    assert latest == expected
    for name in "times", "actuals", "screened", "abnormal":
        np.testing.assert_array_equal(getattr(trail, name), getattr(whole, name))
    for lead, forecasts in whole.earlier.items():
        np.testing.assert_allclose(trail.earlier[lead], forecasts, rtol=1e-3)


def ring_bytes(partition):
    return partition.board.client.strlen(partition.keys.trail("meter", "A"))


@pytest.mark.parametrize("burst_seconds", [0, 1])
def test_the_board_shows_the_same_from_less(redis_client, prefix, burst_seconds):
    plain = Partition(redis_client, prefix, "meter", burst_seconds=burst_seconds)
    small = Partition(redis_client, prefix + "-s", "meter", COMPACT, burst_seconds=burst_seconds)
    for own in plain, small:
        own.send([READINGS[:50], READINGS[52:]], 74)
        own.open(own.state.get_state())
        own.send([READINGS[50], READINGS[55].with_columns(value=2.0)], 74)
        own.take([pack_release(1)])
    assert_alike(small, plain)
    trail = shown(small)[1]
    assert np.isnan(trail.actuals).sum() == 2 and 2.0 in trail.actuals and 5e4 in trail.screened
    key = small.keys.forecasts("meter", "auto")
    assert not redis_client.hget(key, "A").startswith(b"{")
    assert (ring_bytes(small), ring_bytes(plain)) == (36 * 12 + 1, 36 * 20)
    for own in plain, small:
        own.take([pack_tick(1, int(hour(120).timestamp()))])
    assert_alike(small, plain)


@pytest.mark.parametrize("forms", [({}, COMPACT), (COMPACT, {})])
def test_a_change_of_form_keeps_the_history(redis_client, prefix, forms):
    plain = Partition(redis_client, prefix, "meter")
    plain.send([READINGS], 72)
    before, after = (Partition(redis_client, prefix + "-s", "meter", form) for form in forms)
    before.send([READINGS[:55]], 55)
    after.open(before.state.get_state())
    after.log = before.log
    after.send([READINGS[55:]], 72)
    assert_alike(after, plain)


def test_a_small_ring_starts_again_at_another_resolution(redis_client, prefix):
    small = Partition(redis_client, prefix, "meter", COMPACT)
    small.send([READINGS[:30], series("meter", [0.5] * 8, minutes=30, start=hour(30))], 34)
    latest, trail = shown(small)
    assert latest.minutes == 30 and ring_bytes(small) == 72 * 12 + 1
    assert set(trail.actuals[~np.isnan(trail.actuals)]) == {0.5}


def test_the_first_version_of_each_form_opens():
    stored = {file.name: file.read_bytes() for file in FIXTURES.iterdir()}
    forecast = msgspec.json.decode(stored["forecast.json"], type=Forecast)
    assert unpack_forecast("meter", "auto", "A", stored["latest.bin"]) == forecast
    assert table_forecasts(read_message(stored["message.arrows"])) == [forecast]
    actuals = unpack_readings(forecast, stored["trail.bin"]).actuals
    np.testing.assert_allclose(actuals, np.arange(4, 40) / 8)
