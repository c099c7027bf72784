"""ARIMA by conditional least squares (Box and Jenkins), with lagged temperature as an option.

With w the readings less their mean and u the temperature less its mean, both differenced d times,

    w[t] = Σ φ[i] w[t−i] + Σ θ[i] e[t−i] + Σ β[i] u[t−i] + e[t]

as in equations 5 and 10 of Bajic et al. Everything before the window is taken to be at its mean.
Gauss-Newton steps minimise Σe². The derivatives are lags of w, e and u filtered by 1/θ(B).

A workspace holds the signals as rows, each after MAX_ORDER zeros.
"""

import numpy as np

from gridcast_models.arrays import Floats, compiled
from gridcast_models.meter.lags import dot, lagged_gram
from gridcast_models.online.least_squares import solve_ridge

MAX_ORDER = 5
# Where φ[1], θ[1] and β[0] are among the coefficients. Those beyond the order are zero.
AR, MA, EXOGENOUS, COEFFICIENTS = 0, MAX_ORDER, 2 * MAX_ORDER, 3 * MAX_ORDER + 1
READINGS, TEMPERATURE, RESIDUALS, TRIAL, _BY_AR, _BY_MA, _BY_EXOGENOUS, SIGNALS = range(8)

# Roots are held this far outside the unit circle, so that forecasts and residuals stay bounded.
_LARGEST_REFLECTION = 0.9995


@compiled
def difference(signal: Floats, size: int, d: int) -> None:
    for _ in range(d):
        before = 0.0
        for t in range(MAX_ORDER, MAX_ORDER + size):
            signal[t], before = signal[t] - before, signal[t]


@compiled
def centre(values: Floats, signal: Floats) -> float:
    """Put the values less their mean into a signal. Returns the mean."""
    body = signal[MAX_ORDER:]
    for t in range(len(values)):
        body[t] = 1.0
    mean = dot(values, body) / len(values)
    for t in range(len(values)):
        body[t] = values[t] - mean
    return mean


@compiled
def _residuals(work: Floats, size: int, c: Floats, inputs: int, row: int) -> float:
    """Fill a row with e. Returns Σe²."""
    w, u, e = work[READINGS], work[TEMPERATURE], work[row, MAX_ORDER:]
    a1, a2, a3, a4, a5 = c[AR], c[AR + 1], c[AR + 2], c[AR + 3], c[AR + 4]
    m1, m2, m3, m4, m5 = c[MA], c[MA + 1], c[MA + 2], c[MA + 3], c[MA + 4]
    for t in range(size):
        e[t] = w[t + 5] - a1 * w[t + 4] - a2 * w[t + 3] - a3 * w[t + 2] - a4 * w[t + 1] - a5 * w[t]
    for lag in range(inputs):
        for t in range(size):
            e[t] -= c[EXOGENOUS + lag] * u[MAX_ORDER + t - lag]
    e1 = e2 = e3 = e4 = e5 = total = 0.0
    for t in range(size):
        now = e[t] - m5 * e5 - m4 * e4 - m3 * e3 - m2 * e2 - m1 * e1
        e1, e2, e3, e4, e5 = now, e1, e2, e3, e4
        e[t] = now
        total += now * now
    return total


@compiled
def _unwind(work: Floats, size: int, c: Floats, source: int, row: int) -> None:
    """Filter two signals by 1/θ(B) at once, since each alone would wait on its last result."""
    x, e = work[source, MAX_ORDER:], work[RESIDUALS, MAX_ORDER:]
    by_x, by_e = work[row, MAX_ORDER:], work[_BY_MA, MAX_ORDER:]
    m1, m2, m3, m4, m5 = c[MA], c[MA + 1], c[MA + 2], c[MA + 3], c[MA + 4]
    x1 = x2 = x3 = x4 = x5 = e1 = e2 = e3 = e4 = e5 = 0.0
    for t in range(size):
        x0 = x[t] - m5 * x5 - m4 * x4 - m3 * x3 - m2 * x2 - m1 * x1
        e0 = e[t] - m5 * e5 - m4 * e4 - m3 * e3 - m2 * e2 - m1 * e1
        x1, x2, x3, x4, x5 = x0, x1, x2, x3, x4
        e1, e2, e3, e4, e5 = e0, e1, e2, e3, e4
        by_x[t], by_e[t] = x0, e0


