"""The paper's regressions, through the engine. All the data is simulated."""

import warnings
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm

from tests.support.engines import START
from tests.support.ties import mean_error, run_tie, simulated_tie

FLOW, SCHEDULE = simulated_tie(70)
METHODS = ("linear", "forward", "stepwise")


@cache
def run():
    return run_tie(["schedule", *METHODS], FLOW, SCHEDULE, explain=True)


def messages(model):
    return [message for message in run().messages() if message.model == model]


def paper_row(t, lead):
    clock = START + timedelta(hours=t)
    season = (clock.timetuple().tm_yday - 1) // 61
    indicators = np.eye(6)[season], np.eye(7)[clock.weekday()], np.eye(8)[clock.hour // 3]
    return np.concatenate(([1], *indicators, FLOW[t - 9 : t + 1], SCHEDULE[t : t + lead + 10]))


@pytest.mark.parametrize("lead", [1, 4])
def test_linear_is_least_squares_on_all_rows_of_the_papers_matrix(lead):
    forecasts = messages("linear")
    intercepts = [m.details["linear"]["regressors"][0][f"{lead}h"] for m in forecasts[-30:]]
    solved = len(FLOW) - 29 + np.flatnonzero(np.diff(intercepts))[-1]
    origins = range(15, solved - lead + 1)  # the check needs 16 values before anything is learned
    x = np.array([paper_row(t, lead) for t in origins])
    with warnings.catch_warnings(action="ignore"):
        fitted = sm.OLS(FLOW[np.array(origins) + lead], x).fit()
    expected = fitted.predict(paper_row(len(FLOW) - 1, lead)).item()
    assert forecasts[-1].value[lead - 1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", METHODS)
@pytest.mark.parametrize("lead", [60, 240])
def test_each_method_beats_the_schedule(model, lead):
    ours, schedule = (mean_error(run(), name, FLOW, 168, lead) for name in (model, "schedule"))
    assert ours < 0.3 * schedule


def test_the_selected_regressors_and_their_weights_are_shown():
    table = {
        row["regressor"]: row for row in messages("stepwise")[-1].details["stepwise"]["regressors"]
    }
    assert table["schedule t+4"]["4h"] == pytest.approx(0.7, abs=0.02)
    assert table["schedule t+3"]["4h"] == pytest.approx(0.3, abs=0.02)
    assert sum(row["4h"] is not None for row in table.values()) < 20


def test_until_there_are_enough_rows_the_schedule_stands_in():
    early = messages("linear")[50]
    assert early.flags == ("fallback",)
    assert early.value == pytest.approx(SCHEDULE[51:55])
    assert messages("linear")[168].flags == ()


def test_with_a_memory_an_old_relation_is_forgotten():
    flow = FLOW[:1200].copy()
    flow[400:] += 0.5 * (SCHEDULE[400:1200] - 1500)
    runs = [run_tie(["linear"], flow, SCHEDULE, memory_days=days) for days in (7, None)]
    fading, lasting = (mean_error(one, "linear", flow, 1000) for one in runs)
    assert fading < 0.7 * lasting
