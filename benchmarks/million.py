"""Up to a million distinct simulated meters through one worker, real Kafka and real Redis.

Each size gets servers of its own. They share the machine with the worker and with this program.
"""

import argparse
import contextlib
import io
import os
import time
from collections import Counter
from pathlib import Path

import polars as pl

from benchmarks.fleet import HOMES, megabytes, say, wait_until_saved
from benchmarks.warm_meters import Meters, cpu_with_servers
from gridcast_streams.bus.producer import Producer
from gridcast_streams.bus.topics import output_topics
from tests.support.deployment import own_deployment

PATIENCE_SECONDS = 1800
TRAILS_SAMPLED = 200


def kafka_bytes(site, topic: str) -> int:
    files = site.kafka_server.folder.glob(f"data/{topic}-*/*.log")
    return sum(file.stat().st_size for file in files)


def redis_shares(site, meters: Meters) -> dict[str, float]:
    """Bytes per meter, by Redis' own account of each key. Of the trails, a sample is asked."""
    client, prefix, count, shares = site.board.client, site.prefix, len(meters.names), Counter()
    for key in client.scan_iter(f"{prefix}:[^t]*", count=50_000):
        kind = key.decode().split(":")[1]
        shares[kind] += (client.memory_usage(key, samples=0) or 0) / count
    names = meters.names[:: max(count // TRAILS_SAMPLED, 1)]
    sizes = [client.memory_usage(f"{prefix}:trail:meter:{name}") for name in names]
    shares["trail"] = sum(sizes) / len(sizes)
    return {kind: round(size) for kind, size in shares.most_common() if size >= 1}


def check_compact(site, count: int, intervals: int) -> None:
    """Every meter has one forecast for each interval, and none is the fallback."""
    columns, tables = ["series", "origin", "flags", "value"], []
    for message in site.read(site.topics.compact("meter")):
        table = pl.read_ipc_stream(message, columns=columns)
        assert not table["flags"].list.contains("model_failed").any()
        tables.append(table.select(pl.col("series", "value").hash(), "origin"))
    rows = pl.concat(tables)
    assert rows.height == rows.select("series", "origin").n_unique() == count * intervals
    say(f"  read back {rows.height:,} forecasts, with {rows['value'].n_unique():,} distinct paths")


def run(meters: Meters, form: str, intervals: int, **worker_settings) -> None:
    count = len(meters.names)
    with own_deployment("fleet") as site:
        site.configure(f'[meter]\npublish_as = ["{form}"]', **worker_settings)
        client = site.board.client
        empty = client.info("memory")["used_memory"]
        meters.install(site)
        started = time.perf_counter()
        worker = site.start_worker("--only", "meter")
        say(f"{count:,} meters from {HOMES:,} homes, as {form}, with {worker_settings}")
        say(f"  the worker was ready after {time.perf_counter() - started:.0f} s")
        say(f"  and held {megabytes(worker):,.0f} MB")
        say("  interval  wall s  until saved  CPU s: worker   Redis   Kafka  load average")
        with Producer(site.kafka, site.config) as producer:
            for interval in range(1, intervals + 1):
                messages = meters.next_interval(1000)
                before, started = cpu_with_servers(site, worker), time.perf_counter()
                for message in messages:
                    producer.send(site.topics.readings("meter"), message)
                producer.flush()
                site.drain(["meter"], seconds=PATIENCE_SECONDS)
                wall = time.perf_counter() - started
                wait_until_saved(site, "meter")
                spent = "".join(f"{own:8.1f}" for own in cpu_with_servers(site, worker) - before)
                saved, load = time.perf_counter() - started, os.getloadavg()[0]
                say(f"  {interval:8}{wall:8.1f}{saved:13.1f}       {spent}{load:14.1f}")
        used, [topic] = client.info("memory"), output_topics(site.config, "meter")
        now, peak = (megabytes(worker, field) for field in ("VmRSS", "VmHWM"))
        say(f"  worker: {now:,.0f} MB, at most {peak:,.0f} MB")
        resident = megabytes(site.redis_server.process, "VmHWM")
        say(f"  Redis: {used['used_memory'] / 1e6:,.0f} MB, resident at most {resident:,.0f} MB")
        per_meter = (used["used_memory"] - empty) / count
        say(f"  Redis per meter: {per_meter:,.0f} bytes, of which {redis_shares(site, meters)}")
        topics = site.topics.readings("meter"), site.topics.log("meter"), topic
        sizes = {name: round(kafka_bytes(site, name) / count / intervals) for name in topics}
        say(f"  Kafka's bytes per reading: {sizes}")
        worker.kill()
        assert site.board.health("meter").series == count and not site.rejections()
        if form == "compact":
            check_compact(site, count, intervals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, nargs="+", default=[100_000])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the homes' warm state")
    parser.add_argument("--forms", nargs="+", choices=["json", "compact"], default=["compact"])
    parser.add_argument("--partitions", type=int, default=16)
    parser.add_argument("--intervals", type=int, default=4)
    parser.add_argument("--snapshot-seconds", type=float, default=30)
    options = parser.parse_args()
    settings = {"partitions": options.partitions, "snapshot_seconds": options.snapshot_seconds}
    for count in options.meters:
        meters = Meters(count, options.keep)
        for form in options.forms:
            with contextlib.redirect_stdout(io.StringIO()):
                run(meters, form, options.intervals, **settings)


if __name__ == "__main__":
    main()
