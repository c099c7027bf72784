"""Prices beyond four hours, their mean, their bounds and their currency. All are simulated."""

from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from gridcast import price_scenarios
from gridcast_models.core.series_bank import SeriesBank
from gridcast_models.experts.price_ahead.errors import Errors
from gridcast_models.families.lmp import FAMILY
from gridcast_schemas import load_config
from gridcast_schemas.forecasts import BANDS
from gridcast_streams.native import KNOWN_AT, in_known_order
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.snapshot import decode_state
from tests.support.engines import START, Run, series

DAYS, SPIKE = 32, 150.0
FAR = {"lmp": {"horizon_hours": 48, "spike_above": SPIKE}}
PRICES = [*BANDS, "mean", "day_ahead", "baseline", "threshold"]
CHANCES = ["spike_probability", "spike_within_1h", "spike_within_4h"]


@cache
def market(days=DAYS, minutes=60):
    """The day-ahead price knows each day's level, but not the evening's premium or its spikes."""
    random, hours = np.random.default_rng(0), np.arange(days * 24)
    planned = np.repeat(random.uniform(25, 55, days), 24) + 10 * np.sin(hours * np.pi / 12)
    evening, parts = (hours % 24 >= 17) & (hours % 24 < 21), 60 // minutes
    prices = np.repeat(planned + 20 * evening, parts)
    prices *= random.lognormal(0, 0.08, len(prices))
    prices += 300 * (random.random(len(prices)) < 0.2 * evening.repeat(parts))
    day_ahead = series("lmp_day_ahead", planned, minutes=60, known_ahead_hours=30)
    return in_known_order(pl.concat([series("lmp", prices, minutes=minutes), day_ahead]))


def between(first_day, last_day, readings=None):
    readings = market() if readings is None else readings
    days = (KNOWN_AT - readings["time"].min()).dt.total_hours() / 24
    return readings.filter((days > first_day) | (first_day == 0), days <= last_day)


@cache
def far():
    return Run("lmp", ["auto", "day_ahead", "persistence"], FAR).feed(market())


def scored(table):
    actuals = market().filter(kind="lmp").select("time", actual="value")
    return table.join(actuals, on="time").filter(pl.col("origin").dt.day() > 14)


def switched(run, config):
    stored = run.snapshot()
    run.pipeline = Pipeline(load_config(config), ["lmp"])
    assert not run.engine.add_state(decode_state(stored))
    return run


@pytest.mark.parametrize("hours", [12, 24, 48])
def test_auto_beats_the_naive_forecasts_with_bands_that_cover(hours):
    table = scored(far().table([60 * hours]))
    errors = dict(
        table.group_by("model").agg((pl.col("value") - pl.col("actual")).abs().mean()).rows()
    )
    # At whole days, persistence is yesterday's price.
    assert errors.pop("auto") < min(errors.values())
    own = table.filter(model="auto")
    assert 0.8 < own["actual"].is_between(own["q05"], own["q95"]).mean() < 0.97


def test_the_mean_counts_the_spikes_that_the_median_leaves_out():
    for table in (
        scored(far().table([60, 1440]))
        .filter(model="auto")
        .with_columns(lead=pl.col("time") - pl.col("origin"))
        .partition_by("lead")
    ):
        median, mean, actual = table.select("value", "mean", "actual").mean().row(0)
        assert abs(mean - actual) < 0.7 * (actual - median)


def test_the_chance_of_any_spike_is_about_its_share_and_no_less_than_any_intervals():
    forecasts = [each for each in far().messages() if each.model == "auto"]
    spikes = market().filter(kind="lmp")["value"].to_numpy() > SPIKE
    for each in forecasts:
        chances = each.spike_probability
        assert each.spike_within_1h == chances[0]  # at this resolution
        assert max(chances[:4]) <= each.spike_within_4h <= min(sum(chances[:4]), 1) + 1e-12
    came = np.array([spikes[i + 1 : i + 5].any() for i in range(len(spikes))])[336:]
    given = np.array([each.spike_within_4h for each in forecasts])[336:]
    assert given.mean() == pytest.approx(came.mean(), abs=0.06)
    assert ((given - came) ** 2).mean() < came.var()


def test_a_change_of_horizon_loses_nothing_and_leaves_the_first_hours_as_they_were():
    run = Run("lmp", None, {"lmp": {"spike_above": SPIKE}}).feed(between(0, 6))
    for first, hours in (6, 48), (8, 4), (9, 24):
        config = {"lmp": {**FAR["lmp"], "horizon_hours": hours}}
        switched(run, config).feed(between(first, {6: 8, 8: 9, 9: 11}[first]))
    assert [len(run.messages()[24 * day].value) for day in (5, 7, 8, 10)] == [4, 48, 4, 24]
    table = run.table()
    expected = far().table().join(table, on=["model", "origin", "time"], how="semi")
    assert_frame_equal(table, expected, check_exact=True)


