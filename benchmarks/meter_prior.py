"""Makes the meters' prior that ships, and for each real site that it saw, one that did not.

It does what `gridcast fit-prior --from-scratch` does, on three real cases and simulated towns.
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
CREDIT = (
    "Fitted on simulated homes, and on homes of the UMass Smart* data set (University of "
    "Massachusetts Amherst), of Low Carbon London (UK Power Networks) and of the CityLearn "
    "Challenge 2022 (Intelligent Environments Laboratory)."
)
# Each time zone counts equally, so the towns together weigh as much as the real cases.
ZONES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney")
TOWNS, HOMES, DAYS = 24, 25, 110
FOLDER = Path("out/priors")


def site_of(case):
    """The two UMass cases are of one site."""
    return case.split("-")[1]


def read_fleet(data):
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
    series = {
        f"{name}/*": {"timezone": zone, "links": {"temperature": name}}
        for name, zone in sites.items()
    }
    return in_known_order(pl.concat(tables)), load_config({"series": series})


def write_priors(data, folder):
    folder.mkdir(parents=True, exist_ok=True)
    readings, config = read_fleet(data)
    examples, names = collect_examples(lambda: [readings], config, most_meters=1000)
    sites = np.array([name.partition("/")[0] for name in names])[examples.meters]
    for left_out in (None, *SEEN):
        with threadpool_limits(1):
            prior = msgspec.structs.replace(fit(examples.where(sites != left_out)), credit=CREDIT)
        name = f"without-{site_of(left_out)}.json" if left_out else "meter-prior.json"
        (folder / name).write_bytes(msgspec.json.encode(prior) + b"\n")


def add_priors_option(options):
    options.add_argument("--priors", type=Path, default=FOLDER, help="where meter_prior wrote")


def unseen_prior(case, data, folder):
    """The setting `prior` with which a case may be scored."""
    if site_of(case) not in map(site_of, SEEN):
        return True
    if not (file := folder / f"without-{site_of(case)}.json").exists():
        write_priors(data, folder)
    return str(file)


def main():
    options = parser(__doc__)
    options.add_argument("--out", type=Path, default=FOLDER, help="a folder")
    arguments = options.parse_args()
    write_priors(arguments.data, arguments.out)
    print(f"Written to {arguments.out}")


if __name__ == "__main__":
    main()
