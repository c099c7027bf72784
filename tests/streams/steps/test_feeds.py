"""What Redis shows of late, silent and bursty feeds. All the data is simulated."""

import numpy as np
import polars as pl
import pytest

from gridcast_streams.bus.log import pack_forget, pack_release, pack_tick
from gridcast_streams.engine import Engine
from gridcast_streams.steps import Reopen
from gridcast_streams.store import publisher
from tests.support.feeds import changed, daily, hour, hourly
from tests.support.partition import Partition


@pytest.fixture
def partition(redis_client, prefix):
    return lambda family, own="", **worker: Partition(redis_client, prefix + own, family, **worker)


def test_quality_follows_readings_that_give_no_forecast_and_goes_with_its_series(partition):
    ties, readings = partition("ni"), hourly("ni", daily("ni", 1))
    ties.send([readings[:10]], 10)
    assert ties.quality() is None
    ties.send([readings[13:]], 24)
    assert (ties.quality().missing, ties.quality().late) == (3, 0)
    ties.open(ties.state.get_state())
    forecasts = len(ties.sent)
    ties.send([readings[11]], 25)
    assert (ties.quality().missing, ties.quality().late, len(ties.sent)) == (2, 1, forecasts)
    counted = [
        ties.metrics.registry.get_sample_value(f"gridcast_{name}_readings_total", {"family": "ni"})
        for name in ("missing", "late", "screened")
    ]
    assert counted == [3, 1, 0]
    ties.take(record for _, _, record in pack_forget(ties.router, "ni", "A"))
    assert ties.quality() is None


def test_rejected_history_counts_towards_a_backfill_until_the_series_is_forgotten(partition):
    ties, readings = partition("ni"), hourly("ni", daily("ni", 12))
    ties.send([readings[-2:], readings[:60]], 12 * 24)
    assert "too late" in ties.quality().backfill and ties.counts.backfills == 1
    ties.open(ties.state.get_state())
    assert ties.counts.backfills == 1
    ties.counts.forget("A")
    assert ties.counts.backfills == 0


@pytest.mark.parametrize(("family", "usual_delay_hours"), [("ni", 0), ("meter", 36)])
def test_staleness_goes_by_event_time(partition, family, usual_delay_hours):
    own = partition(family)
    own.send([hourly(family, daily(family, 1))], 44)
    assert own.stale_at() == hour(24 + usual_delay_hours + 3).timestamp()


def test_an_overdue_forecast_leaves_a_series_stale_and_its_trail_as_it_was(partition):
    ties = partition("ni")
    ties.send([hourly("ni", daily("ni", 1))], 24)
    before = ties.stale_at(), ties.board.client.get(ties.keys.trail("ni", "A"))
    now = int(hour(26).timestamp())
    assert ties.steps.is_tick_due(now) and not ties.steps.is_tick_due(now - 1)
    ties.take([pack_tick(1, now)])
    assert ties.board.latest("ni", "A").id == "ni:A:auto:2024-01-02T01:00:00Z:overdue"
    assert (ties.stale_at(), ties.board.client.get(ties.keys.trail("ni", "A"))) == before
    assert ties.board.health("ni").origin == hour(24).timestamp()
    assert not ties.steps.is_tick_due(now + 3599)


def test_a_tick_that_fails_is_rejected_and_not_written_again_at_once(partition, monkeypatch):
    ties, now = partition("ni"), int(hour(26).timestamp())
    ties.send([hourly("ni", daily("ni", 1))], 24)
    monkeypatch.setattr(Engine, "tick", lambda engine, now: 1 / 0)
    with pytest.raises(Reopen):
        ties.take([pack_tick(1, now)])
    ties.steps.take(ties.log[-1:])
    assert ["ZeroDivisionError" in rejection.reason for rejection in ties.rejected] == [True]
    assert not ties.steps.is_tick_due(now + 1) and ties.steps.is_tick_due(now + 3600)


METERS = [hourly("meter", daily("meter", 3, seed=i), name) for i, name in enumerate("ABC")]
DAY = pl.concat(meter[48:] for meter in METERS)
BURSTS = {
    "one message": [DAY],
    "a message per meter": DAY.partition_by("series"),
    "singly, by meter": list(DAY.iter_slices(1)),
    "singly, by time": list(DAY.sort("time").iter_slices(1)),
    "singly, newest first": list(DAY.sort("time", descending=True).iter_slices(1)),
}