def test_a_restart_within_the_hour_and_later_news_change_nothing_before():
    readings = market(5, 15)
    whole = Run("lmp", None, FAR).feed(readings).table()
    cut = len(readings) - 62
    run = Run("lmp", None, FAR).feed(readings[:cut]).restart().feed(readings[cut:])
    assert_frame_equal(run.table(), whole, check_exact=True)
    # All the day-ahead prices are sent first, so only their issue times hold them back.
    early = Run("lmp", None, FAR).feed(
        readings.sort("kind", descending=True, maintain_order=True), sort=False
    )
    assert_frame_equal(early.table(), whole, check_exact=True)


@pytest.mark.parametrize(
    "prices",
    [[0.0] * 90, [7.0] * 90, [30, np.nan, 1e12, *[-20] * 80, *[np.nan] * 200, 5], [9000.0] * 9],
)
def test_awkward_prices_give_every_model_a_finite_and_ordered_horizon(prices):
    config = {"lmp": {"horizon_hours": 30, "spike_jump": 50, "low_spikes": True}}
    run = Run("lmp", ["auto", "day_ahead", "svr"], config).feed(series("lmp", prices, minutes=60))
    table = run.table()
    assert {len(each.mean) for each in run.messages()} == {30}
    assert np.isfinite(table.select(*BANDS, "mean").to_numpy()).all()
    assert (np.diff(table.select("q05", "q25", "value", "q75", "q95").to_numpy()) >= 0).all()
    assert all(table[name].is_between(0, 1).all() for name in CHANCES)
    assert table["flags"].str.contains("extended").equals(table["model"] == "svr")


def test_in_an_emergency_the_forecast_follows_the_day_ahead_price():
    prices = np.r_[np.tile(30 + np.arange(24.0), 6), np.full(24, 8000.0)]
    planned = series("lmp_day_ahead", [*prices, *[8000.0] * 48], minutes=60, known_ahead_hours=30)
    last = Run("lmp", None, FAR).feed(series("lmp", prices, minutes=60), planned).messages()[-1]
    np.testing.assert_allclose([last.value[12:], last.mean[12:]], 8000, rtol=0.01)
    assert max(last.q95[12:]) < 2 * 8000


def test_joining_the_fourth_hour_to_a_dear_fifth_does_not_push_the_sixth_below_zero():
    planned = np.tile(30 + np.arange(24.0), 5)
    prices, planned[76] = planned[:72].copy(), 3000
    day_ahead = series("lmp_day_ahead", planned, minutes=60, known_ahead_hours=30)
    last = Run("lmp", None, FAR).feed(series("lmp", prices, minutes=60), day_ahead).messages()[-1]
    assert last.value[4] > 100 and min(last.value) > 20


def test_quantiles_of_the_errors_follow_a_change():
    errors, random = Errors(), np.random.default_rng(0)
    for day in range(400):
        errors.learn(random.normal(0, 1 if day < 100 else 3, 200), days=1)
    np.testing.assert_allclose(errors.offsets, [0, -4.93, -2.02, 2.02, 4.93], atol=0.2)


def test_the_cap_and_the_floor_bound_all_that_is_forecast(monkeypatch):
    config = {"lmp": {"horizon_hours": 12, "price_floor": 30, "price_cap": 60, "max": 200}}
    run = Run("lmp", ["auto", "day_ahead"], config).feed(between(0, 4))
    monkeypatch.setattr(SeriesBank, "learn", lambda self, tick: 1 / 0)
    table = run.feed(between(4, 4.1)).table()
    for flag in "screened", "model_failed":  # whose bands are made in other ways
        assert table["flags"].str.contains(flag).any()
    numbers = table.select(*BANDS, "mean").to_numpy()
    assert (np.nanmin(numbers), np.nanmax(numbers)) == (30, 60)
    paths = np.array([price_scenarios(each, 50) for each in run.messages()[::9]])
    assert (paths.min(), paths.max(), paths.shape[2]) == (30, 60, 12)


@cache
def in_currency(factor, fixed_levels):
    readings = between(0, 10).with_columns(
        value=factor
        * pl.when(pl.col("kind").eq("lmp") & pl.col("time").eq(START + timedelta(days=6)))
        .then(-66.66)
        .otherwise("value")
        .round(2)
    )
    levels = {"spike_above": SPIKE, "spike_jump": 200, "price_cap": 400} if fixed_levels else {}
    settings = {"horizon_hours": 8, **{name: factor * level for name, level in levels.items()}}
    run = Run("lmp", FAMILY.models if fixed_levels else None, {"lmp": settings})
    # Times 150, the price of −66.66 is −9999, which elsewhere stands for a missing one.
    return run.feed(readings.with_columns(pl.col("value").round(8)))


@pytest.mark.parametrize("fixed_levels", [True, False])
@pytest.mark.parametrize("factor", [150, 0.001])
def test_nothing_depends_on_the_size_of_the_currency(factor, fixed_levels):
    runs = in_currency(1, fixed_levels), in_currency(factor, fixed_levels)
    expected, found = runs[0].table(), runs[1].table().with_columns(pl.col(PRICES) / factor)
    assert_frame_equal(found, expected, rel_tol=1e-5, abs_tol=1e-6)
    alerts = [[(alert.id, alert.level) for alert in run.results.alerts] for run in runs]
    assert alerts[0] == alerts[1] != []
    paths = [price_scenarios(run.messages()[100]) for run in runs]
    np.testing.assert_allclose(paths[1] / factor, paths[0], rtol=1e-5)
