"""One partition of one family."""

import logging
from collections.abc import Callable, Collection, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import cast

import msgspec
import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.context import Context, ContextSeries
from gridcast_models.core.interventions import Interventions
from gridcast_models.core.registry import select_models
from gridcast_models.core.series_bank import SeriesBank
from gridcast_models.core.state import State
from gridcast_schemas import Command, Config, Rejection
from gridcast_schemas.config import SiteConfig
from gridcast_schemas.kinds import KIND_CODES, KIND_NAMES
from gridcast_schemas.quality import Quality
from gridcast_streams.batch import NO_CLOCK, Batch
from gridcast_streams.engine.backfill import adopt, adopt_context
from gridcast_streams.engine.group import Group, stored_origins
from gridcast_streams.engine.inputs import InputScreen
from gridcast_streams.engine.learner import Setting
from gridcast_streams.engine.quality import CONTEXT_READ_AGAIN_SECONDS
from gridcast_streams.engine.readings import Readings
from gridcast_streams.engine.resolution import Switches
from gridcast_streams.engine.results import Results
from gridcast_streams.router.checks import END_INSTANT
from gridcast_streams.router.routes import named_series, partition_of

log = logging.getLogger(__name__)

# Finding a series' settings means trying every `[series]` table, too slow for each reading.
_SITES_REMEMBERED = 16_384


@compiled
def _occurrences(series: Ints, names: int) -> Ints:
    """For each reading, how many of its series came before it."""
    seen, out = np.zeros(names, np.int64), np.empty(len(series), np.int64)
    for i in range(len(series)):
        out[i] = seen[series[i]]
        seen[series[i]] += 1
    return out


