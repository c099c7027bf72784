"""`auto` and the pick-up, through the engine. All the data here is simulated."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from gridcast.demo.simulator import simulate
from gridcast_models.families.meter import FAMILY
from gridcast_models.families.meter.peaks import autoregress
from gridcast_streams.snapshot import decode_state, pack_state
from gridcast_streams.tables import pickup_table
from tests.support.engines import Run, series


@cache
def scored():
    grid = simulate(40, minutes=30, meters=12)
    table = pickup_table(Run("meter", ["auto", "arima"]).feed(grid).results, [60, 240, 720])
    meters = grid.filter(kind="meter").sort("series", "time")
    actuals = pl.concat(
        meters.select(
            "series",
            origin="time",
            outage_hours=pl.lit(hours),
            actual=pl.col("value").rolling_sum(2 * hours).shift(1 - 2 * hours).over("series"),
        )
        for hours in (1, 4, 12)
    )
    table = table.join(actuals.drop_nulls(), on=["series", "origin", "outage_hours"])
    return table.filter(pl.col("origin") > pl.col("origin").min() + pl.duration(days=20))


@pytest.mark.parametrize("hours", [1, 4, 12])
def test_auto_beats_arima_and_the_energys_interval_covers_nine_in_ten(hours):
    errors = {}
    for (model,), part in scored().filter(outage_hours=hours).group_by("model"):
        errors[model] = (part["energy_kwh"] - part["actual"]).abs().mean()
        assert (
            0.86 < part["actual"].is_between(part["energy_q05"], part["energy_q95"]).mean() < 0.94
        )
    assert errors["auto"] < 0.85 * errors["arima"]


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([0.0, 0.001, 0.4, 2.5, -1.0, 300.0, np.nan]), min_size=1, max_size=20),
    st.sampled_from([5, 15, 60]),
)
def test_the_pickup_is_consistent_whatever_the_readings(pattern, minutes):
    values = np.r_[1.0, np.repeat(pattern, 4)]
    for message in (
        Run("meter", FAMILY.models).feed(series("meter", values, minutes=minutes)).messages()
    ):
        p, per_hour = message.pickup, 60 // minutes
        assert "model_failed" not in message.flags
        np.testing.assert_allclose(
            p.energy_kwh, np.cumsum(message.value)[per_hour - 1 :: per_hour], atol=2e-4
        )
        for low, value, high in (
            (p.energy_q05, p.energy_kwh, p.energy_q95),
            (p.peak_q05, p.peak_kw, p.peak_q95),
            (p.duration_q05, p.duration_hours, p.duration_q95),
        ):
            assert (np.diff([low, value, high], axis=0) >= 0).all()
        if message.model == "auto":
            assert (np.diff(p.duration_hours) >= 0).all() and p.duration_q05[0] >= 0
            assert (np.array(p.peak_kw) >= np.divide(p.energy_kwh, p.outage_hours) - 1e-4).all()
            continue
        made_up = np.multiply(p.duration_hours, p.peak_kw)
        np.testing.assert_allclose(
            made_up, np.maximum(p.energy_kwh, 0), rtol=1e-3, atol=1e-3 + 1e-4 * max(p.peak_kw)
        )


def test_the_peak_is_in_kw_and_the_papers_duration_is_the_energy_over_it():
    day = np.full(96, 0.5)
    day[76] = 2.0
    messages = Run("meter", ["auto", "arima"]).feed(series("meter", np.tile(day, 9))).messages()
    arima, auto = messages[9 * 96 - 1].pickup, messages[-1].pickup
    assert arima.peak_kw == auto.peak_kw == [8.0] * 12
    assert auto.energy_kwh[3] == pytest.approx(8.0, rel=0.03)
    assert arima.duration_hours[3] == pytest.approx(1.0, rel=0.05)


def test_the_peaks_autoregression_is_a_ridge_towards_the_weeks_mean():
    peaks = np.tile([5.0, 5, 5, 5, 5, 9, 9], 4)[:-2]
    lags = np.lib.stride_tricks.sliding_window_view(peaks, 7)
    mean = lags[-1].mean()
    ridge = Ridge(2.0, fit_intercept=False).fit(lags[:-1] / mean, peaks[7:] / mean - 1)
    assert autoregress(peaks) == pytest.approx(mean + ridge.predict(lags[-1:])[0])
    assert autoregress(peaks) > mean + 1


def test_the_profile_follows_each_meters_own_clock_through_a_change():
    start = datetime(2024, 10, 12, tzinfo=UTC)
    zones = {"NY": "America/New_York", "TOKYO": "Asia/Tokyo"}
    tables = []
    for name, zone in zones.items():
        table = series("meter", np.ones(24 * 25), name, 60, start)
        evening = pl.col("time").dt.convert_time_zone(zone).dt.hour() == 19
        tables.append(table.with_columns(value=0.5 + 3.0 * evening))
    config = {"series": {name: {"timezone": zone} for name, zone in zones.items()}}
    table = Run("meter", config=config).feed(*tables).table([360])
    for name, zone in zones.items():
        local = pl.col("time").dt.convert_time_zone(zone)
        day = table.filter(local.dt.day() == 4, local.dt.month() == 11, series=name)
        assert day.select(local.dt.hour().get(pl.col("value").arg_max())).item() == 19


def test_each_meter_learns_from_its_own_weather():
    random, tables, values = np.random.default_rng(3), [], {}
    for name in ("A", "B"):
        celsius = np.convolve(random.normal(0, 1.5, 24 * 30 + 11), np.ones(12), "valid")
        values[name] = 0.2 * np.maximum(18 - celsius, 1)
        station = "NORTH" if name == "A" else name
        tables += [
            series("temperature", celsius, station, 60, known_ahead_hours=24),
            series("meter", values[name], name, 60),
        ]

    def errors(config):
        table = Run("meter", config=config).feed(*tables).table([360])
        return {
            name: (
                np.abs(part["value"].to_numpy()[400:-6] - values[name][406:]).mean(),
                part["flags"][-1],
            )
            for (name,), part in table.group_by("series")
        }

    linked, unlinked = errors({"series": {"A": {"links": {"temperature": "NORTH"}}}}), errors({})
    assert linked["B"] == unlinked["B"]
    assert (linked["A"][1], unlinked["A"][1]) == ("", "no_temperature")
    assert linked["A"][0] < 0.5 * unlinked["A"][0]


def test_yesterday_repeats_the_day_before():
    values = np.arange(1.0, 31.0)
    message = Run("meter", ["yesterday"]).feed(series("meter", values, minutes=60)).messages()[-1]
    assert message.value == values[6:18].tolist()


def test_auto_has_weights_and_arima_its_order():
    run = Run("meter", ["auto", "arima"], explain=True).feed(series("meter", [1.0]))
    assert [(m.model, m.weights, m.details) for m in run.messages()] == [
        ("arima", None, {"order": [1, 1, 1]}),
        ("auto", {"regression": 1.0}, None),
    ]


def test_the_regression_keeps_what_it_learned_when_an_input_is_new():
    run = Run("meter").feed(simulate(3, minutes=60, meters=2))
    state = decode_state(run.snapshot())
    stored = state["groups"][0]["models"]["rows"]["direct"]["arrays"]
    whole, at = dict(stored), stored["names"].index("typical_hour")
    stored["names"] = [name for name in whole["names"] if name != "typical_hour"]
    for name in "coefficients", "inputs":
        stored[name] = np.delete(whole[name], at, -1)
    # Each square holds two triangles, of which the upper lies one column further right.
    rows, columns = np.indices(whole["grams"].shape[2:])
    others = (rows != at) & (columns - (columns > rows) != at)
    stored["grams"] = whole["grams"][:, :, others].reshape(2, 2, len(rows) - 1, len(rows))
    run.engine.add_state(state)
    found = run.engine.get_state()["groups"][0]["models"]["rows"]["direct"]["arrays"]
    assert whole["grams"][:, :, ~others].any()
    np.testing.assert_array_equal(found["grams"], whole["grams"] * others)
    np.testing.assert_array_equal(np.delete(found["coefficients"], at, -1), stored["coefficients"])
    np.testing.assert_allclose(found["coefficients"][0, :, at], [0.2, 0.2, 0.1, 0.05], rtol=1e-6)


def test_a_meter_takes_at_most_9_kb():
    names = [f"feeder-12/meter-{i:06}" for i in range(50)]
    run = Run("meter", ["auto", "arima"]).feed(*(series("meter", [1.0], name) for name in names))
    assert len(pack_state(run.engine.get_state())) / len(names) < 9 * 1024


def test_state_opens_when_other_models_are_published():
    readings = simulate(3, minutes=60, meters=1)
    before = Run("meter").feed(readings[:-20], sort=False)
    after = Run("meter", FAMILY.models)
    after.engine.add_state(before.engine.get_state())
    messages = after.feed(readings[-20:], sort=False).messages()
    auto = [message for message in messages if message.model == "auto"]
    assert auto == before.feed(readings[-20:], sort=False).messages()[-len(auto) :]
    assert not any("model_failed" in message.flags for message in messages)
