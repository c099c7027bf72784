from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridcast.pickup import feeder_meters, plan_restoration, transformer_meters
from gridcast_schemas import Forecast, load_config
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.forecasts import Pickup
from tests.support.engines import START

HOURS = list(range(1, 13))


def home(name, kw, peak_kw, origin=START, minutes=15):
    energy = [float(kw * hours) for hours in HOURS]
    durations = [max(lost, 0) / peak_kw for lost in energy]
    value = [kw * minutes / 60] * (720 // minutes)
    return Forecast(
        **dict.fromkeys(("value", "q05", "q25", "q75", "q95", "baseline"), value),
        version=1,
        id=name,
        kind="meter",
        series=name,
        model="auto",
        origin=origin,
        minutes=minutes,
        actual=None,
        flags=(),
        score=None,
        pickup=Pickup(HOURS, *[energy] * 3, *[[peak_kw] * 12] * 3, *[durations] * 3),
    )


def test_the_curve_steps_down_as_each_home_catches_up():
    plan = plan_restoration([home("A", 2, 8), home("B", 3, 6, minutes=60)], 4)
    assert (plan.restoration, plan.energy_kwh) == (START + timedelta(hours=4), 20)
    assert plan.together.load_kw == [14] * 12 + [8] * 12 + [5] * 12
    assert (plan.together.peak_kw, plan.together.duration_hours) == (14, 2)
    assert (set(plan.normal_kw), plan.staged, plan.stages) == ({5}, None, [])


def test_an_outage_need_not_last_whole_hours():
    plan = plan_restoration([home("A", 2, 6)], 0.5)
    assert (plan.energy_kwh, plan.together.load_kw[:3]) == (1, [6, 6, 2])


def test_who_lost_most_goes_first_and_waiting_lengthens_a_pickup():
    plan = plan_restoration([home("A", 2, 8), home("B", 3, 6)], 4, limit_kw=11)
    stages = [(s.time - plan.restoration, s.switch, s.added_kw, s.load_kw) for s in plan.stages]
    assert stages == [(timedelta(0), ["B"], 6, 6), (timedelta(hours=2), ["A"], 8, 11)]
    # A was off for 6 hours: 12 kWh at 8 kW.
    assert plan.staged.load_kw == [6] * 24 + [11] * 18 + [5] * 12
    assert plan.staged.duration_hours == 3.5


def test_a_transformers_meters_are_switched_together():
    homes = [home("a1", 1, 4), home("a2", 1, 4), home("b", 3, 6)]
    plan = plan_restoration(homes, 4, 11, {"T1": ["a*"]})
    assert [(stage.switch, stage.meters) for stage in plan.stages] == [(["b"], 1), (["T1"], 2)]


def test_what_can_never_fit_is_named():
    plan = plan_restoration([home("A", 2, 8), home("B", 3, 20)], 4, 10)
    assert (plan.left_off, plan.staged.peak_kw) == (["B"], 8)


def test_a_silent_meter_still_counts_and_export_does_not():
    silent = home("S", 1, 4, START - timedelta(days=2))
    plan = plan_restoration([home("A", 2, 8), home("PV", -3, 5), silent], 4)
    assert (plan.outage_start, plan.stale) == (START, ["S"])
    assert (plan.together.peak_kw, plan.normal_kw[0]) == (12, 3)


@given(
    st.lists(st.tuples(st.floats(0.1, 4), st.floats(1, 5)), min_size=1, max_size=8),
    st.floats(0.25, 12),
    st.floats(1, 80),
)
def test_a_staged_plan_stays_under_the_limit_and_misses_nobody(sizes, hours, limit_kw):
    homes = {f"H{i}": (kw, kw * factor) for i, (kw, factor) in enumerate(sizes)}
    plan = plan_restoration([home(name, *kws) for name, kws in homes.items()], hours, limit_kw)
    assert sorted([*plan.left_off, *(n for s in plan.stages for n in s.switch)]) == sorted(homes)
    load, clock = np.zeros(4000), np.arange(4000) / 60 + 1e-4
    for stage in plan.stages:
        wait = (stage.time - plan.restoration) / timedelta(hours=1)
        for kw, peak_kw in map(homes.get, stage.switch):
            end = wait + (hours + wait) * kw / peak_kw
            load += (clock >= wait) * np.where(clock < end, peak_kw, kw)
    assert max(load.max(), plan.staged.peak_kw) <= limit_kw + 1e-3
    if plan.together.peak_kw < limit_kw - 1e-3:
        assert plan.staged == plan.together


@pytest.mark.parametrize(("hours", "limit_kw"), [(0, None), (13, None), (4, 0), (4, np.nan)])
def test_an_impossible_request_is_refused(hours, limit_kw):
    with pytest.raises(ConfigError, match=r"up to 12 hours|positive number"):
        plan_restoration([home("A", 2, 8)], hours, limit_kw)


def test_there_must_be_a_meter():
    with pytest.raises(InputError, match="no meter"):
        plan_restoration([], 4)


def test_groups_come_from_the_configuration():
    table = {"transformers": {"T1": ["a*"], "T2": ["b*"]}, "feeders": {"north": ["T1", "shop"]}}
    settings = load_config({"meter": table}).meter
    assert feeder_meters(settings, "north") == (["a*", "shop"], {"T1": ["a*"]})
    assert transformer_meters(settings, "T2") == ["b*"]
    with pytest.raises(ConfigError, match="did you mean 'north'"):
        feeder_meters(settings, "nort")