class Engine:
    """Knows event time only. Each series' outputs depend on the log alone, not on its batches."""

    def __init__(
        self,
        family: str,
        config: Config,
        models: Sequence[str] | None = None,
        explain: bool = False,
        partition: tuple[int, int] = (0, 1),
        share: Collection[str] | None = None,
    ) -> None:
        """`partition` is this one's number and the count of all; the others' series are context.

        So are all that are not in `share`, if that is given.
        """
        selection = select_models(family, config, models)
        self.family, self._partition = selection.family, partition
        self._share = None if share is None else set(share)
        self._inputs = {name for kind, name in named_series(config, family) if kind == family}
        self.context, self.interventions = Context(), Interventions()
        self._config, self._overridden = config, cache(config.overridden)
        self.limit = config.worker.max_meters if family == "meter" else config.worker.max_series
        self._setting = Setting(
            *(
                selection,
                lru_cache(_SITES_REMEMBERED)(self._site_of),
                config.family(family).late_days,
            ),
            *(self.context, self.interventions, explain),
        )
        self._groups: dict[int, Group] = {}
        self._screen, self._switches = InputScreen(self._setting), Switches(family)
        self._furthest = 0  # no series' origin is later

    def process(self, batch: Batch) -> Results:
        results = Results(self.family.name)
        own = batch.kind == KIND_CODES[self.family.name]
        context = ~own
        if self._inputs:
            context |= np.array([name in self._inputs for name in batch.names], bool)[batch.series]
        if self._share is not None:
            own &= np.array([name in self._share for name in batch.names], bool)[batch.series]
            kept = np.flatnonzero(own | context)
            batch, own, context = batch[kept], own[kept], context[kept]
        # A series that is also an input is taken alone, so that others see it from that place on.
        both = own & context
        edges = (context[1:] != context[:-1]) | both[1:] | both[:-1]
        cuts = [0, *(np.flatnonzero(edges) + 1).tolist(), len(batch)]
        for start, end in pairwise(cuts if len(batch) else ()):
            run = batch[start:end]
            if context[start]:
                self._add_context(run, results)
            if own[start] and end - start == 1:
                self._take(run, results)
            elif own[start]:
                rounds = _occurrences(run.series, len(run.names))
                if np.count_nonzero(rounds):
                    run = run[np.argsort(rounds, kind="stable")]
                for first, last in pairwise([0, *np.bincount(rounds).cumsum().tolist()]):
                    self._take(run[first:last], results)
        return results

    def urgency(self, batch: Batch) -> Floats:
        """How soon to take each reading, for a family with an `Ensemble`; NaN for context."""
        found, names = np.full(len(batch), np.nan), batch.series_names()
        for i in np.flatnonzero(batch.kind == KIND_CODES[self.family.name]).tolist():
            name, group = names[i], self._groups.get(batch.minutes.item(i))
            if name not in self._inputs:
                found[i] = 0.0
                if group and name in group.rows:
                    bank, slot = group.live.bank, batch.time.item(i) // group.live.step
                    own = group.rows[name], slot, batch.value.item(i)
                    found[i] = cast(SeriesBank, bank).urgency(*own)
        return found

    def command(self, command: Command) -> Results:
        results = Results(self.family.name)
        if reason := self.interventions.apply(command):
            results.rejections.append(Rejection(msgspec.json.encode(command).decode(), reason))
        return results

    def tick(self, now: int) -> Results:
        """Forecast the live series whose readings are overdue at this time."""
        results = Results(self.family.name)
        for _, group in sorted(self._groups.items()):
            group.tick(now, results)
        return results

    def next_tick(self) -> int | None:
        """The earliest time at which a tick would do anything."""
        times = np.concatenate([[0], *(group.due_at() for group in self._groups.values())])
        return int(times[times > 0].min()) if times.any() else None

    def adopt(self, state: State, settled_until: int = 0) -> Results:
        """Switch to series that were relearned elsewhere. It gives no forecasts.

        Of two values with the same issue, the relearned one counts before `settled_until`.
        """
        results = Results(self.family.name)
        adopt_context(self.context, state["context"])
        for stored in state["groups"]:
            minutes = stored["minutes"]
            if moved := [s for s in stored["series"] if self._resolution(s) not in (None, minutes)]:
                reason = "the series has changed its resolution during the backfill: run it again"
                results.rejections += [Rejection(name, reason) for name in moved]
                continue
            adopt(self._group(minutes), stored, settled_until)
            self._furthest = max(self._furthest, *stored_origins(stored).values())
        return results

    def unconfirmed(self) -> list[Rejection]:
        """The readings that still wait for a next one, as at the end of a file."""
        results = Results(self.family.name)
        for group in self._groups.values():
            group.report_held(results)
        return results.rejections + self._switches.unconfirmed()

    def quality(self, changed: bool = False) -> dict[str, Quality]:
        """Of every series, or of those whose counts may have `changed` since the last such call."""
        found: dict[str, Quality] = {}
        for group in self._groups.values():
            if series := sorted(group.troubled if changed else group.rows):
                found |= group.tallies.report(series)
            if changed:
                group.troubled.clear()
        return found

    def withheld(self, series: str) -> list[int]:
        """The starts of a series' screened readings, in order. Of very many, only the newest."""
        if not (minutes := self._resolution(series)):
            return []
        live = self._groups[minutes].live
        return [slot * live.step for slot in live.screening.withheld_slots(live.rows[series])]

    def uses(self, series: str, kind: str, source: str) -> bool:
        """Whether a series takes a source as context."""
        return self._screen.uses(series, kind, source)

    def stale_at(self, series: Sequence[str]) -> dict[str, int]:
        """The time from which each series counts as stale, by its event time and usual delay."""
        found: dict[str, int] = {}
        for group in self._groups.values():
            rows = group.rows_of(own := [name for name in series if name in group.rows])
            times = group.arrivals.stale_at(rows, group.live.timeline.newest(rows))
            found |= zip(own, times.tolist(), strict=True)
        return found

    @property
    def series_count(self) -> int:
        return sum(len(group.rows) for group in self._groups.values())

    def remove(self, series: str) -> None:
        """Forget a series, as a target and as context."""
        if minutes := self._resolution(series):
            self._groups[minutes].remove(series)
        self._switches.remove(series)
        self._screen.remove(series)
        for known in self.context.kinds.values():
            known.pop(series, None)

    def get_state(self, keep: Callable[[str], bool] | None = None) -> State:
        """All the state, or all that the series to `keep` need."""
        chosen = {m: list(filter(keep, group.rows)) for m, group in self._groups.items()}
        return {
            "groups": [self._groups[m].dump(names) for m, names in sorted(chosen.items()) if names],
            "switches": self._switches.get_state(keep),
            "context": self.context.get_state(),
            "context_screen": self._screen.get_state(),
            "interventions": self.interventions.get_state(),
        }

    def add_state(self, state: State) -> None:
        """Take over the series of a state; they replace any of the same name."""
        unclaimed = set[str]()
        for stored in state["groups"]:
            for name in stored["series"]:
                if minutes := self._resolution(name):
                    self._groups[minutes].remove(name)
            unclaimed |= self._group(stored["minutes"]).load(stored)
            self._furthest = max(self._furthest, *stored_origins(stored).values())
        if outermost := sorted(n for n in unclaimed if n.rpartition("/")[0] not in unclaimed):
            log.warning(
                "%s: no selected model uses these stored parts, so they are dropped: %s",
                *(self.family.name, ", ".join(outermost)),
            )
        # Format 1 only counted the readings at another resolution, having rejected them.
        self._switches.set_state(state.get("switches", {}))
        self.context.set_state(state["context"])
        self._screen.set_state(state.get("context_screen", {}))
        self.interventions.set_state(state["interventions"])

    def _site_of(self, series: str) -> SiteConfig:
        return self._overridden(self._config.globs_for(series))

    def _group(self, minutes: int) -> Group:
        if minutes not in self._groups:
            self._groups[minutes] = Group(self._setting, minutes)
        return self._groups[minutes]

    def _resolution(self, series: str) -> int | None:
        return next((m for m, group in self._groups.items() if series in group.rows), None)

    def _add_context(self, run: Batch, results: Results) -> None:
        limit, late = self._config.worker.max_series, dict[tuple[str, str], list[tuple[int, int]]]()
        passed = self._furthest - CONTEXT_READ_AGAIN_SECONDS
        columns = run.kind, run.series, run.time, run.minutes, run.issued, run.value
        for i, (code, place, time, minutes, issued, value) in enumerate(
            zip(*(c.tolist() for c in columns), strict=True)
        ):
            kind, name = KIND_NAMES[code], run.names[place]
            known = self.context.kinds.setdefault(kind, {})
            if name not in known:
                if len(known) >= limit:
                    reason = f"a new series, beyond the limit of {limit} (worker.max_series)"
                    results.rejections.append(Rejection(run.describe(i), reason))
                    continue
                known[name] = ContextSeries()
            of_use = time < passed and issued < time + CONTEXT_READ_AGAIN_SECONDS
            if of_use and np.isnan(known[name].sample(time, minutes * 60, 1, END_INSTANT)[0]):
                late.setdefault((kind, name), []).append((time, minutes))
            for start, believed in self._screen.screen(kind, name, time, minutes, issued, value):
                known[name].add(start, minutes, issued, believed)
        for (kind, name), intervals in late.items():
            for group in self._groups.values():
                users = [s for s in group.rows if self._screen.uses(s, kind, name)]
                group.tallies.add_late_context(group.rows_of(users), *np.array(sorted(intervals)).T)
                group.troubled.update(users)

    def _take(self, batch: Batch, results: Results) -> None:
        """Take readings of distinct series."""
        minutes = batch.minutes.item(0)
        if len(batch) > 1 and np.count_nonzero(other := batch.minutes != minutes):
            self._take(batch[~other], results)
            self._take(batch[other], results)
            return
        group, series, first = self._group(minutes), batch.series_names(), len(results.blocks)
        rows = group.rows_of(series)
        if rows.item(rows.argmin()) < 0:
            self._enrol(batch, np.flatnonzero(rows < 0), results)
            batch = batch[group.rows_of(series) >= 0]
            series = batch.series_names()
            rows = group.rows_of(series)
        if series:
            arrived = rows * NO_CLOCK if batch.arrived is None else batch.arrived
            slots = batch.time // (minutes * 60)
            group.take(Readings(series, rows, slots, batch.value, batch.issued, arrived), results)
            self._furthest = max(self._furthest, (slots.item(slots.argmax()) + 1) * minutes * 60)
            self._switches.after(series, group, results)
        self._screen.flag(results.blocks, first)
        self._switches.flag(results.blocks, first)

    def _enrol(self, batch: Batch, unknown: Ints, results: Results) -> None:
        minutes, new = batch.minutes.item(0), list[str]()
        room = self.limit - self.series_count
        for i in unknown.tolist():
            name = batch.names[batch.series[i]]
            if usual := self._resolution(name):
                self._switches.offer(
                    batch[i : i + 1], self._groups[usual], self._groups[minutes], results
                )
            elif partition_of(name, self._partition[1]) != self._partition[0]:
                continue
            elif len(new) < room:
                new.append(name)
            else:
                key = "max_meters" if self.family.name == "meter" else "max_series"
                reason = f"a new series, beyond the limit of {self.limit} (worker.{key})"
                results.rejections.append(Rejection(batch.describe(i), reason))
        if new:
            self._groups[minutes].add(new)
