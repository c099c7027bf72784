from dataclasses import fields
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import signal, stats
from sklearn import metrics

from gridcast.backtesting import evaluation
from gridcast.backtesting.evaluation import evaluate
from gridcast.backtesting.significance import diebold_mariano
from gridcast_schemas import load_config
from tests.support.engines import START


def evaluated(backtest, config=None, leads=None):
    return evaluate(backtest, load_config(config), leads, 1)


def test_the_measures_agree_with_scikit_learn_after_the_warm_up(made_up):
    random = np.random.default_rng(0)
    actual = random.uniform(50, 150, 24 * 30)
    value = actual + random.normal(0, 2, len(actual))
    row = evaluated(made_up("load", actual, value, lead=240)).scores.row(0, named=True)
    first = 7 * 24 + 3  # the first whose origin is a week in
    true, found = actual[first:], value[first:]
    peaks = np.repeat(actual.reshape(-1, 24).max(axis=1), 24)[first:]
    expected = {
        "count": len(true),
        "mae": metrics.mean_absolute_error(true, found),
        "mse": metrics.mean_squared_error(true, found),
        "mape": metrics.mean_absolute_percentage_error(true, found),
        "nmae": np.abs(true - found).sum() / true.sum(),
        "peak_error": np.mean(np.abs(true - found) / peaks),
        "coverage": np.mean(np.abs(true - found) <= 2),
        "below_q25": np.mean(true < found - 1),
        "baseline_mae": true.mean(),
        "persistence_mae": metrics.mean_absolute_error(true, actual[first - 4 : -4]),
        "yesterday_mae": metrics.mean_absolute_error(true, actual[first - 24 : -24]),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert row["statistic"] < 0 and row["p_value"] < 0.001


def test_a_model_is_tested_against_the_best_naive_forecast(made_up):
    actual = np.tile(np.arange(24.0), 30)
    value = actual + np.random.default_rng(0).normal(0, 0.1, len(actual))
    row = evaluated(made_up("load", actual, value)).scores.row(0, named=True)
    assert row["rival"] == "yesterday" and row["statistic"] > 0


def test_prices_are_compared_with_the_day_ahead_price_where_that_does_best(made_up):
    actual = np.random.default_rng(0).uniform(0, 110, 24 * 20)
    columns = {
        "day_ahead": actual - 1,
        "spike_probability": actual * 0,
        "threshold": actual * 0 + 100,
    }
    backtest = made_up("lmp", actual, actual + 3, lead=1440, alert=["none"] * 480, **columns)
    found = evaluated(backtest, {"lmp": {"currency": "JPY"}})
    row, spikes = found.scores.row(0, named=True), found.spikes.row(0, named=True)
    assert (row["rival"], row["day_ahead_mae"]) == ("day_ahead", pytest.approx(1))
    expected = metrics.f1_score(actual[191:] > 100, actual[191:] > 101)
    assert (spikes["naive"], spikes["naive_f1"]) == ("day_ahead", pytest.approx(expected))
    assert (found.unit("lmp"), found.unit("load")) == ("JPY/MWh", "MW")


def test_diebold_mariano_agrees_with_the_formula():
    noise = np.random.default_rng(1).normal(0.1, 1, 102)
    differences = noise[2:] + noise[1:-1] + noise[:-2]
    centred, lags = differences - differences.mean(), np.abs(np.subtract.outer(*[range(100)] * 2))
    variance = centred @ np.maximum(1 - lags / (2 + 4 + 1), 0) @ centred / 99
    statistic = differences.mean() / np.sqrt(variance / 100)
    expected = statistic, 2 * stats.t.sf(abs(statistic), 99)
    assert diebold_mariano(differences, 2) == pytest.approx(expected)
    assert diebold_mariano(differences[:9], 1) is None
    assert diebold_mariano(np.zeros(100), 1) is None


def test_residuals_show_a_bias_and_a_pattern_despite_gaps(made_up):
    noise = np.random.default_rng(3).normal(size=(3, 24 * 100))
    daily = noise[2] + np.roll(noise[2], 24)
    actual = np.array([noise[0] + 2, signal.lfilter([1], [1, -0.6], noise[1]), daily])
    actual[:, ::50] = np.nan
    found = evaluated(made_up("load", actual, np.zeros(actual.shape), list("ABC"))).residuals
    expected = [[2, 0, 0], [0, 0.6, 0], [0, 0, 0.5]]
    np.testing.assert_allclose(found.select("bias", "lag_1", "lag_day"), expected, atol=0.1)
    assert (found["p_value"] < 0.05).to_list() == [False, True, True]
    np.testing.assert_allclose(found.select("skew", "kurtosis"), [[0, 3]] * 3, atol=0.3)


def test_spikes_onsets_and_false_alarms_are_counted(made_up):
    prices = [10, 10, 500, 500, 10, 10, 500, 10, -90, 10]
    levels = ["none", "watch", "watch", "spike", "spike", "none", "none", "spike", "none", "none"]
    chances = np.linspace(0, 1, 10)
    columns = {"alert": levels, "spike_probability": chances, "threshold": [100.0] * 10}
    backtest = made_up("lmp", prices, prices, **columns)
    row = evaluated(backtest).spikes.row(0, named=True)
    expected = {
        "spikes": 3,
        "onsets": 2,
        "onsets_caught": 1,
        "false_alarms": 3,
        "warned": 5,
        "p_in": 1 / 3,
        "p_out": 2 / 7,
        "f1": 1 / 3,
        "naive_caught": 0,
        "naive_f1": 1 / 3,
        "brier": metrics.brier_score_loss(np.array(prices) > 100, chances),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert evaluated(backtest, {"lmp": {"spike_below": -50.0}}).spikes["onsets"][0] == 3


def test_the_energy_of_an_outage_is_scored_only_where_every_reading_is_there(made_up):
    used = np.r_[np.ones(6), 3, np.ones(21), -1, 1, 2, 3, 4, 5, np.nan, np.ones(5)]
    pickup = pl.DataFrame({"origin": [START + timedelta(hours=hour) for hour in (30, 31)]})
    pickup = pickup.with_columns(series=pl.lit("A"), model=pl.lit("auto"), outage_hours=4)
    pickup = pickup.with_columns(energy_kwh=12, energy_q05=10, energy_q95=15)
    row = evaluated(made_up("meter", used, used * 0, pickup=pickup)).energy.row(0, named=True)
    assert (row["count"], row["mae"], row["baseline_mae"], row["coverage"]) == (1, 2, 10, 1)
    assert (row["last_hour_mae"], row["yesterday_mae"]) == (10, 8)


def test_the_worst_day_is_a_local_one_and_gaps_are_measured(made_up):
    actual, value = np.ones((2, 96)), np.ones((2, 96))
    value[:, 50] = 100, 50  # 02:00 UTC on 3 January
    actual[0, [10, 20, 21, 22]] = np.nan
    config = {"series": {"WEST": {"timezone": "America/Chicago"}}}
    result = evaluated(made_up("ni", actual, value, ["WEST", "B"]), config)
    worst = result.worst.sort(-pl.col("day_mae")).unique(["series", "day"], maintain_order=True)
    expected = [("WEST", date(2024, 1, 2)), ("B", date(2024, 1, 3))]
    assert worst.select("series", "day").rows()[:2] == expected
    gaps = result.gaps.row(by_predicate=pl.col("series") == "WEST", named=True)
    assert (gaps["gaps"], gaps["missing_minutes"], gaps["longest_minutes"]) == (2, 240, 180)
    assert gaps["longest_end"] == START + timedelta(hours=23)


@pytest.mark.parametrize("kind", ["ni", "lmp"])
def test_working_in_parts_changes_nothing(made_up, monkeypatch, kind):
    actual, value = np.random.default_rng(2).uniform(0, 100, (2, 5, 24 * 20))
    columns = {"spike_probability": value / 100, "threshold": value * 0 + 90}
    columns["alert"] = np.where(value > 80, "spike", "none")
    backtest = made_up(kind, actual, value, list("ABCDE"), **columns)
    whole = evaluated(backtest)
    monkeypatch.setattr(evaluation, "_ROWS_PER_PART", 2000)
    parts = evaluated(backtest)
    assert whole.scores.height
    for field in fields(whole):
        tables = getattr(whole, field.name), getattr(parts, field.name)
        assert_frame_equal(*tables, check_row_order=field.name != "worst")
