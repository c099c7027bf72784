"""What users have besides the load and the temperature, on a simulated town."""

from datetime import UTC, date, datetime
from functools import cache

import numpy as np
import polars as pl

from gridcast_models.families.load.weather_trust import WeatherAdjustment
from tests.models.load.town import at, error, issued, readings, town
from tests.support.engines import Run, series

DAYS = 27
LOAD, CELSIUS = town(DAYS)
OWN = series("load", LOAD, minutes=60)


def ahead(kind, values, name="A", hours=48):
    return series(kind, values, name, minutes=60, known_ahead_hours=hours)


def late_error(*tables, config=None, truth=LOAD, lead_hours=24):
    return error(Run("load", config=config).feed(*tables), truth, lead_hours, 18, DAYS - 1)


@cache
def blind_error():
    return late_error(OWN)


def test_a_biased_operators_forecast_is_corrected_and_then_beats_ours():
    said = 0.9 * LOAD + np.random.default_rng(0).normal(0, 0.5, len(LOAD))
    found = late_error(OWN, ahead("load_forecast", said))
    assert 2 * found < blind_error() < np.abs(said - LOAD).mean()


def test_an_operators_forecast_of_something_else_does_no_harm():
    other = town(DAYS, seed=5)[0]
    assert late_error(OWN, ahead("load_forecast", other)) < 1.05 * blind_error()


def test_a_series_in_inputs_is_used_in_whatever_unit():
    config = {"load": {"inputs": ["signal:KELVIN"]}}
    signal = ahead("signal", CELSIUS + 273, "KELVIN")
    assert late_error(OWN, signal, config=config) < 0.85 * blind_error()


def test_old_weather_forecasts_that_exaggerate_are_believed_less(monkeypatch):
    usual = CELSIUS.mean()
    old = ahead("temperature", usual + 2 * (CELSIUS - usual), hours=96)
    known = OWN, old, ahead("temperature", CELSIUS, hours=0)
    wary = late_error(*known, lead_hours=4)
    monkeypatch.setattr(WeatherAdjustment, "describe", lambda *_: None)
    assert wary < 0.9 * late_error(*known, lead_hours=4)


def test_irradiance_explains_rooftop_solar():
    hours = np.arange(len(CELSIUS))
    clearness = np.random.default_rng(0).uniform(0.2, 1, len(hours) // 24).repeat(24)
    light = 900 * clearness * np.maximum(-np.cos((hours + 0.5) * np.pi / 12), 0)
    net = LOAD - 0.05 * light[: len(LOAD)]
    known, lit = readings(net, CELSIUS), ahead("irradiance", light)
    assert late_error(known, lit, truth=net) < 0.5 * late_error(known, truth=net)


def test_from_its_second_day_a_series_beats_both_naive_forecasts_an_hour_ahead():
    run = Run("load", ["auto", "persistence", "yesterday"]).feed(OWN[: 4 * 24])
    own, *naive = (error(run, LOAD, 1, 2, 3, m) for m in ("auto", "persistence", "yesterday"))
    assert own < 0.6 * min(naive)


def test_after_one_regional_holiday_that_was_worked_the_next_is_expected_to_be():
    # Texas has Independence Day on Thursday 2 March, and Cesar Chavez Day on Friday 31 March.
    start, (load, celsius) = datetime(2023, 2, 13, tzinfo=UTC), town(47)
    known = readings(load, celsius).with_columns(pl.col("time", "issued") + (start - at(0)))
    run = Run("load", ["regression"], {"holidays": "US-TX"}).feed(known)
    table = run.table([24 * 60]).filter(pl.col("time").dt.hour() == 13)
    misses = {
        day: load[(day - start.date()).days * 24 + 13] - said
        for day, said in table.select(pl.col("time").dt.date(), "value").rows()
        if day in (date(2023, 3, 2), date(2023, 3, 31))
    }
    assert misses[date(2023, 3, 2)] > 10 > 3 > abs(misses[date(2023, 3, 31)])


def test_bands_widen_gradually_from_one_interval_to_the_next():
    hours = np.arange(16 * 96) / 4
    noise = np.random.default_rng(0).normal(size=len(hours)) * np.where(hours % 24 >= 12, 10, 1)
    run = Run("load", ["last_week"], {"load": {"screen": False}}).feed(series("load", 200 + noise))
    forecast = issued(run, at(15, 1), "last_week")
    width = np.subtract(forecast.q95, forecast.q05)[16:]
    rise = np.ptp(np.log(width))  # the noise makes all of it in one interval
    assert rise > 1 and np.abs(np.diff(np.log(width))).max() < rise / 4
