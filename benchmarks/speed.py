"""What a reading costs in a whole `gridcast backtest` of many simulated series, beside river.

Times are CPU times of the command and all its processes, from its start to the written report.
River's is that of one reading and a 48-step forecast of its SNARIMAX(2,1,2).
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.signal import lfilter

from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_models.core.registry import get_family
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.snapshot import encode_state, pack_state
from gridcast_streams.state_file import read_state_file

RIVER_STEPS = 48
SERIES = {"ni": 20, "lmp": 20, "load": 20, "reactive": 20, "meter": 1000}
# The relative size of each series' own noise, and how much of it lasts to the next interval.
NOISE = {"lmp": (0.08, 0.8), "meter": (0.3, 0.65)}
USUAL_NOISE = (0.02, 0.9)
# Each series has its own of these. All share the other context.
PAIRED = {"ni": "ni_schedule", "lmp": "lmp_day_ahead", "reactive": "load"}
_RIVER_READINGS = 3000


@dataclass
class Cost:
    cpu_seconds: float
    wall_seconds: float


def fleet(family, count, days):
    """The simulated grid's series of a family, `count` times over with other sizes and noise."""
    grid, random = simulate(days, meters=1), np.random.default_rng(0)
    size, kept = NOISE.get(family, USUAL_NOISE)
    shared = set(get_family(family).context) - {PAIRED.get(family)}
    tables = [grid.filter(pl.col("kind").is_in(shared))]
    own, paired = grid.filter(kind=family), grid.filter(kind=PAIRED.get(family, ""))
    for number in range(count):
        name, scale = pl.lit(f"SIM_{number:06}"), random.uniform(0.7, 1.3)
        noise = lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=own.height))
        for table, factor in (own, pl.Series(scale * np.exp(noise))), (paired, scale):
            value = (pl.col("value") * factor).round(3)
            tables.append(table.with_columns(series=name, value=value))
    return pl.concat(tables)


def river_seconds(series):
    """Per reading, with a new model for each of the series."""
    from river.time_series import SNARIMAX

    started = time.process_time()
    for values in series:
        model = SNARIMAX(p=2, d=1, q=2)
        for i, value in enumerate(values.tolist()):
            model.learn_one(value)
            if i:
                model.forecast(RIVER_STEPS)
    return (time.process_time() - started) / sum(map(len, series))


def backtest(folder, family, arguments, environment=None):
    command = [sys.executable, "-m", "gridcast", "backtest", "readings.parquet", "--only", family]
    if arguments.profile and environment is None:
        command[1:1] = "-m", "cProfile", "-o", f"{arguments.profile.resolve()}.{family}"
    command += ["--config", "gridcast.toml", "--save-state", "state", "--jobs", arguments.jobs]
    command += [] if arguments.leads == "all" else ["--leads", arguments.leads]
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Cost(seconds, time.perf_counter() - started)


def measure_speed(folder, family, arguments):
    count = arguments.series or SERIES[family]
    readings = fleet(family, count, arguments.days)
    values = readings.filter(kind=family)["value"].to_numpy()
    if not arguments.warm:
        fleet(family, 1, arguments.days).write_parquet(folder / "readings.parquet")
        backtest(folder, family, arguments)
    readings.write_parquet(folder / "readings.parquet")
    # River runs before and after, so that both meet the same load on the machine.
    sample = np.array_split(values[:_RIVER_READINGS], 4)
    before = river_seconds(sample)
    cost = backtest(folder, family, arguments)
    river, each = (before + river_seconds(sample)) / 2, cost.cpu_seconds / len(values)
    groups = [part["groups"] for part in read_state_file(folder / "state").engines[family]]
    raw, compressed = (len(pack({"groups": groups})) / count for pack in (pack_state, encode_state))
    print(
        f"{family}: {count:,} series, {len(values):,} readings, {cost.cpu_seconds:.1f} s of CPU in "
        f"{cost.wall_seconds:.1f} s; {each * 1e6:.1f} µs per reading, river {river * 1e6:.0f} µs: "
        f"{river / each:.2f} times river's speed; state per series {raw:,.0f} bytes, "
        f"{compressed:,.0f} compressed",
        flush=True,
    )


def measure_compiling(folder, family, arguments):
    fleet(family, 1, arguments.days).write_parquet(folder / "readings.parquet")
    environment = {
        **os.environ,
        "NUMBA_CACHE_DIR": str(folder / f"compiled-{family}"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "",
    }
    first, second = (backtest(folder, family, arguments, environment).cpu_seconds for _ in range(2))
    print(
        f"{family}: one series takes {first:.1f} s of CPU at first and {second:.1f} s after that: "
        f"{first - second:.1f} s for compiling",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", default=",".join(FAMILIES), help="such as lmp,load")
    parser.add_argument("--series", type=int, help="by default 20, and 1,000 meters")
    parser.add_argument("--days", type=int, default=21, help="of readings every 15 minutes")
    parser.add_argument("--leads", default="15m,1h", help="those to write and score, or all")
    parser.add_argument("--jobs", default="1", help="as in the backtest")
    parser.add_argument("--measure", choices=["speed", "compiling", "both"], default="both")
    parser.add_argument("--warm", action="store_true", help="skip the run that fills the cache")
    parser.add_argument("--profile", type=Path, metavar="FILE", help="cProfile to FILE.FAMILY")
    arguments = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "gridcast.toml").write_text(f"[lmp]\nspike_above = {SPIKE_ABOVE}\n")
        for family in arguments.family.split(","):
            if arguments.measure != "compiling":
                measure_speed(folder, family, arguments)
            if arguments.measure != "speed":
                measure_compiling(folder, family, arguments)


if __name__ == "__main__":
    main()
