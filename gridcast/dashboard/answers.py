"""What the API answers, read from Redis. These calls block."""

from typing import Any

import msgspec

from gridcast.concerns import Situation
from gridcast.dashboard.flags import explain_flag
from gridcast.dashboard.names import NameIndex
from gridcast.quality import FamilyQuality, QualityReader
from gridcast_models.core.family import AUTO
from gridcast_models.core.registry import get_family
from gridcast_schemas import Config, Forecast
from gridcast_schemas.commands import Intervention
from gridcast_schemas.config import matches
from gridcast_schemas.errors import InputError
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.time import to_instant
from gridcast_streams.store import Board
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.trail import is_screened

Answer = dict[str, Any]

_EPISODES_SHOWN, _CHANGES_SHOWN, _NAMES_SHOWN = 20, 12, 10
_ALERTS_SEARCHED = 400
# Not the times of its last poll and report, which would make an event of every second.
_SOURCE_FIELDS = ("name", "type", "state", "problem", "readings", "rejected", "newest")


class NotFoundError(InputError):
    """Redis holds nothing of that name."""


class Answers:
    def __init__(self, board: Board, config: Config) -> None:
        self.board, self.config = board, config
        self.indexes: dict[str, NameIndex] = {name: NameIndex(board, name) for name in FAMILIES}
        self._quality = QualityReader(board)

    def marks(self) -> object:
        """Changes whenever a worker writes output."""
        return self.board.client.hgetall(Keys(self.config.prefix).marks)

    def overview(self) -> Answer:
        episodes = sorted(self.board.episodes(), key=lambda alert: alert.level != "spike")
        recent = self.board.recent_alerts(_ALERTS_SEARCHED)
        changes = [alert for alert in recent if alert.event != "ongoing"][:_CHANGES_SHOWN]
        shown, situation = episodes[:_EPISODES_SHOWN], Situation.read(self.board, self._quality)
        warned = {alert.series: alert.origin for alert in shown}
        latest = self.board.latest_many("lmp", list(warned), self.main_model("lmp"))
        # An episode stays open for a while after its last warning, whose figures are then old.
        easing = [found.series for found in latest if found.origin > warned[found.series]]
        return {
            "timezone": self.config.timezone,
            "timezones": {alert.series: self.zone(alert.series) for alert in (*shown, *changes)},
            "open_episodes": len(episodes),
            "episodes": shown,
            "easing": easing,
            "units": {forecast.series: self._unit(forecast) for forecast in latest},
            "alerts": changes,
            "families": [self._family(family, situation.quality[family]) for family in FAMILIES],
            "workers": [
                {
                    "name": report.name,
                    "ready": report.ready,
                    "release": report.setup.release if report.setup else None,
                    "lag": sum(part.lag for part in report.partitions),
                    "problems": [part.problem for part in report.partitions if part.problem],
                }
                for report in situation.workers
            ],
            "sources": [
                {name: getattr(source, name) for name in _SOURCE_FIELDS}
                for source in situation.sources
            ],
            "concerns": situation.concerns(),
            "rejections": situation.rejections(),
        }

    def series(self, family: str, query: str, limit: int) -> Answer:
        found = self.indexes[family].search(query)
        forecasts = self.board.latest_many(family, found[:limit], self.main_model(family))
        return {
            "matches": len(found),
            "series": [
                {
                    "series": forecast.series,
                    "origin": forecast.origin,
                    "actual": forecast.actual,
                    "screened": is_screened(forecast.flags),
                    "next": forecast.value[0],
                    "flags": forecast.flags,
                    "degraded": get_family(family).is_degraded(forecast.flags),
                    "stale": self.board.is_stale(family, forecast.series),
                }
                for forecast in forecasts
            ],
        }

    def forecast(self, family: str, series: str, model: str | None) -> Answer:
        latest, site = self._latest(family, series, model), self.config.for_series(series)
        trail = self.board.trail(latest)
        last_reading = self.board.readings([latest])[series].last_reading(latest.minutes)
        answer = {
            "forecast": latest,
            "unit": self._unit(latest),
            "timezone": site.timezone,
            "baseline": get_family(family).baseline,
            "models": self.board.models(family),
            "own_models": list(self.config.models),
            "flags": [
                {
                    "flag": flag,
                    "meaning": explain_flag(flag),
                    "degrades": get_family(family).is_degraded([flag]),
                }
                for flag in latest.flags
            ],
            "stale": self.board.is_stale(family, series),
            "screened": is_screened(latest.flags),
            "last_reading": None if last_reading is None else to_instant(last_reading),
            "quality": self.board.quality(family, series),
            "history": {
                "model": self.main_model(family),
                "start": to_instant(trail.times[0]),
                "actual": _short(trail.actuals.tolist()),
                "screened": _short(trail.screened.tolist()),
                "earlier": {lead: _short(past.tolist()) for lead, past in trail.earlier.items()},
            },
        }
        if family == "lmp":
            levels = site.lmp.watch_probability, site.lmp.spike_probability
            answer["levels"] = dict(zip(("watch", "spike"), levels, strict=True))
        return answer

    def commands(self, series: str | None) -> Answer:
        def applies(command: Intervention) -> bool:
            return series is None or matches(series, command.series)

        return {"commands": list(filter(applies, self.board.commands()))}

    def _latest(self, family: str, series: str, model: str | None) -> Forecast:
        model = model or self.main_model(family)
        if found := self.board.latest(family, series, model):
            return found
        raise NotFoundError(f"no {family} forecast of {series!r} by the model {model!r}")

    def main_model(self, family: str) -> str:
        models = self.board.models(family)
        preferred = (AUTO, *self.config.family(family).models, *models)
        return next((model for model in preferred if model in models), AUTO)

    def zone(self, series: str) -> str:
        return self.config.for_series(series).timezone

    def _unit(self, forecast: Forecast) -> str:
        """The workers' currency, or else that of the dashboard's own configuration."""
        if forecast.currency:
            return forecast.unit
        return self.config.for_series(forecast.series).unit(forecast.kind)

    def _family_unit(self, family: str) -> str:
        names = self.board.find(family, limit=1) if family == "lmp" else []
        first = self.board.latest_many(family, names, self.main_model(family)) if names else []
        return self._unit(first[0]) if first else self.config.unit(family)

    def _family(self, family: str, quality: FamilyQuality) -> Answer:
        health, declared = self.board.health(family), get_family(family)
        return {
            **msgspec.structs.asdict(health),
            "origin": None if health.origin is None else to_instant(health.origin),
            "unit": self._family_unit(family),
            "title": declared.title,
            "quantity": declared.quantity,
            "horizon_hours": self.config.horizon_hours(family, declared.horizon_hours),
            "baseline": declared.baseline,
            "usual_delay_hours": declared.usual_delay_hours,
            "quality": quality,
            "stale_series": self.board.stale(family, _NAMES_SHOWN),
            "degraded_series": self.board.degraded(family, _NAMES_SHOWN),
        }


def _short(values: list[float]) -> list[float]:
    """The trail is kept in single precision: further digits are noise."""
    return [float(f"{value:.7g}") for value in values]
