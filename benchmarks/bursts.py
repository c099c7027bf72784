"""Messages and bytes for a day's batch of simulated meters, with and without `burst_seconds`.

One worker, real Kafka and Redis, and this program share the machine.
"""

import argparse
import contextlib
import io
import time

import msgspec

from benchmarks.fleet import say
from benchmarks.warm_meters import Meters
from gridcast_schemas.time import to_text
from gridcast_streams.bus.producer import Producer
from tests.support.deployment import own_deployment, wait_for

INTERVALS = 96
# From the day's readings, as a list per interval, to the messages that carry them.
SHAPES = {
    "arrays": lambda day: day,
    "per-meter": lambda day: list(zip(*day, strict=True)),
    "singly": lambda day: [reading for interval in day for reading in interval],
    "newest-first": lambda day: [reading for interval in day[::-1] for reading in interval],
}


def measure(count: int, shape: str, burst_seconds: float) -> str:
    with own_deployment("bursts") as site:
        site.configure(burst_seconds=burst_seconds, forecasts_replayed_after_hours=10**6)
        meters = Meters(count)
        meters.install(site)
        site.start_worker("--only", "meter")
        day = [msgspec.json.decode(meters.next_interval(count)[0]) for _ in range(INTERVALS)]
        end = to_text(meters.time)

        def all_at_the_end() -> bool:
            latest = site.board.latest_many("meter", meters.names)
            return sum(end in forecast.id for forecast in latest) == count

        started = time.perf_counter()
        with Producer(site.kafka, site.config) as producer:
            for message in SHAPES[shape](day):
                producer.send(site.topics.readings("meter"), msgspec.json.encode(message))
        site.drain(["meter"])
        seconds = time.perf_counter() - started
        time.sleep(burst_seconds + 1)
        wait_for(all_at_the_end, pause=1)
        site.drain(["meter"])
        sizes = list(map(len, site.read(site.topics.forecasts("meter"))))
    return f"{len(sizes):,} messages, {sum(sizes) / 1e6:.1f} MB; learned in {seconds:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1000)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--burst-seconds", nargs="+", type=float, default=[0, 5])
    options = parser.parse_args()
    for shape in options.shapes:
        for seconds in options.burst_seconds:
            with contextlib.redirect_stdout(io.StringIO()):
                found = measure(options.meters, shape, seconds)
            say(f"{shape}, burst_seconds = {seconds:g}: {found}")


if __name__ == "__main__":
    main()
