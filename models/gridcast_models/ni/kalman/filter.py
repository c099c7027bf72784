"""A robust Kalman filter of the states in `structure`.

Each state follows b ← kept × b + drift. A reading's variance grows with its own squared error, as
under Student's t (Agamennoni et al., 2012), so a spike teaches little; errors that add up on one
side free the level, so a step is followed at once.
"""

import math

import numpy as np

from gridcast_models.arrays import Floats, Ints, compiled
from gridcast_models.ni.kalman.structure import COMPONENTS, Dynamics, drivers, structure
from gridcast_models.ni.tie import Tie
from gridcast_models.state import Stateful
from gridcast_schemas.time import DAY

_DEGREES_OF_FREEDOM = 4.0
_STEP_AT_ERRORS = 5.0
_USUAL_DAYS = 14
_LEAST_UNIT_MW = 0.01


@compiled
def advance(mean: Floats, covariance: Floats, kept: Floats, drift: Floats, intervals: int) -> None:
    for i in range(len(mean)):
        if kept[i] == 1:
            covariance[i, i] += drift[i] * intervals
            continue
        left = kept[i] ** intervals
        mean[i] *= left
        for j in range(len(mean)):
            covariance[i, j] *= left
            covariance[j, i] *= left
        covariance[i, i] += drift[i] * (1 - left**2) / (1 - kept[i] ** 2)


@compiled
def update(mean: Floats, covariance: Floats, x: Floats, error: float, noise: float) -> float:
    """Take in a reading of x · state with this error and variance; the share of it left over."""
    states = len(mean)
    gain, variance = np.zeros(states), noise
    for i in range(states):
        if x[i] != 0:
            row, factor = covariance[i], x[i]
            for j in range(states):
                gain[j] += factor * row[j]
    for i in range(states):
        variance += x[i] * gain[i]
    for i in range(states):
        mean[i] += gain[i] * error / variance
        gain[i] /= np.sqrt(variance)
    # An outer product of one vector keeps the matrix exactly symmetric.
    for i in range(states):
        row, factor = covariance[i], gain[i]
        for j in range(states):
            row[j] -= factor * gain[j]
    return noise / variance


@compiled
def _project(
    mean: Floats,
    kept: Floats,
    driver: Ints,
    component: Ints,
    clock: Floats,
    week: Floats,
    driven: Floats,
    local: Ints,
    x: Floats,
    out: Floats,
) -> None:
    """The components at each of the times `local`, and in `x` the inputs of the first."""
    state = mean.copy()
    for lead in range(len(out)):
        by_clock = clock[local[lead] % DAY * len(clock) // DAY]
        by_week = week[(local[lead] // DAY + 3) % 7]
        for i in range(len(mean)):
            factor = by_clock[i] * by_week[i] * driven[lead, driver[i]]
            if factor != 0:
                out[lead, component[i]] += state[i] * factor
            if lead == 0:
                x[i] = factor
            state[i] *= kept[i]


class Filter(Stateful):
    """Follows the miss of a tie. `unit` is the usual change of the miss in an hour, in MW."""

    STATE = ("mean", "covariance", "unit", "changes", "usual", "readings", "error", "run")

    def __init__(self, tie: Tie, dynamics: Dynamics) -> None:
        self._tie, self._dynamics = tie, dynamics
        self._structure = structure(tie.site.minutes, dynamics)
        self._in_units = self._structure.driver == 0
        self._x = np.empty(len(self._in_units))
        self.mean = np.zeros(len(self._x))
        self.covariance = np.diag(self._structure.prior)
        self.unit, self.changes = _LEAST_UNIT_MW, 0
        self.usual, self.readings = np.zeros(3), 0  # see `drivers`
        self.error = 0.6  # the usual one, in units
        self.run = 0.0  # the fading sum of recent errors, in usual ones

    def step(self, misses: Floats, intervals: int) -> tuple[float, Floats]:
        """Move on and take in the last of `misses`, unless it is NaN.

        Returns the miss that was expected, in MW, and the components [steps + 1, components] of
        the newest interval and the targets, in units.
        """
        tie, states, miss = self._tie, self._structure, float(misses[-1])
        advance(self.mean, self.covariance, states.kept, states.drift, intervals)
        if not math.isnan(miss):
            self._follow_scales(misses)
        driven = drivers(
            tie.plan,
            tie.now,
            tie.steps + 1,
            states.offsets,
            self.usual,
            self.unit,
            len(states.clock),
        )
        expected = float(self._components(driven, 1).sum())
        if not math.isnan(miss):
            self._take(miss / self.unit - expected)
        return expected * self.unit, self._components(driven, tie.steps + 1)

    def _components(self, driven: Floats, count: int) -> Floats:
        states, out = self._structure, np.zeros((count, len(COMPONENTS)))
        tables = states.kept, states.driver, states.component, states.clock, states.week
        _project(self.mean, *tables, driven, self._tie.local, self._x, out)
        return out

    def _follow_scales(self, misses: Floats) -> None:
        tie, before = self._tie, self.unit
        per_day, planned = tie.site.per_day, float(tie.plan[tie.now])
        longest = _USUAL_DAYS * per_day
        if not self.readings:
            changes = np.abs(np.diff(misses[np.isfinite(misses)]))
            self.unit = max(float(changes.mean()) if len(changes) else 0.0, _LEAST_UNIT_MW)
            self.mean[0], before = misses[-1] / self.unit, self.unit
        self.readings = min(self.readings + 1, longest)
        day, weeks, distance = self.usual.tolist()
        weeks += (planned - weeks) / self.readings
        distance += (abs(planned - weeks) - distance) / self.readings
        self.usual[:] = day + (planned - day) / min(self.readings, per_day), weeks, distance

        hour_ago = misses[-1 - per_day // 24]
        change = abs(float(misses[-1] - (misses[-2] if math.isnan(hour_ago) else hour_ago)))
        # An idle tie keeps the unit that it had in service.
        if change > 0:
            self.changes = min(self.changes + 1, longest)
            if self.unit > _LEAST_UNIT_MW:
                change = min(change, 10 * self.unit)
            self.unit = max(self.unit + (change - self.unit) / (self.changes + 4), _LEAST_UNIT_MW)
            self.mean[self._in_units] *= before / self.unit

    def _take(self, error: float) -> None:
        tie, doubt = self._tie, 1.0
        if self._dynamics.scheduled:
            before, planned, after = (tie.plan[tie.now - 1 : tie.now + 2] / self.unit).tolist()
            doubt += 0.03 * (planned - before) ** 2 + 0.015 * (after - planned) ** 2
        size = error / (self.error * math.sqrt(doubt))
        self.error = max(self.error * (1 + 0.005 * (min(abs(size), 4.0) - 1)), 0.05)
        self.run = self.run / 2 + size
        excess = (self.run / _STEP_AT_ERRORS) ** 2 - 1
        if excess > 10:
            self.mean[0] += error
            self.covariance[0, 0] += 10.0
            self.run = 0.0
            return
        self.covariance[0, 0] += 40 * max(excess, 0.0) ** 2
        doubt *= (_DEGREES_OF_FREEDOM + size**2) / (_DEGREES_OF_FREEDOM + 1)
        left = update(self.mean, self.covariance, self._x, error, self._dynamics.noise * doubt)
        if excess > 0:
            self.run *= left
