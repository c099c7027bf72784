"""What has gone out already, by Redis' account."""

from dataclasses import dataclass

from gridcast_streams.standalone.log import DiskLog
from gridcast_streams.store import Board
from gridcast_streams.store.client import Client
from gridcast_streams.store.keys import Keys

_ALERTS_REMEMBERED = 10_000


@dataclass
class Published:
    end: int  # the offset after the last record whose output is in Redis
    # Where the log ended when this Redis first met it. If Redis has lost its data, the alerts of
    # earlier records may have been acted on already.
    first_live: int
    # Sources send readings again if the log has lost them, and they then have new offsets.
    alert_ids: set[str]


def read_published(client: Client, prefix: str, disk_log: DiskLog) -> Published:
    marks = client.hgetall(Keys(prefix).marks)
    ours = [name for name in marks if marks.get(name + b":log") == disk_log.id.encode()]
    ahead = client.hgetall(Keys(prefix).alerts_ahead("lmp:0"))
    offsets = [marks[name] for name in ours]
    offsets += (at for name, at in ahead.items() if name.startswith(f"{disk_log.id}:".encode()))
    key = f"{prefix}:run:first_live"
    client.hsetnx(key, disk_log.id, disk_log.end)
    return Published(
        end=max((int(offset) + 1 for offset in offsets), default=0),
        first_live=int(client.hget(key, disk_log.id)),
        alert_ids={alert.id for alert in Board(client, prefix).recent_alerts(_ALERTS_REMEMBERED)},
    )
