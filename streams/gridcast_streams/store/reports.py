"""What workers say about themselves."""

from msgspec import Struct

REPORT_SECONDS = 1.0
SILENT_AFTER_SECONDS = 6.0


class PartitionReport(Struct, frozen=True):
    topic: str
    partition: int
    offset: int | None  # of the next record to process; None while its state loads
    lag: int  # in records
    snapshot_age_seconds: float | None  # of the oldest work that no snapshot holds yet
    problem: str | None  # why the partition is halted


class WorkerReport(Struct, frozen=True):
    name: str
    families: list[str]
    url: str  # of its health, readiness and metrics routes
    ready: bool
    at: float  # on the wall clock, in seconds since 1970
    partitions: list[PartitionReport]
