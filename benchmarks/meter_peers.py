"""The peers of the meter benchmarks. Each forecasts 12 hours from the week before."""

import warnings

import numpy as np
from scipy.special import expit

STEPS, PER_DAY = 48, 96


def random_walk(week):
    return np.full(STEPS, week[-1])


def last_24h_mean(week):
    return np.full(STEPS, week[-PER_DAY:].mean())


def yesterday(week):
    return week[-PER_DAY:][:STEPS]


def holt_winters(week):
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    with warnings.catch_warnings(action="ignore"):
        model = ExponentialSmoothing(week, seasonal="add", seasonal_periods=PER_DAY)
        return model.fit().forecast(STEPS)


def auto_arima(week):
    from statsforecast.models import AutoARIMA

    with warnings.catch_warnings(action="ignore"):
        return AutoARIMA().forecast(week, STEPS)["mean"]


def mstl(week):
    from statsforecast.models import MSTL

    with warnings.catch_warnings(action="ignore"):
        return MSTL(season_length=PER_DAY).forecast(week, STEPS)["mean"]


class Lstm:
    """One layer reads a day, an hour of readings per step; a linear head gives all the leads."""

    def __init__(self, inputs, cells, outputs, random):
        self.gates = random.normal(0, (inputs + cells) ** -0.5, (inputs + cells + 1, 4 * cells))
        self.gates[-1, cells : 2 * cells] = 1.0  # the forget gates start open
        self.head = np.zeros((cells + 1, outputs))

    def forward(self, x):
        """`x` is [time, batch, inputs]. Returns the outputs, and what `gradients` needs."""
        ones, trace = np.ones((x.shape[1], 1)), []
        hidden = cell = np.zeros((x.shape[1], len(self.head) - 1))
        for now in x:
            joined = np.hstack((now, hidden, ones))
            sums = (joined @ self.gates).reshape(len(now), 4, -1).swapaxes(0, 1)
            (write, forget, read), new = expit(sums[:3]), np.tanh(sums[3])
            before, cell = cell, forget * cell + write * new
            squashed = np.tanh(cell)
            hidden = read * squashed
            trace.append((joined, write, forget, read, new, before, squashed))
        last = np.hstack((hidden, ones))
        return last @ self.head, (trace, last)

    def gradients(self, x, y):
        """Of half the mean squared error, by back-propagation through time."""
        out, (trace, last) = self.forward(x)
        error = (out - y) / y.size
        by_gates, by_hidden, by_cell = 0.0, error @ self.head[:-1].T, 0.0
        for joined, write, forget, read, new, before, squashed in reversed(trace):
            by_cell = by_cell + by_hidden * read * (1 - squashed**2)
            by_sums = np.hstack(
                (
                    by_cell * new * write * (1 - write),
                    by_cell * before * forget * (1 - forget),
                    by_hidden * squashed * read * (1 - read),
                    by_cell * write * (1 - new**2),
                )
            )
            by_gates = by_gates + joined.T @ by_sums
            by_hidden, by_cell = by_sums @ self.gates[x.shape[2] : -1].T, by_cell * forget
        return by_gates, last.T @ error


def lstm(week, rounds=40, batch=32):
    """16 cells, trained by Adam on the week's windows."""
    random, mean, size = np.random.default_rng(0), week.mean(), week.std() + 1e-9
    scaled, net = (week - mean) / size, Lstm(4, 16, STEPS, random)
    windows = np.lib.stride_tricks.sliding_window_view(scaled, PER_DAY + STEPS)
    moments = [[0.0, 0.0], [0.0, 0.0]]

    def hours(days):
        return days.reshape(-1, 24, 4).swapaxes(0, 1)

    for done in range(1, rounds + 1):
        chosen = windows[random.integers(len(windows), size=batch)]
        slopes = net.gradients(hours(chosen[:, :PER_DAY]), chosen[:, PER_DAY:])
        for weights, slope, moment in zip((net.gates, net.head), slopes, moments, strict=True):
            moment[:] = 0.9 * moment[0] + 0.1 * slope, 0.999 * moment[1] + 0.001 * slope**2
            spread = np.sqrt(moment[1] / (1 - 0.999**done)) + 1e-8
            weights -= 0.01 * moment[0] / (1 - 0.9**done) / spread
    return mean + size * net.forward(hours(scaled[-PER_DAY:]))[0][0]


PEERS = {
    peer.__name__: peer
    for peer in (auto_arima, holt_winters, mstl, lstm, last_24h_mean, yesterday, random_walk)
}
