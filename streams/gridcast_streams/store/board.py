"""Reads what the workers have put in Redis."""

import re
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import msgspec
import redis

from gridcast_schemas import Alert, Forecast, Quality
from gridcast_schemas.commands import Intervention
from gridcast_schemas.config import matches
from gridcast_schemas.time import to_seconds
from gridcast_streams.store.client import Client
from gridcast_streams.store.deliveries import Deliveries
from gridcast_streams.store.health import FamilyHealth, Memory, Tally, best_naive
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.reports import SILENT_AFTER_SECONDS, WorkerReport
from gridcast_streams.store.source_reports import SourceReport, read_source_reports

if TYPE_CHECKING:
    from gridcast_streams.store.trail import Trail

_FORECAST = msgspec.json.Decoder(Forecast)
_ALERT = msgspec.json.Decoder(Alert)
_QUALITY = msgspec.json.Decoder(Quality)


def _forecast(family: str, model: str, series: str, stored: bytes) -> Forecast:
    if stored.startswith(b"{"):
        return _FORECAST.decode(stored)
    from gridcast_streams.store.latest import unpack_forecast

    return unpack_forecast(family, model, series, stored)


class Board:
    """Methods raise redis-py's errors; `reaching` turns those into a message."""

    def __init__(self, client: Client, prefix: str = "gridcast") -> None:
        self.client, self._keys = client, Keys(prefix)
        self.deliveries = Deliveries(client, prefix)

    def latest(self, family: str, series: str, model: str = "auto") -> Forecast | None:
        return next(iter(self.latest_many(family, [series], model)), None)

    def latest_many(
        self, family: str, series: Sequence[str], model: str = "auto"
    ) -> list[Forecast]:
        """Series without a forecast are left out."""
        key, found = self._keys.forecasts(family, model), list[Forecast]()
        for start in range(0, len(series), 1000):
            names = series[start : start + 1000]
            pairs = zip(names, self.client.hmget(key, names), strict=True)
            found += [_forecast(family, model, name, stored) for name, stored in pairs if stored]
        return found

    def models(self, family: str) -> list[str]:
        return sorted(name.decode() for name in self.client.smembers(self._keys.models(family)))

    def find(self, family: str, glob: str = "*", limit: int | None = None) -> list[str]:
        """The series that match, sorted. With a limit, the search stops when it has so many."""
        # Redis' globs differ from Python's, so it only narrows by the longest plain part.
        plain = max(re.split(r"[*?\\]", glob.partition("[")[0]), key=len)
        pairs = self.client.zscan_iter(self._keys.series(family), f"*{plain}*", count=5000)
        names = (name.decode() for name, _ in pairs)
        return sorted(set(islice((name for name in names if matches(name, glob)), limit)))

    def stale(self, family: str, limit: int = 20) -> list[str]:
        """Series that are three intervals further behind than usual, the furthest first."""
        names = self.client.zrangebyscore(self._keys.series(family), "-inf", time.time(), 0, limit)
        return [name.decode() for name in names]

    def is_stale(self, family: str, series: str) -> bool:
        stale_at = self.client.zscore(self._keys.series(family), series)
        return stale_at is not None and bool(stale_at <= time.time())

    def degraded(self, family: str, limit: int = 20) -> dict[str, list[str]]:
        """Series whose latest forecast has flags that degrade it, with its flags."""
        pairs = islice(self.client.hscan_iter(self._keys.degraded(family), count=limit), limit)
        return {name.decode(): flags.decode().split(",") for name, flags in sorted(pairs)}

    def quality(self, family: str, series: str) -> Quality | None:
        """None for a series that has had no trouble."""
        text = self.client.hget(self._keys.quality(family), series)
        return _QUALITY.decode(text) if text else None

    def qualities(self, family: str) -> Iterator[tuple[str, Quality]]:
        """Of all series that have had trouble, in no order. One may come twice."""
        for name, text in self.client.hscan_iter(self._keys.quality(family), count=2000):
            yield name.decode(), _QUALITY.decode(text)

    def health(self, family: str) -> FamilyHealth:
        keys, pipe = self._keys, self.client.pipeline(transaction=False)
        pipe.zcard(keys.series(family)).zcount(keys.series(family), "-inf", time.time())
        series, stale, degraded, stored = (
            pipe.hlen(keys.degraded(family)).hgetall(keys.health).execute()
        )
        tallies = [
            msgspec.json.decode(text, type=Tally)
            for name, text in stored.items()
            if name.decode().startswith(f"{family}:")
        ]
        weight = sum(tally.weight for tally in tallies)
        means = [
            sum(getattr(tally, name) for tally in tallies) / weight if weight else None
            for name in ("mae", "baseline_mae", "coverage")
        ]
        origin = max((tally.origin for tally in tallies), default=0) or None
        mae, baseline_mae, coverage = means
        scores = mae, baseline_mae, coverage, *best_naive(family, tallies)
        return FamilyHealth(family, series, stale, degraded, origin, *scores)

    def trail(self, latest: Forecast) -> "Trail":
        """The four days (for a meter, 36 hours) before a series' latest forecast."""
        from gridcast_streams.store.trail import unpack_trail

        ring = self.client.get(self._keys.trail(latest.kind, latest.series)) or b""
        return unpack_trail(latest.kind, latest.minutes, to_seconds(latest.origin), ring)

    def readings(self, forecasts: Sequence[Forecast]) -> dict[str, "Trail"]:
        """By series, the trail up to the last reading that was believed."""
        from gridcast_streams.store.trail import unpack_readings

        found = {}
        for start in range(0, len(forecasts), 1000):
            some, pipe = forecasts[start : start + 1000], self.client.pipeline(transaction=False)
            for latest in some:
                pipe.get(self._keys.trail(latest.kind, latest.series))
            for latest, ring in zip(some, pipe.execute(), strict=True):
                found[latest.series] = unpack_readings(latest, ring or b"")
        return found

    def episodes(self) -> list[Alert]:
        """The newest alert of each open episode, most probable first."""
        alerts = map(_ALERT.decode, self.client.hvals(self._keys.episodes))
        return sorted(alerts, key=lambda alert: (-alert.probability, alert.series))

    def recent_alerts(self, count: int) -> list[Alert]:
        """Newest first."""
        entries = self.client.xrevrange(self._keys.alerts, count=count)
        return [_ALERT.decode(fields[b"json"]) for _, fields in entries]

    def commands(self) -> list[Intervention]:
        """Those in force."""
        found = {
            command.id: command
            for _, text in sorted(self.client.hgetall(self._keys.commands).items())
            for command in msgspec.json.decode(text, type=list[Intervention])
        }
        return list(found.values())

    def workers(self) -> list[WorkerReport]:
        """Those that have reported in the last seconds."""
        texts = self.client.hvals(self._keys.workers)
        reports = [msgspec.json.decode(text, type=WorkerReport) for text in texts]
        alive = [report for report in reports if report.at > time.time() - SILENT_AFTER_SECONDS]
        return sorted(alive, key=lambda report: report.name)

    def sources(self) -> list[SourceReport]:
        return read_source_reports(self.client, self._keys.prefix)

    def memory(self) -> Memory | None:
        """None if this user may not ask."""
        try:
            info = self.client.info("memory")
        except redis.ResponseError:
            return None
        # Buffers for replicas and for the disk do not count towards the limit.
        used = info.get("used_memory", 0) - info.get("mem_not_counted_for_evict", 0)
        return Memory(used, info.get("maxmemory", 0), info.get("maxmemory_policy", ""))
