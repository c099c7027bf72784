"""Prometheus metrics. Labels are families, feeds and topics, never series."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.topics import FEED_NAMES
from gridcast_streams.store.health import FamilyHealth
from gridcast_streams.store.reports import WorkerReport


class Metrics:
    def __init__(self, families: Iterable[str]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"gridcast_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"gridcast_{name}", text, labels, registry=registry)

        self.readings = counter("readings", "Valid readings routed.", "feed")
        self.rejected = counter("rejected", "Rejections, by the router or a family.", "stage")
        self.forecasts = counter("forecasts", "Forecasts published.", "family")
        self.overdue = counter("overdue_forecasts", "Forecasts made without a reading.", "family")
        # By the field of `Quality` that each follows.
        self.quality = {
            "screened": counter("screened_readings", "Readings that were not believed.", "family"),
            "late": counter("late_readings", "Readings for an interval that had passed.", "family"),
            "missing": counter("missing_readings", "Intervals passed without a number.", "family"),
        }
        self.backfills = gauge(
            "backfill_series", "This worker's series that would gain from a backfill.", "family"
        )
        self.alerts = counter("alerts", "Alerts added to the stream.", "level", "event")
        self.latency = Histogram(
            "gridcast_latency_seconds",
            "From a reading reaching Kafka until its forecast does.",
            ["family"],
            buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300),
            registry=registry,
        )
        self._ready = gauge("ready", "Whether this worker is ready.")
        self._lag = gauge("lag_records", "Records that wait in this worker's partitions.", "topic")
        self._halted = gauge("halted_partitions", "Partitions without usable state.", "topic")
        self._snapshot_age = gauge(
            "snapshot_age_seconds", "The age of the oldest work that no snapshot holds.", "topic"
        )
        # These describe the whole deployment, and every worker of a family reports the same.
        self._health = {
            "series": gauge("series", "Series that have a forecast.", "family"),
            "stale": gauge("stale_series", "Series three intervals later than usual.", "family"),
            "degraded": gauge("degraded_series", "Series whose forecast is flagged.", "family"),
            "mae": gauge("mae", "Recent mean absolute error, next interval.", "family"),
            "baseline_mae": gauge("baseline_mae", "The same for the baseline.", "family"),
            "naive_mae": gauge("naive_mae", "The same for the best naive forecast.", "family"),
            "coverage": gauge("quantile_coverage", "Recent share within q05 to q95.", "family"),
        }
        # A rate needs the zero before the first event.
        for feed in FEED_NAMES:
            self.readings.labels(feed)
        for name in ("router", *FAMILIES):
            self.rejected.labels(name)
        for family in families:
            for metric in self.forecasts, self.overdue, self.latency, *self.quality.values():
                metric.labels(family)
        for level in ("watch", "spike"):
            self.alerts.labels(level, "opened")

    def show_worker(self, report: WorkerReport) -> None:
        self._ready.set(report.ready)
        for metric in self._lag, self._halted, self._snapshot_age:
            metric.clear()
        for topic in {part.topic for part in report.partitions}:
            parts = [part for part in report.partitions if part.topic == topic]
            self._lag.labels(topic).set(sum(part.lag for part in parts))
            self._halted.labels(topic).set(sum(part.problem is not None for part in parts))
            ages = [age for part in parts if (age := part.snapshot_age_seconds) is not None]
            if ages:
                self._snapshot_age.labels(topic).set(max(ages))

    def show_family(self, health: FamilyHealth) -> None:
        for name, metric in self._health.items():
            if (value := getattr(health, name)) is not None:
                metric.labels(health.family).set(value)
