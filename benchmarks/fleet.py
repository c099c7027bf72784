"""Many warm series on real servers, whose state is copied from a few simulated ones.

It uses only what the first release has too, so that `market` can be run there.
"""

import contextlib
import io
import os
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
import polars as pl

from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_schemas import load_config
from gridcast_schemas.time import to_text
from gridcast_streams import state_transfer
from gridcast_streams.engine import Engine
from gridcast_streams.native import KNOWN_AT
from gridcast_streams.router import partition_of
from gridcast_streams.router.frames import frame_to_batch
from gridcast_streams.snapshot import decode_state, encode_state
from gridcast_streams.store.snapshots import Header, Snapshots
from infra.servers import LocalKafka, LocalRedis
from tests.support.deployment import Deployment, wait_for

START, STEP = 1_719_792_000, 900
# The warm state ends at 8 in the morning, when the simulated price is calm.
_LAST_HOUR = 8
_WARM_DAYS = {"lmp": 45, "load": 45, "meter": 9}
_KINDS = {
    "lmp": ["lmp", "lmp_day_ahead", "load", "temperature"],
    "load": ["load", "temperature"],
    "meter": ["meter", "temperature"],
}
HOMES = 1024
SETTINGS = f'links = {{ load = "SIM_AREA" }}\n[lmp]\nspike_above = {SPIKE_ABOVE}'
say = partial(print, file=sys.stdout, flush=True)


class Fleet:
    """`kept` is a folder that saves learning the few series again."""

    def __init__(self, family: str, count: int, kept: Path | None = None) -> None:
        self.family, self.names = family, [f"{family}-{i:06}" for i in range(count)]
        days, homes = _WARM_DAYS[family], HOMES * (family == "meter")
        table = simulate(days + 2, START, meters=homes).filter(pl.col("kind").is_in(_KINDS[family]))
        self.time = START + days * 86_400 + _LAST_HOUR * 3600
        is_known = KNOWN_AT.dt.epoch("s") <= self.time
        file = kept and kept / f"{family}.state"
        if file and file.exists():
            self._state = decode_state(file.read_bytes())
        else:
            engine = Engine(family, load_config({"lmp": {"spike_above": SPIKE_ABOVE}}))
            engine.process(frame_to_batch(table.filter(is_known))[0])
            self._state = engine.get_state()
            if file:
                file.write_bytes(encode_state(self._state))
        [self._group] = self._state["groups"]
        few = len(self._group["series"])
        coming = table.filter(~is_known, kind=family).sort("time", maintain_order=True)
        self._values = iter(coming["value"].to_numpy().reshape(-1, few))
        self.random = np.random.default_rng(0)
        self._origins = self.random.integers(few, size=count)

    def state(self, chosen=slice(None), loads=()):
        """Of some of the series. Each of `loads` is context, as a copy of the area's load."""
        origins, few = self._origins[chosen], len(self._group["series"])

        def copies(part):
            if isinstance(part, dict):
                return {key: copies(value) for key, value in part.items()}
            if isinstance(part, list) and len(part) == few:
                return [part[origin] for origin in origins]
            return part[origins] if isinstance(part, np.ndarray) and len(part) == few else part

        group = {**copies(self._group), "series": np.array(self.names)[chosen].tolist()}
        context = dict(self._state["context"])
        if loads:
            context["load"] = context["load"] | dict.fromkeys(loads, context["load"]["SIM_AREA"])
        return {**self._state, "groups": [group], "context": context}

    def install(self, site, loads=()) -> None:
        with site.admin() as admin:
            topic = admin.create_topics()[site.topics.log(self.family)]
        homes = np.array([partition_of(name, topic.partitions) for name in self.names])
        for partition in np.unique(homes).tolist():
            engine = self.state(homes == partition, loads)
            snapshots = Snapshots(site.board.client, site.prefix, self.family, partition)
            if hasattr(state_transfer, "install_partition"):
                state_transfer.install_partition(snapshots, topic, engine, 0, {})
            else:
                header = Header(topic.id, topic.partitions, 0, int((homes == partition).sum()))
                data = encode_state({"offset": 0, "sources": {}, "engine": engine})
                snapshots.save(header, data, force=True)

    def next_values(self):
        """Those of the few, with noise of 2%."""
        self.time += STEP
        noise = self.random.normal(1, 0.02, len(self.names))
        return (next(self._values)[self._origins] * noise).round(3)

    def readings(self, values) -> list[dict]:
        """Of the interval that `next_values` last gave."""
        own = {"kind": self.family, "time": to_text(self.time - STEP), "minutes": STEP // 60}
        pairs = zip(self.names, values.tolist(), strict=True)
        return [{**own, "series": name, "value": value} for name, value in pairs]


def messages(readings: list[dict], size: int) -> list[bytes]:
    return [msgspec.json.encode(readings[i : i + size]) for i in range(0, len(readings), size)]


@contextlib.contextmanager
def deployment(settings: str = ""):
    """With four partitions, and old readings counting as live."""
    with (
        TemporaryDirectory() as name,
        contextlib.redirect_stdout(io.StringIO()),
        LocalKafka(Path(name, "kafka")) as kafka,
        LocalRedis(Path(name, "redis")) as redis,
        Deployment(kafka.address, redis.url, "bench", Path(name)) as site,
    ):
        ages = "alerts_replayed_after_minutes", "forecasts_replayed_after_hours"
        never = {key: 10**8 for key in ages if hasattr(site.config.worker, key)}
        site.configure(f"{SETTINGS}\n{settings}", partitions=4, **never)
        yield site


def unsaved_partitions(site, family: str) -> int:
    """How many have records that no snapshot holds."""
    count = 0
    with site.admin() as admin:
        for partition in range(site.config.worker.partitions):
            header = Snapshots(site.board.client, site.prefix, family, partition).header()
            end = admin.span(site.topics.log(family), partition)[1]
            count += (header.offset if header else 0) < end
    return count


def wait_until_saved(site, family: str) -> None:
    wait_for(lambda: time.sleep(1) or not unsaved_partitions(site, family), "snapshots", 900)


def cpu_seconds(process) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
