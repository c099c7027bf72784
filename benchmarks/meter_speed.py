"""What a meter costs: time per reading and per choice of order beside the peers', and memory.

The meters are the case's homes, each repeated with its days shifted and its size changed. Times are
CPU times of one thread, from the engine's input to its output arrays.
"""

import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.cases import find_cases, parser
from benchmarks.meter_paper import STEP, WEEK, Homes
from benchmarks.meter_peers import PER_DAY, auto_arima
from benchmarks.speed import river_seconds
from gridcast_models.experts.meter_arima import estimation, order
from gridcast_schemas.kinds import KIND_CODES
from gridcast_streams.batch import Batch
from gridcast_streams.engine import Engine
from gridcast_streams.snapshot import decode_state, encode_state, pack_state

BATCH = 2000


class Fleet:
    def __init__(self, case, meters, distinct):
        """The meters after the first `distinct` repeat those."""
        self.engine, self.meters = Engine("meter", case.config), meters
        self._homes, random = Homes(case), np.random.default_rng(0)
        self._names = [f"M{i:07}" for i in range(meters)]
        self._home = np.resize(np.arange(distinct) % len(self._homes.names), meters)
        self._shift = np.resize(random.integers(30, 330, distinct) * PER_DAY, meters)
        self._size = np.resize(random.uniform(0.5, 1.5, distinct), meters)
        self._celsius = case.readings.filter(kind="temperature")["value"].to_numpy()

    def run(self, intervals):
        """The seconds that each interval took."""
        seconds = []
        for i in intervals:
            values = self._homes.values[self._home, self._shift + i] * self._size
            batches = [
                self._batch("meter", self._names[at : at + BATCH], i, 15, values[at : at + BATCH])
                for at in range(0, self.meters, BATCH)
            ]
            if i % 4 == 3:
                batches.insert(
                    0, self._batch("temperature", ["T"], i - 3, 60, self._celsius[[i // 4]])
                )
            started = time.process_time()
            made = sum(
                len(b.series) for batch in batches for b in self.engine.process(batch).blocks
            )
            seconds.append(time.process_time() - started)
            assert made >= 0.99 * self.meters
        return np.array(seconds)

    def copy_state(self, stored):
        """Start every meter as a copy of one of a smaller fleet's."""
        for at in range(0, self.meters, len(decode_state(stored)["groups"][0]["series"])):
            state = decode_state(stored)
            group = state["groups"][0]
            first = [int(name[1:]) for name in group["series"]]
            group["series"] = [self._names[at + i] for i in first]
            self.engine.add_state(state)

    def _batch(self, kind, names, interval, minutes, values):
        ones, start = np.ones(len(names), np.int64), self._homes.start + interval * STEP
        kinds = np.full(len(names), KIND_CODES[kind], np.uint8)
        series = np.arange(len(names))
        return Batch(
            names,
            kinds,
            series,
            ones * start,
            ones * minutes,
            values,
            ones * (start + 60 * minutes),
        )


def choose_order(week, full):
    work = np.zeros((estimation.SIGNALS, estimation.MAX_ORDER + WEEK))
    d = order.choose_differences(week)
    estimation.prepare(week, d, work[estimation.READINGS])
    return d, order.search(work, WEEK, False, full, np.zeros(estimation.COEFFICIENTS))


def seconds_each(function, weeks):
    function(weeks[0])
    started = time.process_time()
    for week in weeks:
        function(week)
    return (time.process_time() - started) / len(weeks)


def at_scale(case, stored, distinct, meters):
    """In a new process: seconds per interval over 6 hours, and the bytes that the engine holds."""
    Fleet(case, 100, 100).run(range(WEEK))
    fleet = Fleet(case, meters, distinct)
    tracemalloc.start()
    fleet.copy_state(stored)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return fleet.run(range(2 * WEEK, 2 * WEEK + 24)), memory


def main():
    options = parser(__doc__)
    options.add_argument("--meters", type=int, default=10_000)
    arguments = options.parse_args()
    arguments.case = arguments.case or "umass-2015"  # a year at 15 minutes, with temperature
    case, meters = find_cases(arguments, "meter-")[0], arguments.meters
    weeks = Homes(case).sampled()[2][::50]

    Fleet(case, 100, 100).run(range(WEEK))  # compiles
    fleet = Fleet(case, meters, meters)
    for name, start in (("first", 0), ("second", WEEK)):
        # The peer runs between the days, so that both meet the same load on the machine.
        days = [
            (fleet.run(range(at, at + PER_DAY)), river_seconds(weeks[[at // PER_DAY]]))
            for at in range(start, start + WEEK, PER_DAY)
        ]
        seconds, peer = np.concatenate([day[0] for day in days]), np.mean([day[1] for day in days])
        cost, slowest = seconds.mean() / meters, seconds[1:].max() / np.median(seconds)
        print(
            f"{meters:,} meters, {name} week: auto {cost * 1e6:.2f} µs per reading, river's "
            f"SNARIMAX(2,1,2) {peer * 1e6:.0f} µs: {peer / cost:.0f} times less; "
            f"slowest interval {slowest:.2f} times the median"
        )

    peer = seconds_each(auto_arima, weeks)
    print(f"statsforecast AutoARIMA: {peer * 1e3:.0f} ms per choice of order")
    for name, full in (("reduced", False), ("full", True)):
        cost = seconds_each(lambda week, full=full: choose_order(week, full), weeks)
        print(f"{name} search: {cost * 1e3:.2f} ms, {peer / cost:,.0f} times less")

    state = fleet.engine.get_state()
    stored = encode_state(state)
    size = len(pack_state(state)) / meters
    print(f"state per meter: {size:,.0f} bytes, {len(stored) / meters:,.0f} compressed")
    for count in (meters, 10 * meters):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, memory = pool.submit(at_scale, case, stored, meters, count).result()
        print(
            f"{count:,} meters: {seconds.mean():.3f} s per interval "
            f"({seconds.mean() / count * 1e6:.2f} µs per reading), {memory / 1e6:,.0f} MB allocated"
        )


if __name__ == "__main__":
    main()
