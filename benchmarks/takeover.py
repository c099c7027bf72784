"""How long a spare worker takes to go on with all the meters of one that is killed.

The time runs from the kill -9 until a new reading of each partition has its forecast in Redis. The
readings are simulated.
"""

import argparse
import time
from pathlib import Path

from benchmarks.fleet import (
    Fleet,
    cpu_seconds,
    deployment,
    megabytes,
    messages,
    say,
    unsaved_partitions,
    wait_until_saved,
)
from gridcast_streams.bus.producer import Producer
from gridcast_streams.router import partition_of
from tests.support.deployment import wait_for


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--compact", action="store_true", help="publish in the compact form")
    parser.add_argument("--unsaved", action="store_true", help="kill before an interval is saved")
    parser.add_argument("--keep", type=Path, help="a folder for the few series' warm state")
    arguments = parser.parse_args()
    fleet = Fleet("meter", arguments.meters, arguments.keep)
    settings = "[meter]\npublish_as = ['compact']" if arguments.compact else ""
    with deployment(settings) as site, Producer(site.kafka, site.config) as producer:
        topic, worker_config = site.topics.readings("meter"), site.config.worker
        last = {partition_of(name, worker_config.partitions): name for name in fleet.names}

        def start(**environment):
            return site.start_worker("--only", "meter", armed=True, environment=environment)

        def send(readings):
            for message in messages(readings, 1000):
                producer.send(topic, message)
            producer.flush()

        def is_forecast():
            latest = site.board.latest_many("meter", list(last.values()))
            return [forecast.origin.timestamp() for forecast in latest] == [fleet.time] * len(last)

        fleet.install(site)
        worker, spare = start(), start(SPARE="")
        wait_for(lambda: site.report_of(worker).ready)
        # A fresh round of snapshots leaves the longest time for an interval to go unsaved.
        for saved in (True, False)[: 1 + arguments.unsaved]:
            send(fleet.readings(fleet.next_values()))
            site.drain(["meter"])
            if saved:
                wait_until_saved(site, "meter")
        unsaved = unsaved_partitions(site, "meter")
        probes = [r for r in fleet.readings(fleet.next_values()) if r["series"] in last.values()]
        used, killed = cpu_seconds(spare), time.perf_counter()
        worker.kill()
        send(probes)
        wait_for(is_forecast)
        seconds, used = time.perf_counter() - killed, cpu_seconds(spare) - used
        say(f"{arguments.meters:,} meters; session_seconds = {worker_config.session_seconds}")
        say(f"{unsaved} of {worker_config.partitions} partitions had readings to repeat")
        say(f"Takeover: {seconds:.1f} s, with {used:.1f} s of the spare's CPU")
        say(f"The spare held at most {megabytes(spare, 'VmHWM'):,.0f} MB")


if __name__ == "__main__":
    main()
