"""A market's prices and a utility's feeders, all at once in each interval, through one worker.

It gives the time from the prices' arrival to each alert, the time for an interval, and memory. The
readings are simulated. In each interval some nodes begin a spike that lasts two.
"""

import argparse
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.fleet import (
    Fleet,
    cpu_seconds,
    deployment,
    megabytes,
    messages,
    say,
    wait_until_saved,
)
from gridcast_streams.bus.producer import Producer

PATIENCE_SECONDS = 900


class AlertClock(threading.Thread):
    """Notes the time, and the worker's CPU time, at which each alert can be read from Redis."""

    def __init__(self, site, worker) -> None:
        super().__init__(daemon=True)
        self._site, self._worker, self.seen, self.stopped = site, worker, [], False

    def now(self):
        return np.array([time.perf_counter(), cpu_seconds(self._worker)])

    def run(self) -> None:
        stream, after = f"{self._site.prefix}:alerts", "0"
        while not self.stopped:
            for _, entries in self._site.board.client.xread({stream: after}, block=200):
                after = entries[-1][0]
                self.seen += [self.now()] * len(entries)


def forecasts_sent(site, admin, fleets) -> int:
    partitions = range(site.config.worker.partitions)
    topics = [site.topics.forecasts(fleet.family) for fleet in fleets]
    return sum(admin.span(topic, i)[1] for topic in topics for i in partitions)


def run_interval(site, admin, producer, clock, batches, fleets):
    """The time and CPU time until each alert, and until the last forecast."""
    goal = forecasts_sent(site, admin, fleets) + sum(len(fleet.names) for fleet in fleets)
    first, started = len(clock.seen), clock.now()
    for topic, message in batches:
        producer.send(topic, message)
    producer.flush()
    while forecasts_sent(site, admin, fleets) < goal:
        assert (clock.now() - started)[0] < PATIENCE_SECONDS
        time.sleep(0.1)
    done = clock.now()
    time.sleep(0.3)
    return np.reshape(clock.seen[first:], (-1, 2)) - started, done - started


def show(label: str, rounds) -> None:
    alerts, whole = np.concatenate([r[0] for r in rounds]), np.median([r[1] for r in rounds], 0)
    say(f"{label}: {len(alerts):,} alerts in {len(rounds)} intervals")
    for column, name in enumerate(("seconds", "CPU seconds")):
        p50, p99 = np.percentile(alerts[:, column], [50, 99])
        say(
            f"  {name:12} to an alert: p50 {p50:.2f}, p99 {p99:.2f}; to the end {whole[column]:.1f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=2000)
    parser.add_argument("--feeders", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=6, help="intervals, after a first one")
    parser.add_argument("--spiking", type=float, default=0.02, help="share that begin a spike")
    parser.add_argument("--per-message", type=int, default=2000, help="readings")
    parser.add_argument("--keep", type=Path, help="a folder for the few series' warm state")
    arguments = parser.parse_args()
    nodes = Fleet("lmp", arguments.nodes, arguments.keep)
    feeders = [Fleet("load", arguments.feeders, arguments.keep)] if arguments.feeders else []
    fleets = [nodes, *feeders]

    def next_interval(topics, spiking):
        prices = nodes.next_values()
        prices[spiking] = nodes.random.uniform(200, 600, spiking.sum()).round(2)
        values = prices, *(fleet.next_values() for fleet in feeders)
        return [
            (topics.readings(fleet.family), message)
            for fleet, own in zip(fleets, values, strict=True)
            for message in messages(fleet.readings(own), arguments.per_message)
        ]

    with deployment() as site:
        nodes.install(site, loads=feeders[0].names if feeders else ())
        for fleet in feeders:
            fleet.install(site)
        started = time.perf_counter()
        worker = site.start_worker("--only", ",".join(fleet.family for fleet in fleets))
        say(f"{arguments.nodes:,} nodes and {arguments.feeders:,} feeders")
        say(f"Ready after {time.perf_counter() - started:.0f} s, {cpu_seconds(worker):.0f} of CPU")
        clock, rounds, began = AlertClock(site, worker), [], np.zeros(arguments.nodes, bool)
        clock.start()
        with site.admin() as admin, Producer(site.kafka, site.config) as producer:
            for number in range(arguments.rounds + 2):
                share = arguments.spiking if number <= arguments.rounds else 1.0
                before, began = began, nodes.random.random(arguments.nodes) < share
                batches = next_interval(site.topics, before | began)
                rounds.append(run_interval(site, admin, producer, clock, batches, fleets))
                say(f"  interval {number}: {len(rounds[-1][0])} alerts, {rounds[-1][1].round(1)}")
        show("Spikes at some nodes", rounds[1:-1])
        show("A spike at every node", rounds[-1:])
        for fleet in fleets:
            wait_until_saved(site, fleet.family)
        memory, clock.stopped = site.board.client.info("memory"), True
        say(f"Worker: {megabytes(worker):,.0f} MB, at most {megabytes(worker, 'VmHWM'):,.0f}")
        used, most = memory["used_memory"] / 1e6, memory["used_memory_peak"] / 1e6
        say(f"Redis: {used:,.0f} MB, at most {most:,.0f}")
        clock.join()


if __name__ == "__main__":
    main()