@compiled
def is_stable(c: Floats, start: int, sign: float) -> bool:
    """Whether 1 − sign Σ c[start + i] Bⁱ⁺¹ has its roots outside the unit circle (Schur-Cohn)."""
    a1, a2, a3 = sign * c[start], sign * c[start + 1], sign * c[start + 2]
    a4, a5 = sign * c[start + 3], sign * c[start + 4]
    k = 1 / (1 - a5 * a5)
    a1, a2, a3, a4 = k * (a1 + a5 * a4), k * (a2 + a5 * a3), k * (a3 + a5 * a2), k * (a4 + a5 * a1)
    k = 1 / (1 - a4 * a4)
    a1, a2, a3 = k * (a1 + a4 * a3), k * (a2 + a4 * a2), k * (a3 + a4 * a1)
    k = 1 / (1 - a3 * a3)
    a1, a2 = k * (a1 + a3 * a2), k * (a2 + a3 * a1)
    return bool(max(abs(a1 / (1 - a2)), abs(a2), abs(a3), abs(a4), abs(a5)) < _LARGEST_REFLECTION)


@compiled
def fit(work: Floats, size: int, c: Floats, p: int, q: int, inputs: int, rounds: int) -> float:
    """Improve the coefficients `c`, with `inputs` lags of temperature, by up to `rounds` steps.

    Returns Σe², and leaves e in the row RESIDUALS.
    """
    count, width = p + q + inputs, work.shape[1]
    columns, places = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    for j in range(count):
        if j < p:
            places[j], columns[j] = AR + j, _BY_AR * width + MAX_ORDER - 1 - j
        elif j < p + q:
            places[j], columns[j] = MA + j - p, _BY_MA * width + MAX_ORDER - 1 - (j - p)
        else:
            lag = j - p - q
            places[j], columns[j] = EXOGENOUS + lag, _BY_EXOGENOUS * width + MAX_ORDER - lag
    columns[count] = RESIDUALS * width + MAX_ORDER
    gram, step, trial = np.empty((count + 1, count + 1)), np.empty(count), np.empty(COEFFICIENTS)

    loss = _residuals(work, size, c, inputs, np.int64(RESIDUALS))
    for _ in range(rounds if loss > 0 else 0):
        _unwind(work, size, c, np.int64(READINGS), np.int64(_BY_AR))
        if inputs:
            _unwind(work, size, c, np.int64(TEMPERATURE), np.int64(_BY_EXOGENOUS))
        lagged_gram(work.reshape(-1), columns, size, gram)
        # Marquardt's damping: lags of temperature, and AR and MA terms that cancel, are collinear.
        for j in range(count):
            gram[j, j] *= 1 + 1e-5
        solve_ridge(gram, 0.0, step)
        before, length = loss, 1.0
        for _ in range(6):
            for j in range(COEFFICIENTS):
                trial[j] = c[j]
            for j in range(count):
                trial[places[j]] += length * step[j]
            length *= 0.4
            if is_stable(trial, np.int64(AR), 1.0) and is_stable(trial, np.int64(MA), -1.0):
                tried = _residuals(work, size, trial, inputs, np.int64(TRIAL))
                if tried <= loss:
                    loss = tried
                    for j in range(COEFFICIENTS):
                        c[j] = trial[j]
                    for t in range(size):
                        work[RESIDUALS, MAX_ORDER + t] = work[TRIAL, MAX_ORDER + t]
                    break
        # The log-likelihood has gained less than 0.01.
        if (before - loss) * size <= 0.02 * loss:
            break
    return loss
