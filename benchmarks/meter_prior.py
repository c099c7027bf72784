"""Makes the meters' prior that ships, and for each real case that it saw, one that did not.

It writes the readings and the configuration of one fleet: three real cases and simulated towns.
`gridcast fit-prior readings.parquet --from-scratch` in that folder gives the same prior.
"""

from pathlib import Path

import msgspec
import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.cases import parser, read_case
from benchmarks.meter_homes import Town
from gridcast.fleet import collect_examples
from gridcast_models.experts.meter_prior.fitting import fit
from gridcast_schemas import load_config
from gridcast_streams.native import in_known_order

SEEN = ("meter-fontana-solar", "meter-london-2013", "meter-umass-2015")
# Each time zone counts equally, so the towns together weigh as much as the real cases.
ZONES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney")
TOWNS, HOMES, DAYS = 24, 25, 110


def write_fleet(data, folder):
    sites, tables = {}, []
    for name in SEEN:
        case = read_case(data / name)
        own = pl.when(kind="meter").then(f"{name}/" + pl.col("series")).otherwise(pl.lit(name))
        tables.append(case.readings.with_columns(series=own))
        sites[name] = case.config.timezone
    for i in range(TOWNS):
        name, zone = f"SIM_{i}", ZONES[i % 3]
        town, sites[name] = Town(zone, DAYS, seed=i), zone
        tables.append(town.readings(name, HOMES, (15, 30, 60)[i // 8], (0, 0, 0.3, 0.9)[i % 4]))
        if i % 5:
            tables.append(town.weather("temperature", name, 24 if i % 5 > 2 else None))
    folder.mkdir(parents=True, exist_ok=True)
    readings = in_known_order(pl.concat(tables))
    readings.write_parquet(folder / "readings.parquet")
    table = '[series."{0}/*"]\ntimezone = "{1}"\nlinks = {{ temperature = "{0}" }}\n'
    (folder / "gridcast.toml").write_text("\n".join(table.format(*site) for site in sites.items()))
    return readings, load_config(folder / "gridcast.toml")


def write_priors(data, folder):
    readings, config = write_fleet(data, folder)
    examples, names = collect_examples(lambda: [readings], config, most_meters=1000)
    sites = np.array([name.partition("/")[0] for name in names])[examples.meters]
    for left_out in (None, *SEEN):
        with threadpool_limits(1):
            prior = fit(examples.where(sites != left_out))
        name = f"without-{left_out}.json" if left_out else "meter-prior.json"
        (folder / name).write_bytes(msgspec.json.encode(prior) + b"\n")


def unseen_prior(case, data, folder):
    """The setting `prior` with which a case may be scored."""
    if case not in SEEN:
        return True
    if not (file := folder / f"without-{case}.json").exists():
        write_priors(data, folder)
    return str(file)


def main():
    options = parser(__doc__)
    options.add_argument("--out", type=Path, default=Path("out/priors"), help="a folder")
    arguments = options.parse_args()
    write_priors(arguments.data, arguments.out)
    print(f"Written to {arguments.out}")


if __name__ == "__main__":
    main()
