"""Series of one family and resolution: their histories, their screen and their models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from gridcast_models.core.arrays import Bools, Floats, Ints
from gridcast_models.core.bank import Block, Tick
from gridcast_models.core.context import Context
from gridcast_models.core.format1 import migrate_bank
from gridcast_models.core.interventions import Interventions
from gridcast_models.core.registry import Selection
from gridcast_models.core.series_bank import make_bank
from gridcast_models.core.state import State
from gridcast_models.parts.screen.rules import CONFIRMED, REASONS, REVERSED, UNIT, WITHHELD
from gridcast_schemas.config import SiteConfig
from gridcast_streams.engine.readings import Readings
from gridcast_streams.engine.results import Results
from gridcast_streams.engine.screening import Screening
from gridcast_streams.engine.stepper import narrow, singly, step
from gridcast_streams.engine.timeline import FAILURES, Timeline
from gridcast_streams.engine.widening import widen
from gridcast_streams.snapshot import copy_state, decode_state, encode_state

SCREENED = "screened"
# Models that fail this often in a row are taken to be damaged, and start again.
_FAILURES_BEFORE_RESET = 8


@dataclass(frozen=True)
class Setting:
    """What all the series of an engine share."""

    selection: Selection
    site_of: Callable[[str], SiteConfig]
    late_days: int
    context: Context
    interventions: Interventions
    explain: bool


class Learner:
    """Learns each series in the order of time. A `Group` decides what it is given, and when."""

    def __init__(self, setting: Setting, minutes: int) -> None:
        self.setting, self.minutes, self.step = setting, minutes, minutes * 60
        self.family = family = setting.selection.family
        self.timeline = Timeline(minutes, family.history_days, setting.late_days, family.compact)
        self.screening = Screening(family.name, minutes, self.timeline)
        self.bank = make_bank(minutes, setting.selection)
        self.rows: dict[str, int] = {}
        self._free: list[int] = []
        # By series, the slot and the stored models from before a step that may yet be reversed.
        self._checkpoints: dict[str, tuple[int, bytes]] = {}

    def add(self, series: Sequence[str]) -> Ints:
        for name in series:
            self.rows[name] = self._free.pop() if self._free else len(self.rows)
        rows = self.rows_of(series)
        self.restart(rows, series)
        return rows

    def restart(self, rows: Ints, series: Sequence[str]) -> None:
        self.timeline.arrays.open(rows)
        self.screening.open(rows, [self.setting.site_of(name) for name in series])
        self._open_models(rows, series)

    def remove(self, series: str) -> None:
        self._free.append(self.rows.pop(series))
        self._checkpoints.pop(series, None)

    def rows_of(self, series: Sequence[str]) -> Ints:
        """-1 for a series that is not here."""
        return np.fromiter(map(self.rows.get, series, repeat(-1)), np.int64, len(series))

    def advance(
        self, readings: Readings, results: Results | None, overdue: bool = False
    ) -> list[tuple[Readings, str]]:
        """Learn readings that are newer than all before. Returns those refused, with the reason.

        The forecasts go into `results`, if they are wanted. `overdue` ones stand for no reading.
        """
        setting, timeline, values = self.setting, self.timeline, readings.values
        advanced = timeline.move_on(readings)
        findings, withheld = self.screening.judge(readings, self._plans(readings)), None
        if findings is not None:
            self._keep_or_restore(readings, findings, advanced)
            withheld = findings >= WITHHELD
            values = np.where(withheld, np.nan, values)
        for name in self._checkpoints.keys() & readings.series if self._checkpoints else ():
            if not self.screening.may_reverse(self.rows[name]):
                del self._checkpoints[name]
        last, revised = timeline.write_newest(readings.rows, readings.slots, values)
        tick = Tick(
            *(readings.series, readings.rows, readings.slots, values, last, advanced),
            *(timeline.arrays["history"], setting.context, setting.interventions),
            explain=setting.explain and results is not None,
            revised=revised,
            screened=withheld,
            overdue=overdue,
        )
        if np.count_nonzero(np.isnan(last)):  # there is nothing to forecast from yet
            known = np.flatnonzero(~np.isnan(last))
            tick, readings = narrow(tick, known), readings[known]
            findings = None if findings is None else findings[known]
        return self._step(tick, readings, findings, results) if len(readings) else []

    def dump(self, series: Sequence[str]) -> State:
        """Shares its arrays with the models."""
        rows = self.rows_of(series)
        kept = sorted(self._checkpoints.keys() & series) if self._checkpoints else ()
        return {
            "series": list(series),
            "timeline": self.timeline.arrays.dump(rows),
            "screen": self.screening.dump(rows),
            "models": self.bank.dump(rows),
            "checkpoints": {name: self._checkpoints[name] for name in kept},
        }

    def load(self, state: State) -> set[str]:
        """Add or replace series. Returns the ids of the stored parts that nothing claims."""
        series = state["series"]
        if all(name in self.rows for name in series):
            self.restart(rows := self.rows_of(series), series)
        else:
            rows = self.add(series)
        self.timeline.load(rows, state["timeline"])
        self.screening.load(rows, state.get("screen"))
        self._checkpoints |= {
            name: tuple(kept) for name, kept in state.get("checkpoints", {}).items()
        }
        if "bank" in state:
            return self.bank.load(rows, migrate_bank(self.family.name, state["bank"]))
        return self.bank.load(rows, state["models"])

    def copy_from(self, other: "Learner", series: Sequence[str]) -> Ints:
        self.load(copy_state(other.dump(series)))
        return self.rows_of(series)

    def replace_by(self, state: State) -> None:
        """Take other states of series that are here, but for what these have announced."""
        self.load({**state, "models": self.keeping_announced(state["series"], state["models"])})

    def keeping_announced(self, series: Sequence[str], models: State) -> State:
        """Stored models with this learner's record of its alerts, which cannot be taken back."""
        if not (announced := self.family.announced):
            return models
        own = self.bank.dump(self.rows_of(series))["each"]
        pairs = zip(models["each"], own, strict=True)
        return {
            **models,
            "each": [theirs | {p: ours[p] for p in announced} for theirs, ours in pairs],
        }

    def _step(
        self, tick: Tick, readings: Readings, findings: Ints | None, results: Results | None
    ) -> list[tuple[Readings, str]]:
        """All that comes before this is shared, even where the models take one series at a time."""
        models = self.bank, self.family, self.setting.selection.published, self.minutes
        refused, failed = [], np.zeros(len(readings), np.bool_)
        together = self.bank.vectorised or len(readings) == 1
        for first, part in enumerate([tick] if together else singly(tick)):
            own = slice(first, first + len(part.series))
            output, failures = step(*models, part, self.setting.site_of)
            if failures is not None:
                failed[own] = failures
            if results is not None:
                blocks = output.blocks
                if findings is not None and findings[own].any():
                    theirs = readings[np.arange(own.start, own.stop)]
                    blocks = [self._flagged(block, theirs, findings[own]) for block in blocks]
                results.blocks += blocks
                results.alerts += output.alerts
            refused += [(readings[np.array([first + i])], why) for i, why in output.refused]
        self._count_failures(tick, failed if np.count_nonzero(failed) else None)
        return refused

    def _open_models(self, rows: Ints, series: Sequence[str]) -> None:
        self.bank.open(rows, series, [self.setting.site_of(name) for name in series])
        for name in self._checkpoints.keys() & series if self._checkpoints else ():
            del self._checkpoints[name]

    def _plans(self, readings: Readings) -> Floats:
        plans, schedule = np.full(len(readings), np.nan), self.family.schedule or ""
        for i, name in enumerate(readings.series if schedule else ()):
            links, start = self.setting.site_of(name).links, readings.slots.item(i) * self.step
            if source := self.setting.context.resolve(schedule, name, links):
                plans[i] = source.sample(start, self.step, 1, start + self.step)[0]
        return plans

    def _keep_or_restore(self, readings: Readings, findings: Ints, advanced: Ints) -> None:
        """Store the models at a step. If it is reversed, they go on as if after a gap."""
        for i in np.flatnonzero(np.isin(findings, (CONFIRMED, REVERSED, UNIT))).tolist():
            name, row, slot = readings.series[i], readings.rows[[i]], readings.slots.item(i)
            if findings[i] == CONFIRMED:
                stored = encode_state(self.bank.dump(row))
                self._checkpoints[name] = slot - advanced.item(i), stored
            elif name in self._checkpoints and not self.screening.may_reverse(row.item()):
                before, stored = self._checkpoints[name]
                models = self.keeping_announced([name], decode_state(stored))
                self._open_models(row, [name])
                self.bank.load(row, models)
                advanced[i] = slot - before

    def _flagged(self, block: Block, readings: Readings, findings: Ints) -> Block:
        """A forecast from a withheld reading shows it, says why, and has the bands of a gap."""
        places = {name: i for i, name in enumerate(readings.series)}
        at = np.array([places[name] for name in block.series])
        flags = [
            (*own, f"{SCREENED}:{REASONS[finding]}") if finding >= WITHHELD else own
            for own, finding in zip(block.flags, findings[at].tolist(), strict=True)
        ]
        missed, back = np.zeros(len(at), np.int64), np.arange(self.timeline.length)
        for i in np.flatnonzero(findings[at] >= WITHHELD).tolist():
            values = self.timeline.values(readings.rows[at[[i]]], readings.slots[at[i]] - back)
            missed[i] = np.isnan(values).argmin() or len(back)
        return widen(replace(block, flags=flags, actuals=readings.values[at]), missed)

    def _count_failures(self, tick: Tick, failed: Bools | None) -> None:
        failures = self.timeline.arrays["marks"][:, FAILURES]
        failures[tick.rows] = 0 if failed is None else (failures[tick.rows] + 1) * failed
        if failed is not None:
            damaged = narrow(tick, np.flatnonzero(failures[tick.rows] >= _FAILURES_BEFORE_RESET))
            failures[damaged.rows] = 0
            if damaged.series:
                self._open_models(damaged.rows, damaged.series)
