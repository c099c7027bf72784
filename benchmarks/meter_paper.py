"""The paper's ARIMA beside its comparators and statsforecast's models, on 15-minute cases.

The peers are fitted on the week before each of 24 origins per home, 341 hours apart, after the
first 35 days. Gridcast runs through the whole year, and is also scored from every full hour.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np
import polars as pl

from benchmarks.cases import backtest, find_cases, geometric_mean, parser
from benchmarks.meter_peers import PEERS, PER_DAY, STEPS
from gridcast.cli.tables import print_table
from gridcast_schemas import load_config

HOURS, STEP, WEEK = (1, 4, 12), 900, 7 * PER_DAY
WARM_UP, APART = 35 * PER_DAY, 341 * 4
MODELS = ("arima", "arimax")


class Homes:
    """The readings as a row per home; `origin` is the index of the first interval to forecast."""

    def __init__(self, case):
        meters = case.readings.filter(kind="meter")
        self.names = meters["series"].unique().sort().to_list()
        self.start = meters["time"].dt.epoch("s").min()
        home, slot = self.locate(meters, "time")
        self.values = np.full((len(self.names), slot.max() + 1), np.nan)
        self.values[home, slot] = meters["value"].to_numpy()

    def locate(self, table, column):
        home = table["series"].cast(pl.Enum(self.names)).to_physical().to_numpy().astype(int)
        return home, (table[column].dt.epoch("s").to_numpy() - self.start) // STEP

    def energy(self, home, origin, hours):
        """NaN where a reading is missing."""
        padded = np.pad(self.values, ((0, 0), (1, PER_DAY + 1)), constant_values=np.nan)
        sums, gaps = np.nancumsum(padded, axis=1), np.isnan(padded).cumsum(axis=1)
        end = origin + 4 * hours
        whole = gaps[home, end] == gaps[home, origin]
        return np.where(whole, sums[home, end] - sums[home, origin], np.nan)

    def sampled(self):
        """The peers' origins: the homes, the origins and the weeks before, gaps interpolated."""
        found = []
        for home, values in enumerate(self.values):
            for origin in range(WARM_UP, len(values) - STEPS, APART):
                week, at = values[origin - WEEK : origin], np.arange(WEEK)
                known = np.isfinite(week)
                if known.mean() > 0.95 and np.isfinite(values[origin : origin + STEPS]).all():
                    found.append((home, origin, np.interp(at, at[known], week[known])))
        return [np.array(column) for column in zip(*found, strict=True)]


def peer_energies(name, weeks, cache):
    """[origins, HOURS], and the CPU seconds per origin."""
    path = cache and cache / f"{name}-{crc32(weeks.tobytes()):08x}.npz"
    if path and path.exists():
        return tuple(np.load(path).values())
    started = time.process_time()
    paths = np.array([PEERS[name](week) for week in weeks])
    result = paths.cumsum(axis=1)[:, np.array(HOURS) * 4 - 1]
    seconds = (time.process_time() - started) / len(weeks)
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(path, result, seconds)
    return result, seconds


def our_pickups(case, homes, full_search):
    leads = [60 * hours for hours in HOURS]
    table = backtest(case, "meter", leads, MODELS).pickup
    if full_search:
        site = {"timezone": case.config.timezone, "meter": {"order_search": "full"}}
        full = backtest(replace(case, config=load_config(site)), "meter", leads, ["arima"]).pickup
        table = pl.concat([table, full.with_columns(model=pl.lit("arima, full search"))])
    home, origin = homes.locate(table, "origin")
    hours = table["outage_hours"].to_numpy()
    day = homes.energy(home, np.maximum(origin - PER_DAY, 0), 24)
    table = table.with_columns(
        home=home, at=origin, actual=homes.energy(home, origin, hours), naive=day * hours / 24
    )
    return table.filter(pl.col("at") >= WARM_UP, pl.col("actual").is_not_nan())


