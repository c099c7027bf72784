"""The paper's physical check: the forecast pick-up beside a GridLAB-D simulation of it.

Copies of a house lose their supply at the same time, for 1 to 10 hours. Gridcast sees two weeks of
15-minute readings up to then. First comes a house like the paper's, with a heat pump and with
resistance heating; then houses of other sizes, insulation, setpoints, weather and outage hours.
"""

import argparse
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.meter_house import HEATING, HISTORY_DAYS, START, House
from gridcast import Forecaster
from gridcast.cli.tables import print_table
from gridcast_schemas.time import HOUR

LENGTHS = (1, 2, 4, 6, 8, 10)
FIRST_UNSEEN = 200  # the constants of `auto` were fitted to the houses 100 to 147
WEATHER = ("measured", "forecast", "none")  # the forecast is the actual temperature
TOLERANCE = 0.25


def rows_of(kind, name, minutes, values, issued=None):
    start = int(START.timestamp())
    times = pl.from_epoch(start + pl.int_range(len(values), eager=True) * 60 * minutes)
    table = pl.DataFrame({"time": times.dt.replace_time_zone("UTC"), "value": values})
    known = pl.col("time") + pl.duration(seconds=60 * minutes if issued is None else issued)
    return table.with_columns(kind=pl.lit(kind), series=pl.lit(name), minutes=minutes, issued=known)


def forecasts(houses):
    """By a house's place, the WEATHER that is sent and the model, the pick-up at the outage."""
    tables = []
    for i, house in enumerate(houses):
        kwh, celsius = house.history().reshape(-1, 15).mean(axis=1) / 4, house.conditions()[0]
        tables += [rows_of("meter", f"SIM {i} {weather}", 15, kwh) for weather in WEATHER]
        tables.append(rows_of("temperature", f"SIM {i} measured", 60, celsius[: house.outage_at]))
        tables.append(rows_of("temperature", f"SIM {i} forecast", 60, celsius, -24 * HOUR))
    # Without a link, a meter takes the only station that has reported so far.
    config = {"series": {"* none": {"links": {"temperature": "none"}}}}
    update = Forecaster(config, only=["meter"], models=["auto", "arima"]).feed(pl.concat(tables))
    named = ((message.series.split(), message) for message in update.forecasts)
    return {(int(i), weather, m.model): m.pickup for (_, i, weather), m in named}


def observe(house):
    """[quantity, LENGTHS]: the simulated energy not served, 15-minute peak and duration.

    The pick-up ends when the heating first switches off, or a heat pump's resistance heaters do.
    """
    loads, found = house.outages(LENGTHS), []
    for hours in LENGTHS:
        after = loads[hours][hours * 60 :]
        minutes = 2 + np.argmax(np.append(after[2:], 0) < after[2:10].max() / 2)
        quarters = after[: len(after) // 15 * 15].reshape(-1, 15).mean(axis=1)
        peak = quarters[: 1 + minutes // 15].max()
        found.append((loads[0][: hours * 60].sum() / 60, peak, minutes / 60))
    return np.array(found).T


def as_table(pickup):
    """[value, q05 and q95; quantity; LENGTHS]."""
    values = pickup.energy_kwh, pickup.peak_kw, pickup.duration_hours
    lows = pickup.energy_q05, pickup.peak_q05, pickup.duration_q05
    highs = pickup.energy_q95, pickup.peak_q95, pickup.duration_q95
    return np.array([values, lows, highs])[:, :, np.array(LENGTHS) - 1]


def print_house(house, simulated, auto, arima):
    print(f"\nThe paper's house, with {house.heating}; simulated, and forecast")
    table = np.stack((simulated, as_table(auto)[0], as_table(arima)[0]), axis=1).reshape(9, -1)
    rows = [(f"{h}h", *(f"{x:.2f}" for x in own)) for h, own in zip(LENGTHS, table.T, strict=True)]
    header = (name for what in ("kWh", "peak kW", "hours") for name in (what, "auto", "arima"))
    print_table(("outage", *header), rows, 1)


def error_cells(simulated, pickups):
    value, low, high = np.array([as_table(pickup) for pickup in pickups]).swapaxes(0, 1)
    errors, covered = np.abs(value / simulated - 1), (low <= simulated) & (simulated <= high)
    for quantity in (1, 2):
        own = errors[:, quantity]
        shares = own.mean(), np.median(own), (own <= TOLERANCE).mean(), covered[:, quantity].mean()
        yield from (f"{share:.0%}" for share in shares)


def main():
    options = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    options.add_argument("--days", type=int, default=HISTORY_DAYS, help="of the paper's house")
    options.add_argument("--hour", type=int, default=9, help="at which its outage starts")
    options.add_argument("--seed", type=int, default=1, help="of its weather and hot water")
    options.add_argument("--houses", type=int, default=32, help="how many other houses")
    options.add_argument("--first", type=int, default=FIRST_UNSEEN, help="the first one's seed")
    arguments, kinds = options.parse_args(), list(HEATING)
    paper = House(kinds[0], arguments.seed, outage_hour=arguments.hour, days=arguments.days)
    houses = [replace(paper, heating=heating) for heating in kinds]
    seeds = range(arguments.first, arguments.first + arguments.houses)
    houses += [House.drawn(kinds[seed % 2], seed) for seed in seeds]
    ours, simulated = forecasts(houses), np.array([observe(house) for house in houses])
    for i, house in enumerate(houses[: len(kinds)]):
        print_house(house, simulated[i], ours[i, "measured", "auto"], ours[i, "measured", "arima"])
    rows = []
    for heating in kinds:
        own = [i for i in range(len(kinds), len(houses)) if houses[i].heating == heating]
        runs = [*((weather, "auto") for weather in WEATHER), ("measured", "arima")] if own else []
        for weather, model in runs:
            cells = error_cells(simulated[own], [ours[i, weather, model] for i in own])
            rows.append((heating, model, weather, *cells))
    print(f"\nThe relative errors on {arguments.houses} other houses")
    measures = "median", f"within {TOLERANCE:.0%}", "q05-q95"
    header = "peak: mean", *measures, "hours: mean", *measures
    print_table(("heating", "model", "temperature", *header), rows, 3)


if __name__ == "__main__":
    main()
