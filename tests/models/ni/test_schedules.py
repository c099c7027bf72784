"""Revised and missing schedules. All the data is simulated."""

import numpy as np
import pytest

from tests.support.engines import Run, series
from tests.support.ties import errors, mean_error, run_tie, simulated_tie

FLOW, SCHEDULE = simulated_tie(20)


def issue(values, hours_ahead):
    return series("ni_schedule", values, minutes=60, known_ahead_hours=hours_ahead)


def test_a_forecast_uses_the_newest_issue_known_at_its_origin():
    issues = issue([100] * 12, 24), issue([200] * 12, 1), issue([300] * 12, -0.5)
    run = Run("ni", ["schedule"]).feed(series("ni", [150] * 5, minutes=60), *issues)
    assert {tuple(message.value) for message in run.messages()} == {(200, 200, 100, 100)}


def test_without_a_schedule_the_last_value_stands_in_and_is_flagged():
    run = run_tie(["auto", "schedule"], [150.0, 160.0], [100.0] * 4)
    auto, schedule = (message for message in run.messages() if message.actual == 160)
    assert schedule.value == auto.baseline == [100, 100, 160, 160]
    assert "no_schedule" in schedule.flags and auto.flags == ("no_schedule",)


def test_auto_beats_persistence_while_the_schedule_is_away_and_recovers_with_it():
    schedule = SCHEDULE.copy()
    schedule[300:400] = np.nan
    run = run_tie(["auto", "persistence"], FLOW, schedule)
    auto, last = (np.abs(errors(run, name, FLOW, 240)) for name in ("auto", "persistence"))
    assert auto[300:400].mean() < 0.9 * last[300:400].mean()
    assert auto[404:].mean() < 30


def test_a_schedule_that_is_still_to_be_revised_is_trusted_less():
    draft = SCHEDULE + np.random.default_rng(1).normal(0, 600, len(SCHEDULE))
    tables = series("ni", FLOW, minutes=60), issue(draft, 24), issue(SCHEDULE, 0)
    run = Run("ni", ["auto", "schedule"]).feed(*tables)
    assert mean_error(run, "auto", FLOW, 300, 240) < 0.5 * mean_error(
        run, "schedule", FLOW, 300, 240
    )
    assert mean_error(run, "auto", FLOW, 300, 60) < 40


def test_last_miss_adds_the_newest_miss_to_the_schedule():
    [message] = run_tie(["last_miss"], [130.0], [100.0, 200, 300, 400, 500]).messages()
    assert message.value == pytest.approx([230, 330, 430, 530])


def test_a_tie_that_keeps_to_its_schedule_is_forecast_by_it():
    run = run_tie(["auto"], SCHEDULE[:300], SCHEDULE)
    assert mean_error(run, "auto", SCHEDULE[:300], 100) < 0.01


def test_the_quantiles_widen_as_soon_as_the_schedule_stops():
    schedule, lost = SCHEDULE.copy(), np.flatnonzero(np.arange(len(FLOW)) % 60 >= 52)[24:]
    schedule[lost] = np.nan
    table = run_tie(["auto"], FLOW, schedule).table([240])[lost - 4]
    covered = (table["q05"].to_numpy() <= FLOW[lost]) & (FLOW[lost] <= table["q95"].to_numpy())
    assert covered.mean() > 0.75
