"""Bad values. All the data is simulated."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcast_schemas import load_config
from gridcast_schemas.errors import ConfigError
from tests.support.engines import Run, series
from tests.support.feeds import changed, daily, flagged, hour, hourly

AT = 24 * 10 + 5
LOAD = daily("load", 18)


def run(kind, values, model="persistence", config=None):
    return Run(kind, [model], config).feed(hourly(kind, values))


def screened(kind, values, config=None):
    return flagged(run(kind, values, config=config).messages(), "screened")


@pytest.mark.parametrize(
    ("bad", "reason"),
    [(0, "dead"), (LOAD[AT] / 2, "spike"), (2 * LOAD[AT], "spike"), (-9999, "sentinel")],
)
def test_one_bad_reading_is_flagged_and_is_as_good_as_missing(bad, reason):
    faulty, gap = (run("load", changed(LOAD[: AT + 30], AT, v), "auto") for v in (bad, np.nan))
    ours, theirs = faulty.messages(), gap.messages()
    assert flagged(ours, f"screened:{reason}") == [AT] and ours[AT].actual == bad
    assert [m.value for m in ours] == [m.value for m in theirs]
    assert ours[AT].q95[0] > theirs[AT].q95[0]
    assert faulty.engine.quality()["A"].screened == 1


@pytest.mark.parametrize("kind", ["load", "reactive", "ni", "meter"])
@pytest.mark.parametrize("fault", ["sentinel", "unit", "frozen"])
def test_a_lasting_fault_stays_out_in_every_family(kind, fault):
    values, span = daily(kind, 14, seed=1), slice(AT, AT + 60)
    bad = {"sentinel": -9999, "unit": 1000 * values[span], "frozen": values[AT - 1]}[fault]
    done = run(kind, changed(values, span, bad))
    found = flagged(done.messages(), f"screened:{fault}")
    assert found[0] <= AT + 6 * (fault == "frozen") and found == list(range(found[0], AT + 60))
    assert done.engine.quality()["A"].screened == 60


def test_a_smaller_spike_is_withdrawn_when_the_next_reading_shows_it():
    values = LOAD * np.random.default_rng(2).normal(1, 0.04, len(LOAD))
    done = run("load", changed(values, AT, 1.3 * values[AT])[: AT + 2], "yesterday")
    assert not flagged(done.messages(), "screened") and done.engine.quality()["A"].screened == 1
    assert done.messages()[-1].value[22] == pytest.approx(values[AT - 24])


def test_a_home_in_another_unit_is_withdrawn_from_its_first_quiet_hour():
    values = daily("meter", 14, seed=1) * np.where(np.arange(24 * 14) % 24 < 8, 0.01, 1)
    done = run("meter", changed(values, slice(241, 301), 1000 * values[241:301]), "auto")
    assert flagged(done.messages(), "screened:unit") == list(range(248, 301))
    assert done.engine.quality()["A"].screened == 60
    gap = run("meter", changed(values, slice(241, 301), np.nan), "auto")
    assert done.messages()[-1].value == pytest.approx(gap.messages()[-1].value, rel=0.05, abs=0.02)


def test_a_real_step_is_followed_at_its_third_reading_and_all_three_are_taken():
    values = changed(LOAD, slice(AT, None), LOAD[AT:] * 2 / 3)
    done = run("load", values, "yesterday")
    messages = done.messages()
    assert flagged(messages, "screened") == [AT, AT + 1]
    assert messages[AT + 2].value[21:24] == pytest.approx(values[AT : AT + 3])
    assert done.engine.quality()["A"].screened == 0


@pytest.mark.parametrize(
    "bad",
    [LOAD[AT : AT + 60] / 2, [0] * 130, [LOAD[AT - 1]] * 133],
    ids=["half", "dead for days", "frozen for days"],
)
def test_what_a_fault_taught_is_undone_when_it_ends(bad):
    end = AT + len(bad)
    done = run("load", changed(LOAD, slice(AT, end), bad), "auto")
    faulty = done.messages()
    assert not flagged(faulty[end - 9 :], "screened")
    assert done.engine.quality()["A"].screened == len(bad)
    gap = run("load", changed(LOAD, slice(AT, end), np.nan), "auto").messages()
    errors = [
        np.abs([m.value[0] for m in run[end:-1]] - LOAD[end + 1 :]).mean() for run in (faulty, gap)
    ]
    assert errors[0] < 1.1 * errors[1]


def test_a_series_that_stays_at_zero_is_believed_after_four_days():
    assert screened("load", changed(LOAD, slice(AT, None), 0)) == list(range(AT, AT + 96))


def test_shifts_nights_and_an_empty_home_are_normal():
    hours, noise = np.arange(24 * 30), daily("load", 30) / 1000
    shifts = np.where((hours % 24 >= 6) & (hours % 24 < 22) & (hours // 24 % 7 < 5), 50.0, 2.0)
    solar = np.maximum(np.sin((hours - 6) * np.pi / 12), 0).round(6) * noise
    home = changed(daily("meter", 30), slice(AT, AT + 300), 0.02)
    assert not screened("load", shifts * noise)
    assert not screened("load", solar) and not screened("load", -solar)
    assert not screened("meter", home)


def test_a_factorys_bursts_are_no_lone_spikes():
    random, hours = np.random.default_rng(0), np.arange(40 * 24)
    working = (hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
    values = 30 + random.normal(0, 1, len(hours)) + working * random.normal(300, 70, len(hours))
    assert not run("load", values).engine.quality()["A"].screened


def test_a_new_daily_pulse_is_believed_from_its_second_day():
    values = changed(LOAD, slice(AT, None, 24), 2 * LOAD[AT::24])
    assert screened("load", values) == [AT]


@given(st.lists(st.sampled_from([-999.0, 300.0, 999.0, 9000.0, 9999.0, 40_000.0]), min_size=1))
@settings(max_examples=5)
def test_a_price_spike_is_never_screened(spikes):
    assert not screened("lmp", np.r_[daily("lmp", 3), spikes, [9000.0] * 30])


def test_a_sentinel_or_a_frozen_feed_is_no_price():
    prices = changed(daily("lmp", 4), slice(80, 90), 33.0)
    assert screened("lmp", changed(prices, 70, -9999)) == [70, *range(86, 90)]


def test_a_tie_may_drop_to_zero_on_schedule_but_not_without():
    flow = daily("ni", 5)
    idle = changed(flow, slice(100, 110), 0)
    found = [
        flagged(
            Run("ni", ["persistence"])
            .feed(hourly("ni", idle), series("ni_schedule", plan, minutes=60, known_ahead_hours=9))
            .messages(),
            "screened",
        )
        for plan in (idle, flow)
    ]
    assert found == [[], list(range(100, 110))]


@pytest.mark.parametrize("limits", [{"max": 1100}, {"load": {"max": 1100, "screen": False}}])
def test_hard_limits_hold_from_the_first_reading(limits):
    found = screened("load", LOAD[:30], {"series": {"A": limits}})
    assert found == np.flatnonzero(LOAD[:30] > 1100).tolist() != []


def test_the_screen_can_be_switched_off_and_limits_must_be_in_order():
    assert not screened("load", changed(LOAD, AT, 0), {"load": {"screen": False}})
    with pytest.raises(ConfigError, match="must be below `max`"):
        load_config({"series": {"A": {"min": 5, "max": 1}}})


def test_a_withheld_reading_stays_out_when_sent_again_but_can_be_corrected():
    readings = hourly("load", changed(LOAD, slice(AT, AT + 9), LOAD[AT - 1]))[: AT + 12]
    done = Run("load", ["yesterday"]).feed(readings).feed(readings[AT - 3 :])
    assert (done.engine.quality()["A"].screened, done.engine.quality()["A"].late) == (9, 0)
    done.feed(hourly("load", LOAD)[AT : AT + 13])
    assert done.engine.quality()["A"].screened == 0
    assert done.messages()[-1].value[11:20] == pytest.approx(LOAD[AT : AT + 9])


@pytest.mark.parametrize("fault", ["sentinel", "spike", "fahrenheit", "frozen"])
def test_bad_context_is_flagged_and_is_as_good_as_missing(fault):
    celsius = (daily("load", 18, seed=1) / 50 - 15).round(2)
    span = slice(AT, AT + (1 if fault == "spike" else 20))
    bad = {"sentinel": -999, "spike": 45, "fahrenheit": celsius[span] * 1.8 + 32}
    readings = hourly("temperature", changed(celsius, span, bad.get(fault, celsius[AT - 1])))
    done = Run("load", ["persistence"]).feed(readings, hourly("load", LOAD))
    assert span.stop - 1 in flagged(done.messages(), "screened_input:temperature")
    assert not flagged(done.messages()[span.stop + 1 :] + done.messages()[:AT], "screened")
    start, now = int(hour(0).timestamp()), int(hour(999).timestamp())
    believed = done.engine.context.get("temperature", "A").sample(start, 3600, len(celsius), now)
    np.testing.assert_equal(believed, changed(celsius, span, np.nan))


@settings(max_examples=6)
@given(
    faults=st.lists(
        st.tuples(st.integers(60, 150), st.integers(1, 30), st.sampled_from([0, 0.5, 3, 1000])),
        max_size=3,
    ),
    cuts=st.sets(st.integers(60, 190), min_size=1, max_size=4),
)
def test_a_restore_amid_any_faults_changes_nothing(faults, cuts):
    values = daily("load", 8)
    for start, length, factor in faults:
        values[start : start + length] *= factor
    readings = hourly("load", values).filter(pl.col("time") != hour(100))
    restored = Run("load", ["last_week"])
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        restored.feed(readings[start:end]).restart()
    whole = Run("load", ["last_week"]).feed(readings)
    assert restored.messages() == whole.messages() and restored.snapshot() == whole.snapshot()
