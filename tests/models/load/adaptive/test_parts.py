"""The parts of the adaptive model, each against something worked out separately."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from gridcast_models.experts.adaptive import weather
from gridcast_models.experts.adaptive.drift import find_shift
from gridcast_models.experts.adaptive.inputs import Window, lag_inputs, residuals_of
from gridcast_models.experts.adaptive.network import BATCH, DESIGN, train
from gridcast_models.experts.adaptive.profile import Profile
from gridcast_models.parts.network import Network


def test_the_profile_is_a_weighted_ridge_regression_on_quasi_differences():
    random = np.random.default_rng(0)
    calendar = np.c_[np.ones(80), random.normal(size=(80, 2))].astype(np.float32)
    hourly = random.normal(size=(24, 80, 3)).astype(np.float32)
    values = 50 + random.normal(size=(80, 48)) + 4 * calendar[:, [1]]
    profile = Profile(list("abcdef"), 48)
    profile.fit(calendar, hourly, values, np.ones((80, 24)), np.array([1e-6, 2, 2, 2, 2, 2]))

    x, y = np.c_[calendar[:, 1:], hourly[7]], values[:, 15]
    weights = 0.5 ** (np.arange(79)[::-1] / 500)
    ridge = Ridge(alpha=2).fit(x[1:] - x[:-1] / 2, y[1:] - y[:-1] / 2, weights)
    expected = x @ ridge.coef_ + 2 * ridge.intercept_
    np.testing.assert_allclose(profile.evaluate(calendar, hourly)[:, 15], expected, atol=1e-3)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from([24, 96]), st.floats(0, 0.999), st.floats(0, 0.999))
def test_no_input_reads_a_value_after_the_origin(per_day, time_of_day, reach):
    random = np.random.default_rng(1)
    values, profile = random.normal(size=(2, 39, per_day)).astype(np.float32)
    origin = int((29 + time_of_day) * per_day)
    pair = np.array([origin]), np.array([origin + 1 + int(reach * 7 * per_day)])

    def inputs():
        limits, units = np.full((39, 2), np.nan, np.float32), np.array([0, 1, -1e9, 1e9])
        series = residuals_of(values, profile, limits, np.zeros(39, bool), units)
        signals = np.zeros((39 * 24, weather.SIGNALS), np.float32)
        window = Window(*series, np.arange(39) % 7, np.zeros((39, 5), np.float32), signals)
        return lag_inputs(window, window, *pair)

    before = inputs()
    values.reshape(-1)[origin + 1 :] = 1e6
    np.testing.assert_array_equal(inputs(), before)
    values.reshape(-1)[origin] += 1
    assert (inputs() != before).any()


def test_the_network_starts_at_zero_and_learns_what_no_line_can():
    x = np.random.default_rng(2).normal(size=(600 * BATCH, 4)).astype(np.float32)
    y, network = np.abs(x[:, 0] - x[:, 1]), Network("abcd", 1, DESIGN, seed=3)
    assert not network.answer(x[:100]).any()
    train(network, x[BATCH:], y[BATCH:], 7000, np.random.default_rng(0))
    assert np.abs(network.answer(x[:BATCH])[:, 0] - y[:BATCH]).mean() < 0.1


def test_short_gaps_in_the_weather_are_bridged_and_its_end_repeats_the_days_before():
    celsius = np.tile(10 + np.abs(np.arange(24.0) - 12), 6)
    raw = np.full((5, len(celsius)), np.nan, np.float32)
    raw[0, :96] = celsius[:96]
    raw[0, 26:30] = np.nan
    found = weather.signals(raw.reshape(5, -1, 24), np.ones(len(celsius)))
    np.testing.assert_allclose(16 + 10 * found[:, weather.NOW], celsius, atol=1e-4)
    assert not found[:, [weather.DEW, weather.CLOUD, weather.WIND, weather.LIGHT]].any()


@pytest.mark.parametrize(
    ("gains", "offset", "expected"),
    [
        ([1.2, 1.2, 1.2], 0, (26, 1.2, 0)),
        ([1, 1, 1], -30, (26, 1, -30)),
        ([1, 1.2, 1.2], 0, None),
        ([0.8, 1.2, 1.2], 0, None),
        ([1.2, 1.4, 1.1], 0, None),
        ([1.02, 1.02, 1.02], 0, None),
    ],
)
def test_only_a_large_and_steady_change_of_three_days_is_a_shift(gains, offset, expected):
    profile = np.tile(100 + 30 * np.sin(np.arange(24) / 4), (29, 1))
    values = profile + np.random.default_rng(4).normal(0, 0.3, profile.shape)
    values[-3:] = values[-3:] * np.array(gains)[:, None] + offset
    shift = find_shift(values, profile, least=5.0)
    found = shift and (shift.start, shift.gain, shift.offset)
    assert found == (expected and pytest.approx(expected, rel=0.01))
