"""What the irradiance and a series in `inputs` do to the error of the energy, on simulated homes.

No real case has either. Each home runs twice, with the series and without it. The town is none of
those that the prior was fitted on.
"""

import argparse

import numpy as np
import polars as pl

from benchmarks.meter_homes import PER_DAY, Town, drift, hourly, table
from benchmarks.meter_trees import span_sums
from benchmarks.protocol import EARLY_DAYS, WARM_UP_DAYS
from gridcast.cli.tables import print_table
from gridcast_schemas import load_config
from gridcast_streams.history import play
from gridcast_streams.native import in_known_order
from gridcast_streams.pipeline import Pipeline

ZONE, DAYS, HOMES, HOURS = "Europe/Madrid", 100, 10, (1, 4, 12)
CHEAP_EXTRA = 0.5  # of a home's mean use, which it adds in a cheap hour
SERIES = {
    "nothing": {},
    "irradiance forecast": {"links": {"irradiance": "FORECAST"}},
    "irradiance measured": {"links": {"irradiance": "MEASURED"}},
    "the tariff": {"meter": {"inputs": ["signal:TARIFF"]}},
}
RUNS = {
    "solar": ("irradiance forecast", "irradiance measured"),
    "plain": ("irradiance forecast", "the tariff"),
    "thrifty": ("the tariff",),
}


def simulate(seed):
    """Each kind's use [homes, hours], and the readings of the meters KIND/SERIES/NUMBER."""
    town = Town(ZONE, DAYS, seed)
    cheap = hourly(drift(np.random.default_rng(seed), DAYS * PER_DAY, 6)) > 1
    use = {
        kind: np.array([hourly(town.home(kind == "solar")) for _ in range(HOMES)])
        for kind in ("solar", "plain")
    }
    use["thrifty"] = use["plain"] + CHEAP_EXTRA * use["plain"].mean(1, keepdims=True) * cheap
    tables = [town.weather("irradiance", "FORECAST", 24), town.weather("irradiance", "MEASURED")]
    tables.append(table("signal", "TARIFF", 60, 0.3 - 0.2 * cheap, 24))
    for kind, given in RUNS.items():
        for name in ("nothing", *given):
            tables += [table("meter", f"{kind}/{name}/{i}", 60, x) for i, x in enumerate(use[kind])]
    return use, in_known_order(pl.concat(tables))


def energies(readings):
    """By meter, [origins, HOURS]."""
    series = {f"*/{name}/*": settings for name, settings in SERIES.items()}
    config = load_config({"timezone": ZONE, "links": {"irradiance": "NONE"}, "series": series})
    pipeline, found, spans = Pipeline(config, ["meter"]), {}, np.array(HOURS) - 1
    for batch in play([readings]):
        for block in (block for results in pipeline.process(batch) for block in results.blocks):
            for name, own in zip(block.series, block.pickup["energy_kwh"][:, spans], strict=True):
                found.setdefault(name, []).append(own)
    return found


def main():
    options = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    options.add_argument("--seed", type=int, default=1000, help="of the town")
    use, readings = simulate(options.parse_args().seed)
    found, rows = energies(readings), []

    def errors(kind, name):
        actual = np.stack([span_sums(use[kind], hours)[:, 1:] for hours in HOURS], axis=2)
        said = np.array([found[f"{kind}/{name}/{i}"][:-1] for i in range(HOMES)])
        own = np.abs(said - actual)
        early, late = own[:, : 24 * EARLY_DAYS], own[:, 24 * WARM_UP_DAYS["meter"] :]
        return np.concatenate([np.nanmean(part, axis=(0, 1)) for part in (late, early)])

    for kind, given in RUNS.items():
        for name in given:
            ratios = errors(kind, name) / errors(kind, "nothing")
            rows.append((kind, name, *(f"{ratio:.3f}" for ratio in ratios)))
    print(f"MAE as a share of that without the series; and in the first {EARLY_DAYS} days")
    print_table(("homes", "given", *[f"{hours}h" for hours in HOURS] * 2), rows, 2)


if __name__ == "__main__":
    main()
