"""Throughput and alert latency through real Kafka and Redis, each beside its bare peer.

One worker, the servers and this program share the machine. The readings are simulated.
"""

import argparse
import contextlib
import io
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
from kafka import KafkaConsumer, TopicPartition

from benchmarks.fleet import START, STEP, say
from benchmarks.warm_meters import Meters, cpu_with_servers
from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_schemas.time import to_text
from gridcast_streams.bus.producer import Producer
from tests.support.deployment import Deployment, own_deployment, wait_for

# The long session lets a contestant be held while its input is sent.
WORKER = {"partitions": 4, "session_seconds": 60}
BARE_MESSAGES = 20_000
TARGETS = {"json": 4, "compact": 15}


def written(admin, topic: str, partitions: int) -> int:
    return sum(admin.span(topic, partition)[1] for partition in range(partitions))


def cost(site, producer, process, messages, count: int, wait) -> np.ndarray:
    """CPU microseconds per reading: of the process, of Redis and of Kafka.

    The process is held while the input is sent, so that it works off a backlog.
    """
    with held(process):
        for message in messages:
            producer.send(site.topics.readings("meter"), message)
        producer.flush()
        before = cpu_with_servers(site, process)
    wait()
    return (cpu_with_servers(site, process) - before) / count * 1e6


