"""Which alerts have gone out before, by Kafka's account.

Redis' marks keep a repeated alert out of the stream. If Redis has lost its data they are gone with
the snapshots, and a partition that rebuilds from its log would announce old alerts as new.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from gridcast_streams.bus.fetching import Place
from gridcast_streams.bus.reader import TopicReader
from gridcast_streams.worker.services import Services

# An alert is stamped after its record, but perhaps by another machine's clock.
_CLOCK_MARGIN_MS = 3_600_000
_RECORDS_IN_A_CHUNK = 1000  # at most; their alerts may come in any order


class _Named(msgspec.Struct):
    id: str


@dataclass
class Announced:
    """Of one partition of a log, as it was when the partition opened."""

    services: Services
    end: int  # no worker had seen the records from this offset on
    certain: int  # the alerts of the records before this offset have all gone out
    _ids: set[str] | None = field(default=None, init=False)

    def in_topic(self, alert_id: str, offset: int, logged_ms: int) -> bool:
        """Whether the topic of alerts holds this one, from a record with that offset and stamp.

        The topic is read once, and only if a record that may be a repeat raises an alert.
        """
        if offset >= self.end:
            self._ids = self._ids if offset < self.end + _RECORDS_IN_A_CHUNK else None
            return False
        if self._ids is None:
            self._ids = self._read(logged_ms - _CLOCK_MARGIN_MS)
        return alert_id in self._ids

    def _read(self, since_ms: int) -> set[str]:
        services, ids = self.services, set[str]()
        topic, decoder = services.topics.alerts, msgspec.json.Decoder(_Named)
        if not services.described[topic].allows("READ"):
            return ids
        with TopicReader(services.address) as reader:
            for partition in range(services.described[topic].partitions):
                for record in reader.read(Place(topic, partition), max(since_ms, 0)):
                    with suppress(ValueError, RecursionError):
                        ids.add(decoder.decode(record.value or b"").id)
        return ids
