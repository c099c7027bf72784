"""Horizons, weather and changes of level, on a simulated town."""

from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from tests.models.load.town import at, error, issued, readings, town
from tests.support.engines import Run, series

LOAD, CELSIUS = town(42)


@cache
def informed():
    return Run("load", ["auto", "last_week"]).feed(readings(LOAD, CELSIUS))


def test_a_week_is_forecast_at_first_and_four_times_a_day_and_48_hours_otherwise():
    run = Run("load", config={"timezone": "Asia/Kolkata"})
    messages = run.feed(series("load", np.ones(60), minutes=30)).messages()
    weekly = [
        m.origin.astimezone(ZoneInfo("Asia/Kolkata")) for m in messages if len(m.value) == 336
    ]
    assert [f"{time:%H:%M}" for time in weekly] == ["06:00", "12:00", "18:00", "00:00", "06:00"]
    assert {len(m.value) for m in messages} == {96, 336}


def test_auto_uses_the_weather_and_works_flagged_without_it():
    blind = Run("load").feed(series("load", LOAD, minutes=60))
    with_weather, without = (error(run, LOAD, 24, 32, 41) for run in (informed(), blind))
    assert 3 * with_weather < without < error(informed(), LOAD, 24, 32, 41, "last_week")
    assert set(blind.table()["flags"]) == {"no_weather"}
    assert set(informed().table()["flags"]) == {""}


def test_a_weather_forecast_that_runs_out_is_flagged():
    weather = series("temperature", CELSIUS, minutes=60, known_ahead_hours=20)
    run = Run("load").feed(series("load", LOAD[:30], minutes=60), weather)
    assert issued(run, at(1, 1)).flags == ("partial_weather",)


def test_a_revised_weather_forecast_acts_from_when_it_is_issued():
    colder = series("temperature", CELSIUS[39 * 24 : 40 * 24] - 4, minutes=60, start=at(39))
    colder = colder.with_columns(issued=pl.lit(at(38, 5.5)).cast(colder["issued"].dtype))
    run = Run("load").feed(readings(LOAD[: 39 * 24], CELSIUS), colder)
    assert issued(run, at(38, 5)).value == issued(informed(), at(38, 5)).value
    rise = issued(run, at(38, 6)).value[32] - issued(informed(), at(38, 6)).value[32]
    assert 6 < rise < 10  # 2 MW per degree


@pytest.mark.parametrize(("gain", "offset"), [(1.3, 0), (1, -160), (20, 0)])
def test_a_lasting_change_of_level_is_noticed_and_overcome_within_days(gain, offset):
    load = LOAD.copy()
    load[30 * 24 + 15 :] = gain * load[30 * 24 + 15 :] + offset
    run = Run("load").feed(readings(load, CELSIUS))
    assert "drift" in issued(run, at(37)).flags
    assert "drift" not in issued(run, at(30)).flags
    assert error(run, load, 24, 38, 41) < 3 * gain * error(informed(), LOAD, 24, 38, 41)


def test_a_dropout_does_not_echo_on_later_days():
    load = LOAD.copy()
    load[33 * 24 + 12 : 33 * 24 + 14] = 0
    run = Run("load").feed(readings(load, CELSIUS))
    assert error(run, LOAD, 4, 35, 41) < 1.5 * error(informed(), LOAD, 4, 35, 41)


def test_the_daily_shape_follows_the_clock_when_it_changes():
    start, zone = datetime(2024, 3, 4, tzinfo=UTC), "Europe/Paris"
    times = series("load", np.zeros(30 * 24), minutes=60, start=start)["time"]
    load = 100 + 40 * times.dt.convert_time_zone(zone).dt.hour().is_between(8, 17).to_numpy()
    run = Run("load", ["regression"], {"timezone": zone})
    run.feed(series("load", load, minutes=60, start=start))
    np.testing.assert_allclose(
        issued(run, times[26 * 24 + 3], "regression").value, load[26 * 24 + 3 :][:48], atol=1
    )


def test_the_models_carry_on_after_weeks_of_silence():
    table = readings(LOAD, CELSIUS)
    silent = (pl.col("kind") == "load") & pl.col("time").is_between(at(24), at(38))
    run = Run("load").feed(table.filter(~silent))
    assert error(run, LOAD, 24, 40, 41) < 3 * error(informed(), LOAD, 24, 40, 41)


def test_every_model_shows_the_similar_days_when_explaining():
    run = Run("load", ["auto", "persistence"], explain=True).feed(readings(LOAD[:400], CELSIUS))
    auto, naive = (issued(run, at(16), model) for model in ("auto", "persistence"))
    assert auto.details["similar_day"]["segments"] and auto.details == naive.details
    assert sum(auto.weights.values()) == pytest.approx(1, abs=1e-3)