def print_sampled(homes, ours, peers, cache, every):
    home, origin, weeks = (column[::every] for column in homes.sampled())
    actual = np.column_stack([homes.energy(home, origin, hours) for hours in HOURS])
    chosen = ours.join(pl.DataFrame({"home": home, "at": origin}), on=["home", "at"])
    results = {}
    for (model,), part in chosen.group_by("model"):
        energy = part.sort("home", "at", "outage_hours")["energy_kwh"].to_numpy()
        results[model] = energy.reshape(actual.shape), None
    for name in peers:
        print(f"fitting {name} at {len(weeks)} origins", file=sys.stderr)
        results[name] = peer_energies(name, weeks, cache)
    errors = {name: np.abs(energy - actual) for name, (energy, _) in results.items()}
    reference = "auto_arima" if "auto_arima" in errors else peers[0]
    rows = [
        (
            name,
            *(f"{mae:.3f}" for mae in error.mean(axis=0)),
            f"{geometric_mean(error.mean(axis=0) / errors[reference].mean(axis=0)):.3f}",
            "" if results[name][1] is None else f"{1000 * results[name][1]:.1f}",
        )
        for name, error in sorted(errors.items(), key=lambda item: item[1].mean(axis=0).prod())
    ]
    print(f"MAE in kWh at {len(weeks)} origins")
    print_table(("model", "1h", "4h", "12h", f"to {reference}", "ms per fit"), rows, 1)


def print_hourly(ours):
    actual = pl.col("actual")
    scores = ours.filter(pl.col("naive").is_not_nan()).group_by("model", "outage_hours")
    scores = scores.agg(
        mae=(pl.col("energy_kwh") - actual).abs().mean(),
        naive=(pl.col("naive") - actual).abs().mean(),
        covered=100 * actual.is_between("energy_q05", "energy_q95").mean(),
        width=(pl.col("energy_q95") - pl.col("energy_q05")).mean(),
    ).sort("model", "outage_hours")
    rows = [(r[0], f"{r[1]}h", *(f"{x:.3f}" for x in r[2:])) for r in scores.iter_rows()]
    print("\nFrom every full hour")
    print_table(("model", "outage", "MAE", "last_24h_mean", "in 90%", "its width"), rows, 2)


def print_peaks(homes, ours, timezone):
    """Each local day's highest power, as forecast at 02:00, beside the day before's."""
    clock = pl.col("origin").dt.convert_time_zone(timezone).dt.hour()
    days = ours.filter(clock == 2, model="arima", outage_hours=1)
    days = days.filter(pl.col("at") + PER_DAY < homes.values.shape[1])
    span = days["at"].to_numpy()[:, None] + np.arange(-PER_DAY, PER_DAY) - 8
    peaks = 4 * homes.values[days["home"].to_numpy()[:, None], span].reshape(-1, 2, PER_DAY).max(2)
    days = days.with_columns(before=peaks[:, 0], actual=peaks[:, 1]).drop_nans()
    mae, naive = ((days[name] - days["actual"]).abs().mean() for name in ("peak_kw", "before"))
    covered = days["actual"].is_between(days["peak_q05"], days["peak_q95"]).mean()
    print(f"\nDaily peak: MAE {mae:.3f} kW (yesterday's: {naive:.3f}), {covered:.1%} in 90%")


def main():
    options = parser(__doc__)
    options.add_argument("--peers", default=",".join(PEERS), help="these, such as lstm,yesterday")
    options.add_argument("--cache", type=Path, help="a folder that keeps the peers' forecasts")
    options.add_argument("--every", type=int, default=1, help="fit the peers at every nth origin")
    options.add_argument("--full-search", action="store_true", help="also the full order search")
    arguments = options.parse_args()
    arguments.case = arguments.case or "umass-2015"
    for case in find_cases(arguments, "meter-"):
        homes = Homes(case)
        print(f"{case.name}: {len(homes.names)} homes")
        ours = our_pickups(case, homes, arguments.full_search)
        print_sampled(homes, ours, arguments.peers.split(","), arguments.cache, arguments.every)
        print_hourly(ours)
        print_peaks(homes, ours, case.config.timezone)


if __name__ == "__main__":
    main()
