"""A linear correction of a finished forecast, from features that were known when it was made.

It learns from the forecasts as they were issued, so it sees each input as old and as wrong as it
really was. There is a ridge regression per anchor lead. Its proposal p counts only as far as it has
proved itself on the errors e that followed: by the share (Σpe − √(lead Σp²)) / Σp², between 0 and
1. The root is about the chance size of Σpe when `lead` errors overlap, so a useless feature leaves
the forecast as it was.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.state import State, Stateful, StateMismatch, dump_parts, load_parts
from gridcast_models.core.view import View
from gridcast_models.parts.ledger import Ledger, between
from gridcast_models.parts.ridge import OnlineRidge

_MEMORY_DAYS, _UNIT_DAYS = 240, 30
_PRIOR_DAYS = 2  # the ridge is worth so many days of features of size one
_SOLVES_PER_DAY = 4
_LARGEST = 10.0  # usual errors: no feature, proposal or error counts for more
_HUBER = 2.0  # usual errors; beyond them an error counts linearly for the trust
_FULL_TRUST = 0.75  # a share from here on counts as 1
# What the ledger holds after the features, and the columns of a lead's record.
_ISSUED = "(forecast)", "(unit)", "(proposal)"
_UNIT, _COUNT, _AGREEMENT, _SIZE = range(4)


@compiled
def _propose(
    base: Floats, x: Floats, in_units: bool, anchors: Ints, coefficients: Floats, records: Floats
) -> tuple[Floats, Floats]:
    """The corrected forecast, and the table [features and _ISSUED, leads] for the ledger."""
    width, low = x.shape[1], 0
    out, table = base.copy(), np.zeros((width + len(_ISSUED), len(base)))
    table[width] = base
    proved = records[:, _AGREEMENT] - np.sqrt(anchors * records[:, _SIZE])
    trust = np.minimum(np.maximum(proved / (_FULL_TRUST * records[:, _SIZE] + 1e-9), 0.0), 1.0)
    for lead in range(len(base)):
        low, high, share = between(anchors, low, lead + 1)
        unit = (1 - share) * records[low, _UNIT] + share * records[high, _UNIT]
        if not unit > 0:
            continue
        below = above = 0.0
        for j in range(width):
            value = x[lead, j] / unit if in_units else x[lead, j]
            value = 0.0 if np.isnan(value) else min(max(value, -_LARGEST), _LARGEST)
            table[j, lead] = value
            below += coefficients[low, j] * value
            above += coefficients[high, j] * value
        below, above = min(max(below, -_LARGEST), _LARGEST), min(max(above, -_LARGEST), _LARGEST)
        table[width + 1, lead], table[width + 2, lead] = unit, below
        out[lead] += unit * ((1 - share) * trust[low] * below + share * trust[high] * above)
    return out, table


@compiled
def _score(due: Floats, actual: float, records: Floats, keep: float, unit_rows: int) -> Floats:
    """Update the records. Returns the errors, in the units of their forecasts; NaN for none."""
    errors = np.full(len(due), np.nan)
    for anchor in range(len(due)):
        record, miss = records[anchor], actual - due[anchor, -3]
        unit, proposal = due[anchor, -2], due[anchor, -1]
        if not abs(miss) < np.inf:
            continue
        record[_COUNT] = min(record[_COUNT] + 1, unit_rows)
        size = min(abs(miss), _LARGEST * record[_UNIT]) if record[_UNIT] > 0 else abs(miss)
        record[_UNIT] += (size - record[_UNIT]) / record[_COUNT]
        if unit > 0:
            errors[anchor] = error = min(max(miss / unit, -_LARGEST), _LARGEST)
            weight = _HUBER / max(min(abs(error), abs(error - proposal)), _HUBER)
            record[_AGREEMENT] = keep * record[_AGREEMENT] + weight * proposal * error
            record[_SIZE] = keep * record[_SIZE] + weight * proposal**2
    return errors


class _Learner(Stateful):
    STATE = ("records",)

    def __init__(self, anchors: Ints, names: Sequence[str], per_day: int) -> None:
        self.keep = 1 - 1 / (_MEMORY_DAYS * per_day)
        self.records = np.zeros((len(anchors), 4))
        self.ledger = Ledger(anchors, [*names, *_ISSUED])
        self.ridge = OnlineRidge(
            len(anchors),
            names,
            forgetting=self.keep,
            ridge=_PRIOR_DAYS * per_day,
            huber=1.0,
            solve_every=per_day // _SOLVES_PER_DAY,
        )

    def parts(self) -> Mapping[str, Stateful]:
        return {"ledger": self.ledger, "ridge": self.ridge}


class Proposal(NamedTuple):
    values: Floats
    table: Floats | None = None  # what to learn from later; None if there was nothing to go by


class Adjustment(Stateful, ABC):
    """It costs no memory and stores nothing until `describe` first has something to say.

    `in_units` says whether the features are in the series' unit, or else of order one.
    """

    def __init__(self, anchors: Ints, names: Sequence[str], per_day: int, in_units: bool) -> None:
        self._anchors, self._names, self._per_day = anchors, names, per_day
        self._in_units = in_units
        self._learner: _Learner | None = None

    @abstractmethod
    def describe(self, view: View, base: Floats) -> Floats | None:
        """[leads, features], NaN where unknown. Changes no state."""

    def learn(self, view: View, actual: float) -> None:
        if learner := self._learner:
            due, unit_rows = learner.ledger.due(view.slot), _UNIT_DAYS * self._per_day
            errors = _score(due, actual, learner.records, learner.keep, unit_rows)
            learner.ridge.learn(np.arange(len(due)), due[:, : len(self._names)].copy(), errors)

    def propose(self, view: View, base: Floats) -> Proposal:
        if (x := self.describe(view, base)) is None:
            return Proposal(base)
        learner = self._learner or self._new_learner()
        learned = self._anchors, learner.ridge.coefficients, learner.records
        return Proposal(*_propose(base, x, self._in_units, *learned))

    def record(self, slot: int, proposal: Proposal) -> None:
        if proposal.table is not None:
            self._learner = self._learner or self._new_learner()
            self._learner.ledger.put(slot, proposal.table)

    def inherit(self, old: Self, nearest: Ints) -> None:
        """Go on from one with other anchors; `nearest` gives its anchor for each of ours."""
        if before := old._learner:
            self._learner = learner = self._new_learner()
            learner.records = before.records[nearest]
            for name in ("grams", "coefficients", "usual", "counts"):
                setattr(learner.ridge, name, getattr(before.ridge, name)[nearest])

    def get_state(self) -> State:
        return dump_parts({"learner": self._learner}) if self._learner else {}

    def set_state(self, stored: State) -> None:
        self._learner = self._new_learner()
        if unclaimed := load_parts({"learner": self._learner}, stored):
            raise StateMismatch(f"nothing claims its {unclaimed[0]!r}")

    def _new_learner(self) -> _Learner:
        return _Learner(self._anchors, self._names, self._per_day)
