"""The physics of `auto`'s pick-up, beside a house stepped minute by minute. All is simulated."""

from datetime import timedelta

import msgspec
import numpy as np
import pytest

from gridcast.bridging import bridge
from gridcast.pickup import plan_restoration
from gridcast_models.families.meter.recovery import metered_hours
from tests.support.engines import Run, series
from tests.test_pickup import HOURS, home


def stepped_hours(duty, outage_hours, time_constant_hours=6.7):
    lacking, minutes = 0.0, 0
    while lacking > 0 or minutes < 60 * outage_hours:
        heating = minutes >= 60 * outage_hours
        lacking += (duty - heating - lacking / time_constant_hours) / 60
        minutes += 1
    return minutes / 60 - outage_hours


@pytest.mark.parametrize("duty", [0.3, 0.5, 0.8])
def test_the_duration_is_a_cooling_houses_less_the_airs_lead(duty):
    found = metered_hours(10 * duty * np.array(HOURS), np.full(12, 10.0))
    early = np.array([stepped_hours(duty, hours) for hours in HOURS]) - found
    assert ((early > 0.1) & (early < 0.3)).all()


def last_forecasts(celsius=None):
    use = np.full((4, 24), 3.0) + np.arange(24) % 2 * 0.01
    use[:, 19] = 12.0, 8.0, 8.0, 8.0
    tables = [series("meter", use.ravel(), minutes=60)]
    if celsius is not None:
        tables.append(series("temperature", celsius + np.arange(96) % 2 * 0.1, minutes=60))
    messages = Run("meter", ["auto", "arima"]).feed(*tables).messages()
    return messages[-1], messages[95]


def test_the_peak_of_auto_rises_with_the_outage_to_the_highest_days():
    auto, arima = (message.pickup.peak_kw for message in last_forecasts())
    assert arima[0] == arima[-1] < auto[0] < auto[1] < auto[-1] == pytest.approx(12, abs=0.01)


def test_the_same_use_takes_longer_to_make_up_in_a_frost():
    cool, unknown, frost = (last_forecasts(c)[0].pickup.duration_hours[3] for c in (10, None, -10))
    assert cool < 0.9 * unknown and frost > 1.5 * unknown


def steady(factor):
    forecast = home("A", 4, 10)
    hours = (factor * metered_hours(4.0 * np.array(HOURS), np.full(12, 10.0))).tolist()
    pickup = msgspec.structs.replace(forecast.pickup, duration_hours=hours)
    return msgspec.structs.replace(forecast, pickup=pickup)


def test_a_bridged_forecast_keeps_the_physics_and_the_weathers_effect():
    forecast = steady(1.5)
    outlook = bridge(forecast, None, forecast.origin + timedelta(hours=30))
    np.testing.assert_allclose(outlook.duration_hours, forecast.pickup.duration_hours)


def test_a_house_that_waits_beyond_12_hours_is_not_extrapolated_pro_rata():
    first, second = steady(1), msgspec.structs.replace(steady(1), series="B")
    plan = plan_restoration([first, second], 12, limit_kw=14.5)
    before, last = first.pickup.duration_hours[-2:]
    waited = (plan.stages[1].time - plan.restoration) / timedelta(hours=1)
    expected = last + waited * (last - before)
    assert waited > 2 and plan.staged.duration_hours - waited == pytest.approx(expected, abs=0.09)
