"""Many nodes' prices at once: the alerts come first, and nothing else changes. Made-up data."""

from threading import Event

import msgspec
import numpy as np
import polars as pl
import pytest

from gridcast_models.core.bank import LIKELY_URGENCY, LOWEST_URGENCY
from gridcast_models.experts.hybrid_svm.stage import Stage
from gridcast_streams.bus.log import pack_readings
from gridcast_streams.history import play
from gridcast_streams.snapshot import copy_state
from gridcast_streams.steps import LogMessage
from gridcast_streams.steps.urgency import plan_turns
from gridcast_streams.worker.turns import Turns
from tests.support.engines import Run, series
from tests.support.partition import Partition

NODES = [f"N{i:02}" for i in range(20)]
SPIKING = "N07", "N13", "N19"
SETTINGS = {"lmp": {"spike_above": 150, "models": ["persistence"]}}


def prices(slot, nodes=NODES):
    def values(name):
        return 30 + np.sin(np.arange(6) + NODES.index(name)) + 400 * (name in SPIKING and slot > 2)

    return pl.concat(series("lmp", values(name), name)[slot : slot + 1] for name in nodes)


class Market(Partition):
    def __init__(self, client, prefix):
        super().__init__(client, prefix, "lmp", SETTINGS)
        self.tables = []
        self.take(self.records(*map(prices, range(3))))

    def records(self, *tables):
        self.tables += tables
        return [r for b in play(tables) for _, _, r in pack_readings(self.router, b, False)]

    def messages(self, *tables):
        return [LogMessage(len(self.log) + i, r) for i, r in enumerate(self.records(*tables))]

    def streamed(self):
        oldest_first = self.board.recent_alerts(99)[::-1]
        return sorted(oldest_first, key=lambda alert: alert.series)

    def in_order(self):
        return Run("lmp", config=SETTINGS).feed(*self.tables, sort=False)


@pytest.fixture
def market(redis_client, prefix):
    return Market(redis_client, prefix)


def test_alerts_are_out_before_the_calm_nodes_and_the_refits_are_taken(market, monkeypatch):
    refitting = {"N00", "N13"}
    monkeypatch.setattr(Stage, "is_due", lambda own, *_: own._site.series in refitting)
    monkeypatch.setattr(Stage, "_refit", lambda own, *_: seen.append(own._site.series))
    seen, sent = [], len(market.sent)
    messages = market.messages(prices(3, NODES[:10]), prices(3, NODES[10:]))
    for _ in market.steps.take_in_turns(messages):
        seen += (a.series for a in market.streamed() if a.series not in seen)
        assert "N00" in seen or len(market.sent) == sent
    assert seen == ["N07", "N19", "N13", "N00"]
    assert [alert.series for alert in market.streamed()] == list(SPIKING)


@pytest.mark.parametrize("turns", [2, 4, 7, 99])
def test_a_crash_at_any_turn_and_other_chunks_give_the_output_of_the_order_of_the_log(
    market, turns
):
    saved, sent = copy_state(market.state.get_state()), market.sent[:]
    load = series("load", np.arange(6.0) + 900, "AREA")[3:5]
    messages = market.messages(
        *(prices(3, NODES[:9]), pl.concat([prices(3, NODES[9:15]), load, prices(3, NODES[15:])])),
        *(prices(4), prices(5)),
    )
    zombie = market.steps.take_in_turns(messages)
    list(zip(range(turns), zombie, strict=False))
    market.open(saved)
    market.sent = sent
    for chunk in messages[:1], messages[1:]:
        market.steps.take(chunk)
    forecasts = sorted(market.sent, key=lambda forecast: forecast["series"])
    list(zombie)

    expected = market.in_order()
    assert len(expected.results.alerts) == 9
    assert market.streamed() == sorted(expected.results.alerts, key=lambda alert: alert.series)
    assert forecasts == [msgspec.json.decode(msgspec.json.encode(m)) for m in expected.messages()]
    assert not market.board.client.exists(market.keys.alerts_ahead("lmp:0"))


@pytest.mark.parametrize("seed", range(5))
def test_no_reading_passes_context_or_another_of_its_series(seed):
    random = np.random.default_rng(seed)
    [batch] = play([pl.concat(prices(slot) for slot in range(6))])
    batch.value, batch.arrived = np.arange(len(batch), dtype=float), batch.issued
    choices = [np.nan, LOWEST_URGENCY, LIKELY_URGENCY, 0.1, 1]
    urgency = random.choice(choices, len(batch), p=[0.05, 0.15, 0.1, 0.6, 0.1])
    turns = plan_turns([batch[:50], batch[50:57], batch[57:]], lambda _: urgency)
    order = np.concatenate([turn.batch.value for turn in turns]).astype(int)
    assert sorted(order) == list(range(len(batch))) != list(order)
    for row in np.flatnonzero(np.isnan(urgency)):
        assert sorted(order[:row]) == list(range(row)) and order[row] == row
    for code in range(len(NODES)):
        assert (np.diff(order[batch.series[order] == code]) > 0).all()
    assert all((np.digitize(t.batch.value, [50, 57]) == t.record).all() for t in turns)


def test_the_most_urgent_work_has_the_next_turn_and_cancelled_work_has_none():
    done, start = [], Event()

    def work(name, *urgencies):
        for urgency in urgencies:
            yield urgency
            done.append(f"{name}{1 / urgency:.0f}")
        return name

    with Turns("test") as turns:
        turns.submit(start.wait)
        a, b, c, d = map(
            turns.run, (work("a", 1, 0.2), work("b", 0.5, 0.1), work("c", 1), work("d", 0))
        )
        c.cancel()
        start.set()
        assert (a.result(), b.result(), type(d.exception())) == ("a", "b", ZeroDivisionError)
    assert done == ["a1", "b2", "a5", "b10"]