@pytest.mark.parametrize("messages", BURSTS.values(), ids=BURSTS)
def test_a_burst_gives_only_its_newest_forecast_even_through_a_restart(partition, messages):
    every, newest = partition("meter"), partition("meter", "-newest", burst_seconds=1)
    for own in every, newest:
        own.send([meter[:48] for meter in METERS], 54)
        own.take([pack_release(1)])
        own.sent.clear()
        own.send(messages[: len(messages) // 2], 78)
        own.open(own.state.get_state())
        own.send(messages[len(messages) // 2 :], 78)
    assert newest.sent == []
    newest.take([pack_release(1)])
    last = {message["series"]: message for message in every.sent}
    assert sorted(newest.sent, key=lambda m: m["series"]) == [last[name] for name in "ABC"]
    for name, meter in zip("ABC", METERS, strict=True):
        trail = newest.board.trail(newest.board.latest("meter", name))
        np.testing.assert_allclose(trail.actuals, meter["value"][-36:], rtol=1e-6)


def test_a_newest_reading_that_is_not_taken_does_not_cost_a_burst_its_forecast(partition):
    ties, readings = partition("ni", burst_seconds=1), hourly("ni", daily("ni", 30))
    ties.send([pl.concat([readings[:24], readings[-1]])], 30)
    ties.take([pack_release(1)])
    assert [message["origin"] for message in ties.sent] == ["2024-01-02T00:00:00Z"]


def test_alerts_and_forecasts_that_nothing_can_supersede_do_not_wait(partition):
    readings = hourly("lmp", changed(daily("lmp", 3), slice(60, 63), 5000.0))
    every, newest = partition("lmp"), partition("lmp", "-newest", burst_seconds=1)
    for own in every, newest:
        own.send([readings], 72.5)
    assert newest.board.recent_alerts(99) == every.board.recent_alerts(99) != []
    assert newest.sent == every.sent[-1:] and not newest.state.held


def test_what_is_held_goes_out_before_an_overdue_forecast_unless_it_is_forgotten(partition):
    ties = partition("ni", burst_seconds=1)
    ties.send([hourly("ni", daily("ni", 1), name) for name in "AB"], 26)
    ties.send([hourly("ni", daily("ni", 2)[:25], "not yet overdue")], 26)
    ties.take(
        [next(pack_forget(ties.router, "ni", "B"))[2], pack_tick(1, int(hour(26).timestamp()))]
    )
    ids = ["ni:A:auto:2024-01-02T00:00:00Z", "ni:A:auto:2024-01-02T01:00:00Z:overdue"]
    assert [message["id"] for message in ties.sent] == ids
    ties.take([pack_release(1)])
    assert [message["series"] for message in ties.sent[2:]] == ["not yet overdue"]


def test_a_correction_changes_the_trails_actual_alone_and_an_old_one_nothing(partition):
    ties, values = partition("ni"), daily("ni", 6)
    ties.send([hourly("ni", values)], 144)
    before = ties.board.trail(latest := ties.board.latest("ni", "A"))
    later = hourly("ni", values + 1).with_columns(issued=pl.lit(hour(145)))
    ties.send([later[140], later[10]], 145)
    after = ties.board.trail(latest)
    np.testing.assert_allclose(after.actuals, changed(values, 140, values[140] + 1)[-96:], 1e-6)
    np.testing.assert_array_equal(after.earlier[60], before.earlier[60])


def test_many_forecasts_reach_redis_in_pieces(partition, monkeypatch):
    monkeypatch.setattr(publisher, "_PIECE_MESSAGES", 2)
    meters = partition("meter")
    meters.send([pl.concat(hourly("meter", [1.0], name) for name in "ABCDE")], 1)
    assert len(meters.board.latest_many("meter", list("ABCDE"))) == 5


def test_thinning_leaves_alerts_and_redis_as_they_are(partition):
    readings = hourly("lmp", changed(daily("lmp", 3), slice(61, 64), 5000.0))[:-1]
    thinned = {"lmp": {"publish_every": "12h", "publish_leads": ["4h"]}}
    every, few = partition("lmp"), partition("lmp", "-few", settings=thinned)
    for own in every, few:
        own.send([readings], 71)
    assert few.board.recent_alerts(99) == every.board.recent_alerts(99) != []
    assert few.board.latest("lmp", "A") == every.board.latest("lmp", "A")
    assert [m["value"] for m in few.sent] == [m["value"][3:] for m in every.sent[11::12]]