@contextlib.contextmanager
def held(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def beside(servers, prefix: str) -> Deployment:
    """A deployment of its own on the same servers."""
    (folder := servers.folder / prefix).mkdir()
    site = Deployment(servers.kafka, servers.redis, prefix, folder)
    site.kafka_server, site.redis_server = servers.kafka_server, servers.redis_server
    return site


@contextlib.contextmanager
def bare_agent(servers, meters: Meters):
    """Gives the function that measures a round."""
    site, messages = beside(servers, "bare"), meters.next_interval(1)[:BARE_MESSAGES]
    source, target = site.topics.readings("meter"), site.topics.forecasts("meter")
    command = [sys.executable, "-m", "benchmarks.bare_faust", site.kafka, source, target]
    with (
        site.admin() as admin,
        Producer(site.kafka, site.config) as producer,
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as bare,
    ):
        partitions = admin.create_topics()[target].partitions

        def measure(messages=messages) -> np.ndarray:
            goal = written(admin, target, partitions) + len(messages)
            wait = partial(wait_for, lambda: written(admin, target, partitions) >= goal, pause=0.5)
            return cost(site, producer, bare, messages, len(messages), wait)

        try:
            measure(messages[:1000])
            yield measure
        finally:
            bare.kill()


def throughput(servers, meters: Meters, rounds: int) -> None:
    """The bare agent runs before and after each worker, so that both meet the same machine."""
    count, found, peer = len(meters.names), {}, []
    with bare_agent(servers, meters) as bare:
        peer.append(bare())
        for form in TARGETS:
            site = beside(servers, form)
            site.configure(f'[meter]\npublish_as = ["{form}"]', **WORKER)
            with site, Producer(site.kafka, site.config) as producer:
                meters.install(site)
                worker = site.start_worker("--only", "meter")
                wait = partial(site.drain, ["meter"])
                ours = partial(cost, site, producer, worker, count=count, wait=wait)
                ours(meters.next_interval(1000))
                found[form, "arrays"] = [ours(meters.next_interval(1000)) for _ in range(rounds)]
                found[form, "a reading a message"] = [ours(meters.next_interval(1))]
                assert site.board.health("meter").series == count and not site.rejections()
            peer.append(bare())
    usual = np.mean(peer, axis=0)
    say(f"{count:,} meters, CPU microseconds per reading, snapshots included; then each round:")
    say(f"  {'':34}process   Redis   Kafka   ratio  with servers")
    for (form, case), spent in {("bare Faust", "forwarding"): peer, **found}.items():
        own = np.mean(spent, axis=0)
        figures = *own, usual[0] / own[0], usual.sum() / own.sum()
        each = np.array(spent)[:, 0].round(1)
        say(f"  {f'{form}, {case}':33}{''.join(f'{x:8.1f}' for x in figures)}  {each}")
    say(f"  targets for the ratio: {TARGETS}")


class Prices:
    """A warm node whose every further reading is a spike, and so raises an alert."""

    def __init__(self, site, producer) -> None:
        self._site, self._producer, days = site, producer, 45
        history = simulate(days, START, meters=0).filter(pl.col("kind").str.starts_with("lmp"))
        history.write_parquet(site.folder / "prices.parquet")
        site.run("replay", "prices.parquet")
        site.drain(["lmp"], inputs=[])
        self._slot, self._random = days * 96, np.random.default_rng(0)

    def latency(self) -> float | None:
        """Seconds from the reading's send until its alert is read; None if it raised none."""
        client, stream = self._site.board.client, f"{self._site.prefix}:alerts"
        stamp, value = to_text(START + self._slot * STEP), self._random.uniform(500, 2000)
        self._slot += 1
        reading = {"kind": "lmp", "series": "SIM_HUB", "time": stamp, "value": value}
        after = client.xrevrange(stream, count=1)[0][0]
        started = time.perf_counter()
        self._producer.send(self._site.topics.readings("lmp"), msgspec.json.encode(reading))
        return time.perf_counter() - started if client.xread({stream: after}, 1, 8000) else None


def show(label: str, seconds: list, target: str = "") -> None:
    found = 1000 * np.array([s for s in seconds if s is not None])
    p50, p99 = np.percentile(found, [50, 99])
    counted = f"{len(found)} of {len(seconds)}"
    say(
        f"  {label:32} p50 {p50:6.1f}  p99 {p99:6.1f}  max {found.max():6.1f}  ({counted}) {target}"
    )


def round_trips(site, producer, count: int) -> list[float]:
    topic, seconds = site.topics.readings("ni"), []
    with contextlib.closing(KafkaConsumer(bootstrap_servers=site.kafka)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        consumer.seek_to_end()
        consumer.poll(500)
        for _ in range(count):
            started = time.perf_counter()
            producer.send(topic, b"{}")
            while not consumer.poll(1000):
                assert time.perf_counter() < started + 30
            seconds.append(time.perf_counter() - started)
            time.sleep(0.01)
    return seconds


def latency(site, producer, meters: Meters, rounds: int) -> None:
    prices, pause = Prices(site, producer), partial(time.sleep, 0.02)
    say("From a price reading to its alert in Redis, ms:")
    show("bare Kafka round trip", round_trips(site, producer, 300))
    show("alone, refits included", [pause() or prices.latency() for _ in range(1000)], "p99 < 250")
    busy, topic = [], site.topics.forecasts("meter")
    with site.admin() as admin, Producer(site.kafka, site.config) as bulk:
        partitions = bulk.described[topic].partitions
        for _ in range(rounds):
            goal = written(admin, topic, partitions) + len(meters.names)
            messages, source = meters.next_interval(1000), site.topics.readings("meter")
            sender = threading.Thread(target=lambda m=messages: [bulk.send(source, x) for x in m])  # noqa: B023
            sender.start()
            deadline = time.monotonic() + 600
            while written(admin, topic, partitions) < goal and time.monotonic() < deadline:
                busy += [pause() or prices.latency() for _ in range(5)]
            sender.join()
    show(f"while {len(meters.names):,} meters arrive", busy, "p99 < 1000")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--only", choices=["throughput", "latency"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the homes' warm state")
    arguments = parser.parse_args()
    meters = Meters(arguments.meters, arguments.keep)
    with contextlib.redirect_stdout(io.StringIO()), own_deployment("bench") as site:
        if arguments.only != "latency":
            throughput(site, meters, arguments.rounds)
        if arguments.only != "throughput":
            site.configure(f"[lmp]\nspike_above = {SPIKE_ABOVE}", **WORKER)
            meters.install(site)
            site.start_worker("--only", "lmp,meter")
            with Producer(site.kafka, site.config) as producer:
                latency(site, producer, meters, arguments.rounds)


if __name__ == "__main__":
    main()
