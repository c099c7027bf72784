"""The bank of a family whose models take one series at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name

from gridcast_models.core.arrays import Ints
from gridcast_models.core.bank import Bank, Block, Output, Tick
from gridcast_models.core.ensemble import Ensemble, Outcome
from gridcast_models.core.family import AUTO
from gridcast_models.core.registry import Selection
from gridcast_models.core.site import Site
from gridcast_models.core.state import State, dump_parts, load_parts
from gridcast_models.core.view import View
from gridcast_models.parts.drift import DriftWatch
from gridcast_models.parts.naive_scores import NaiveScores
from gridcast_schemas.config import SiteConfig


def make_bank(minutes: int, selection: Selection) -> Bank:
    """Imports the family's models, which takes seconds."""
    implementation = resolve_name(selection.family.implementation)
    if issubclass(implementation, Ensemble):
        implementation = partial(SeriesBank, ensemble=implementation)
    watched = [name for name in selection.published if name == AUTO or name in selection.factories]
    bank = NaiveScores(implementation(minutes, selection), minutes)
    return DriftWatch(bank, minutes, watched)


@dataclass(slots=True)
class _SeriesOutput(Output):
    outcome: Outcome | None = None


class SeriesBank:
    """An `Ensemble` per series."""

    vectorised = False

    def __init__(self, minutes: int, selection: Selection, ensemble: type[Ensemble]) -> None:
        self._minutes, self._selection, self._ensemble = minutes, selection, ensemble
        self._rows: dict[int, Ensemble] = {}

    def open(self, rows: Ints, series: Sequence[str], sites: Sequence[SiteConfig]) -> None:
        selection = self._selection
        for row, name, config in zip(rows.tolist(), series, sites, strict=True):
            site = Site(name, self._minutes, config, selection.family, selection.published)
            self._rows[row] = self._ensemble(site, selection)

    def learn(self, tick: Tick) -> None:
        ensemble = self._rows[tick.rows.item()]
        ensemble.learn(View(ensemble.site, tick))

    def forecast(self, tick: Tick) -> Output:
        ensemble = self._rows[tick.rows.item()]
        outcome = ensemble.forecast(View(ensemble.site, tick))
        origins = (tick.slots + 1) * ensemble.site.step
        blocks = [
            Block(
                model,
                self._minutes,
                tick.series,
                origins,
                tick.values,
                prediction.bands[None],
                outcome.baseline[None],
                prediction.score[None],
                [prediction.flags],
                {name: column[None] for name, column in prediction.columns.items()},
                fields=[prediction.fields],
            )
            for model, prediction in outcome.predictions.items()
        ]
        refused = [(0, outcome.refused)] if outcome.refused else []
        return _SeriesOutput(blocks, outcome.alerts, refused, outcome)

    def record(self, tick: Tick, output: Output) -> None:
        assert isinstance(output, _SeriesOutput) and output.outcome is not None
        ensemble = self._rows[tick.rows.item()]
        ensemble.record(View(ensemble.site, tick), output.outcome)

    def urgency(self, row: int, slot: int, value: float) -> float:
        return self._rows[row].urgency(slot, value)

    def inherit(self, row: int, old: Bank, old_row: int) -> None:
        assert isinstance(old, SeriesBank)
        self._rows[row].inherit(old._rows[old_row])

    def dump(self, rows: Ints) -> State:
        return {"each": [dump_parts(self._rows[row].parts()) for row in rows.tolist()]}

    def load(self, rows: Ints, state: State) -> set[str]:
        pairs = zip(rows.tolist(), state["each"], strict=True)
        return {name for row, own in pairs for name in load_parts(self._rows[row].parts(), own)}
