"""The series of one family and resolution, and what becomes of each reading for them."""

from collections.abc import Sequence

import numpy as np

from gridcast_models.core.arrays import Bools, Ints
from gridcast_models.core.state import Rows, State, dump_parts, load_parts
from gridcast_schemas import Rejection
from gridcast_schemas.limits import FARTHEST_LEAP_HOURS
from gridcast_schemas.time import to_text
from gridcast_streams.batch import describe_reading
from gridcast_streams.engine.arrivals import Arrivals, is_plausible
from gridcast_streams.engine.early import EarlyReadings
from gridcast_streams.engine.gaps import Gaps
from gridcast_streams.engine.learner import Learner, Setting
from gridcast_streams.engine.quality import LATE, LATE_CONTEXT, REJECTED, Tallies
from gridcast_streams.engine.readings import Readings
from gridcast_streams.engine.results import Repairs, Results
from gridcast_streams.engine.silence import forecast_overdue
from gridcast_streams.engine.timeline import FIRST, NEWEST, Verdict

_TOO_FAR_AHEAD = (
    f"too far ahead: more than {FARTHEST_LEAP_HOURS} hours after the series' newest, and no "
    "reading followed it"
)


class Group:
    def __init__(self, setting: Setting, minutes: int) -> None:
        self.live = live = Learner(setting, minutes)
        self.rows, self.rows_of = live.rows, live.rows_of
        self.gaps, self.tallies, self._early = Gaps(live), Tallies(live), EarlyReadings()
        self.arrivals = Arrivals(live.family.name, minutes, live.family.usual_delay_hours)
        self._parts = {"tallies": self.tallies.arrays, "arrivals": self.arrivals.arrays}
        # The series whose data quality may have changed; the engine empties it as it reports.
        self.troubled: set[str] = set()

    def add(self, series: Sequence[str]) -> Ints:
        rows = self.live.add(series)
        self._open(rows, series)
        return rows

    def remove(self, series: str) -> None:
        self.gaps.forget([series])
        self.live.remove(series)
        self._early.by_series.pop(series, None)
        self.troubled.discard(series)

    def take_over(self, relearned: Learner, series: list[str]) -> None:
        """Go on from these states. What was rejected, or came too late, has now been learned."""
        if new := [name for name in series if name not in self.rows]:
            self.add(new)
        self.gaps.forget(series)
        self.live.replace_by(relearned.dump(series))
        self.tallies.arrays["counts"][self.rows_of(series)[:, None], [REJECTED, LATE_CONTEXT]] = 0
        self.troubled.update(series)

    def origin(self, series: str) -> int:
        return (self.live.timeline.newest(self.rows_of([series])).item() + 1) * self.live.step

    def take(self, readings: Readings, results: Results, trusted: bool = False) -> None:
        """A `trusted` reading may be any distance ahead."""
        if self._early.by_series and not trusted:
            self._take_early(readings, results)
        vouched = is_plausible(readings.slots, readings.arrived, self.live.step) | trusted
        verdicts, in_line = self.live.timeline.classify(readings, vouched)
        if in_line:
            self._advance(readings, results, in_line)
            return
        for verdict in map(Verdict, np.unique(verdicts)):
            part = readings[np.flatnonzero(verdicts == verdict)]
            if verdict == Verdict.ADVANCES:
                self._advance(part, results, in_line)
            elif verdict in (Verdict.FILLS, Verdict.CORRECTS):
                self._take_late(part, results)
                results.repairs.append(self._repairs(part, verdict == Verdict.CORRECTS))
            elif verdict == Verdict.TOO_LATE:
                days = self.live.setting.late_days
                self.reject(
                    part, f"too late: more than {days} days before the series' newest", results
                )
                self.tallies.add(part.rows, REJECTED)
                self.troubled.update(part.series)
            elif verdict != Verdict.QUIET:
                self._settle(verdict, part, results)
                self.take(part, results, trusted)

    def due_at(self) -> Ints:
        """For each series, when a tick would find it overdue; 0 for never."""
        rows = np.fromiter(self.rows.values(), np.int64, len(self.rows))
        return self.arrivals.due_at(rows, self.live.timeline.newest(rows))

    def tick(self, now: int, results: Results) -> None:
        times, names = self.due_at(), list(self.rows)
        series = sorted(names[i] for i in np.flatnonzero((times > 0) & (times <= now)).tolist())
        if series:
            rows = self.rows_of(series)
            slots, published = self.arrivals.bridge(rows, self.live.timeline.newest(rows), now)
            order = np.argsort(~published, kind="stable")
            for part in np.split(order, [published.sum()]):
                chosen = [series[i] for i in part.tolist()]
                forecast_overdue(self.live, chosen, slots[part], published[part], results)

    def report_held(self, results: Results) -> None:
        """Add a rejection for each reading that still waits for the next; it stays held."""
        series = list(self.rows)
        rows = self.rows_of(series)
        held = Readings(series, rows, *self.live.timeline.held(rows), rows * 0)
        self.reject(held[np.flatnonzero(held.slots >= 0)], _TOO_FAR_AHEAD, results)
        for name in self._early.by_series:
            for early in self._early.waiting(name, self.rows[name]):
                self.reject(early, _TOO_FAR_AHEAD, results)

    def reject(self, readings: Readings, reason: str, results: Results) -> None:
        kind, minutes = self.live.family.name, self.live.minutes
        columns = readings.slots.tolist(), readings.values.tolist(), readings.issued.tolist()
        for name, slot, value, known in zip(readings.series, *columns, strict=True):
            message = describe_reading(kind, name, slot * minutes * 60, minutes, value, known)
            origin = to_text(self.origin(name))
            results.rejections.append(Rejection(message, f"{reason} (the series is at {origin})"))

    def dump(self, series: Sequence[str]) -> State:
        return {
            "minutes": self.live.minutes,
            **self.live.dump(series),
            "feed": dump_parts(self._rows_as_parts(self.rows_of(series))),
            "gaps": self.gaps.dump(series),
            "early": self._early.dump(series),
        }

    def load(self, state: State) -> set[str]:
        """Returns the ids of the stored parts that nothing claims."""
        unclaimed = self.live.load(state)
        rows = self.rows_of(state["series"])
        self._open(rows, state["series"])
        if "gaps" in state:
            self.gaps.load(state["gaps"])
        self._early.load(state.get("early", {}))
        return unclaimed.union(load_parts(self._rows_as_parts(rows), state.get("feed", {})))

    def _open(self, rows: Ints, series: Sequence[str]) -> None:
        self.gaps.arrays.open(rows)
        self.tallies.arrays.open(rows)
        self.arrivals.open(rows, [self.live.setting.site_of(name) for name in series])

    def _rows_as_parts(self, rows: Ints) -> dict[str, Rows]:
        return {name: Rows(arrays, rows) for name, arrays in self._parts.items()}

    def _advance(self, readings: Readings, results: Results, in_line: bool) -> None:
        live, rows = self.live, readings.rows
        self.gaps.before_advance(readings, in_line)
        before, screened = live.timeline.newest(rows), live.screening.arrays["screened"][rows]
        self.arrivals.note(readings, before)
        for refused, reason in live.advance(readings, results):
            self.reject(refused, reason, results)
        troubled = np.isnan(readings.values) | (live.screening.arrays["screened"][rows] != screened)
        if not in_line:
            troubled |= (before >= 0) & (readings.slots > before + 1)
        self._note_trouble(readings.series, troubled)

    def _note_trouble(self, series: list[str], troubled: Bools) -> None:
        if np.count_nonzero(troubled):
            self.troubled.update(series[i] for i in np.flatnonzero(troubled).tolist())

    def _take_late(self, readings: Readings, results: Results) -> None:
        precedes = readings.slots < self.live.timeline.arrays["extent"][readings.rows, FIRST]
        news = self.live.screening.take_late(readings)
        self.gaps.after_late(readings, precedes, results)
        self.tallies.add(readings.rows[news], LATE)
        self.troubled.update(readings.series)

    def _repairs(self, readings: Readings, corrects: bool) -> Repairs:
        live, rows, slots = self.live, readings.rows, readings.slots
        ends, origins = (slots + 1) * live.step, (live.timeline.newest(rows) + 1) * live.step
        values = live.timeline.values(rows, slots)
        return Repairs(live.minutes, readings.series, ends, origins, values, corrects)

    def _take_early(self, readings: Readings, results: Results) -> None:
        """Take the early readings that these have passed. One for the same interval replaces it."""
        for i, name in enumerate(readings.series):
            slot, row = readings.slots.item(i), readings.rows.item(i)
            for early in self._early.waiting(name, row, slot):
                newest = self.live.timeline.newest(early.rows).item()
                if slot - max(newest, early.slots.item()) > self.live.timeline.leap:
                    break
                self._early.drop(name, early.slots.item())
                if early.slots.item() < slot:
                    early.arrived = readings.arrived[[i]]
                    self.take(early, results, trusted=True)
                elif early.values.item() != readings.values.item(i):
                    self.reject(early, _TOO_FAR_AHEAD, results)

    def _settle(self, verdict: Verdict, part: Readings, results: Results) -> None:
        timeline = self.live.timeline
        if verdict == Verdict.REWINDS:
            for name in part.series:
                self._early.by_series.pop(name, None)
            self.gaps.forget(part.series)
            self.live.restart(part.rows, part.series)
            self._open(part.rows, part.series)
            self.troubled.update(part.series)
            return
        held = Readings(part.series, part.rows, *timeline.release(part.rows), part.arrived)
        if verdict == Verdict.CONFIRMS_HELD:
            self.take(held, results, trusted=True)
            return
        within_reach = held.slots - timeline.newest(held.rows) <= timeline.window
        self._early.add(held[np.flatnonzero(within_reach)])
        self.reject(held[np.flatnonzero(~within_reach)], _TOO_FAR_AHEAD, results)


def stored_origins(state: State) -> dict[str, int]:
    """The end of each series' newest interval, from a group's dump."""
    origins = (state["timeline"]["marks"][:, NEWEST] + 1) * state["minutes"] * 60
    return dict(zip(state["series"], origins.tolist(), strict=True))
