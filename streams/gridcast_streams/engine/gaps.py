"""Learning readings that arrive out of order.

A forecast does not wait for a gap to be filled, so the live models step over it. But a copy of them
stays behind at the gap, and learns each reading as soon as those before it have come. When it has
caught up, it replaces the live models, which then are what they would have been in order.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridcast_models.core.arrays import Bools, Ints
from gridcast_models.core.family import REVISED
from gridcast_models.core.state import RowArrays, Rows, State, dump_parts, load_parts
from gridcast_streams.engine.learner import Learner
from gridcast_streams.engine.readings import Readings
from gridcast_streams.engine.results import Results
from gridcast_streams.engine.timeline import CHANGED, FIRST, LAST

(
    _WAITING,  # whether a copy stays behind
    _FILLED,  # whether a reading has come that only the copy will learn
    _PRECEDED,  # whether one has come from before the series' first
    _GAP,  # the first slot of the newest gap
    _LOWEST,  # the last to be filled, while the gap fills from its end; else 0
    _FILLS,  # how many were
    _DELAY,  # of the newest reading's issue, in seconds; -1 once a later issue has filled a gap
) = range(7)
# A batch that came newest first is over when it reaches its oldest interval with no more holes.
_HOLES_IN_A_BATCH = 0.1


class Gaps:
    def __init__(self, live: Learner) -> None:
        self._live = live
        self.arrays = RowArrays(notes=((7,), np.int32, 0))

    @cached_property
    def _behind(self) -> Learner:
        return Learner(self._live.setting, self._live.minutes)

    def before_advance(self, readings: Readings, in_line: bool) -> None:
        """Stop waiting for what would be too late, and begin to wait at a new gap."""
        live, notes, rows = self._live, self.arrays["notes"], readings.rows
        if in_line and not np.count_nonzero(notes.take(rows, axis=0)):
            return
        if len(at := np.flatnonzero(notes[rows, _PRECEDED])):
            self._relearn(readings[at].series)
        oldest_allowed = readings.slots - live.timeline.window
        if len(at := np.flatnonzero(notes[rows, _WAITING])):
            waiting = readings[at]
            behind = self._behind.timeline.newest(self._behind.rows_of(waiting.series))
            over = waiting[np.flatnonzero(behind + 1 < oldest_allowed[at])]
            self._catch_up(over[np.flatnonzero(notes[over.rows, _FILLED])].series, skip_gaps=True)
            self.forget(over.series)
        gaps = live.timeline.newest(rows) + 1
        leaps = (gaps > 0) & (gaps < readings.slots) & (gaps >= oldest_allowed)
        if len(new := readings[np.flatnonzero(leaps & (notes[rows, _WAITING] == 0))]):
            self._behind.copy_from(live, new.series)
            notes[new.rows, _WAITING] = 1
        waits, delays = notes[rows, _WAITING], readings.issued - (readings.slots + 1) * live.step
        notes[rows, _GAP], notes[rows, _LOWEST] = gaps * leaps, readings.slots * leaps
        notes[rows, _FILLS], notes[rows, _DELAY] = 0, np.clip(delays, 0, 2**31 - 1) * waits

    def after_late(self, readings: Readings, precedes: Bools, results: Results) -> None:
        """Pass on late readings, which the live timeline now has."""
        notes = self.arrays["notes"]
        notes[readings.rows[precedes], _PRECEDED] = 1
        waits = (notes[readings.rows, _WAITING] > 0) & (notes[readings.rows, _PRECEDED] == 0)
        if not len(readings := readings[np.flatnonzero(waits)]):
            return
        behind = readings.in_rows(self._behind.rows_of(readings.series))
        passed = behind.slots <= self._behind.timeline.newest(behind.rows)
        self._behind.screening.take_late(behind[np.flatnonzero(passed)])
        readings = readings[np.flatnonzero(~passed)]
        rows, slots, newest = (
            readings.rows,
            readings.slots,
            self._live.timeline.newest(readings.rows),
        )
        notes[rows, _FILLED] = 1
        notes[rows, _LOWEST] = np.where(slots < notes[rows, _LOWEST], slots, 0)
        notes[rows, _FILLS] += notes[rows, _LOWEST] > 0
        issued_later = readings.issued > (newest + 1) * self._live.step + notes[rows, _DELAY]
        notes[rows[issued_later], _DELAY] = -1
        nearly_all = notes[rows, _FILLS] >= (1 - _HOLES_IN_A_BATCH) * (newest - slots)
        batch_over = (notes[rows, _LOWEST] == notes[rows, _GAP]) & (slots == notes[rows, _GAP])
        batch_over &= nearly_all
        for skip_gaps in (True, False):
            chosen = readings[np.flatnonzero(batch_over == skip_gaps)]
            self._catch_up(chosen.series, skip_gaps, results)

    def forget(self, series: Sequence[str]) -> None:
        notes = self.arrays["notes"]
        for name, row in zip(series, self._live.rows_of(series).tolist(), strict=True):
            if notes[row, _WAITING]:
                self._behind.remove(name)
            notes[row] = 0

    def dump(self, series: Sequence[str]) -> State:
        """Only for the series that wait for something."""
        rows = self._live.rows_of(series)
        notes = self.arrays["notes"][rows]
        noted = np.flatnonzero(notes.any(axis=1))
        waiting = [series[i] for i in np.flatnonzero(notes[:, _WAITING]).tolist()]
        return {
            "series": [series[i] for i in noted.tolist()],
            "rows": dump_parts({"gaps": Rows(self.arrays, rows[noted])}),
            "behind": self._behind.dump(waiting) if waiting else None,
        }

    def load(self, state: State) -> None:
        rows = self._live.rows_of(state["series"])
        load_parts({"gaps": Rows(self.arrays, rows)}, state["rows"])
        if state["behind"]:
            self._behind.load(state["behind"])

    def _catch_up(self, series: list[str], skip_gaps: bool, results: Results | None = None) -> None:
        """Let the copies learn what has come. Each that reaches the newest reading takes over.

        Its forecast from there is given again, unless it knows more than was issued by then.
        """
        if not series:
            return
        live, behind, revised = self._live, self._behind, Results(self._live.family.name)
        rows = live.rows_of(series)
        wanted = (self.arrays["notes"][rows, _DELAY] >= 0) & (results is not None)
        learn_from(live, behind, series, skip_gaps, revised, wanted)
        done = behind.timeline.newest(behind.rows_of(series)) == live.timeline.newest(rows)
        if series := [series[i] for i in np.flatnonzero(done).tolist()]:
            state, own = behind.dump(series), live.timeline.arrays.dump(rows[done])
            own["history"] = state["timeline"]["history"]
            own["levels"][:, LAST] = state["timeline"]["levels"][:, LAST]
            own["extent"][:, CHANGED] = state["timeline"]["extent"][:, CHANGED]
            live.replace_by({**state, "timeline": own})
            self.forget(series)
        if results is not None:
            results.blocks += [
                replace(block, flags=[(*own, REVISED) for own in block.flags], variant=REVISED)
                for block in revised.blocks
            ]

    def _relearn(self, series: list[str]) -> None:
        """Start again from a reading that precedes the first; the timeline has all since."""
        live, notes = self._live, self.arrays["notes"]
        self.forget(series)
        rows, behind = live.rows_of(series), self._behind
        firsts = live.timeline.arrays["extent"][rows, FIRST].astype(np.int64)
        values = live.screening.received(rows, firsts)
        behind.advance(
            Readings.on_time(series, behind.add(series), firsts, values, live.step), None
        )
        notes[rows, _WAITING] = notes[rows, _FILLED] = 1
        self._catch_up(series, skip_gaps=False)


def learn_from(
    source: Learner,
    learner: Learner,
    series: list[str],
    skip_gaps: bool,
    results: Results | None = None,
    wanted: Bools | None = None,
) -> None:
    """Give a learner the readings that the source has after its own newest.

    For the `wanted` series, the forecast from the source's newest reading goes into `results`.
    """
    theirs, ours = source.rows_of(series), learner.rows_of(series)
    ends: Ints = source.timeline.newest(theirs)
    slots = learner.timeline.newest(ours) + 1
    if skip_gaps:
        slots = np.maximum(slots, ends - source.timeline.window)
    active = np.flatnonzero(slots <= ends)
    while len(active):
        present = source.timeline.has(theirs[active], slots[active])
        shown = np.zeros(len(active), bool) if wanted is None else wanted[active]
        shown &= slots[active] == ends[active]
        for at, output in (active[present & ~shown], None), (active[present & shown], results):
            if len(at):
                values = source.screening.received(theirs[at], slots[at])
                names = [series[i] for i in at.tolist()]
                readings = Readings.on_time(names, ours[at], slots[at], values, source.step)
                learner.advance(readings, output)
                learner.timeline.set_ranks(
                    ours[at], slots[at], source.timeline.ranks(theirs[at], slots[at])
                )
        slots[active] += 1
        active = active[(present | skip_gaps) & (slots[active] <= ends[active])]
