"""The error of a group's energy not served, when its meters' data is 20, 48 or 72 hours old.

All of a case's homes are one group. An outage starts every 53 hours after the first 35 days, so at
every time of day. Homes with a gap in the outage, or without one of the forecasts, are left out.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from msgspec import structs

from benchmarks.cases import find_cases, geometric_mean, parser
from benchmarks.meter_prior import add_priors_option, unseen_prior
from gridcast.cli.tables import print_table
from gridcast.pickup import plan_restoration
from gridcast_schemas.time import DAY, HOUR, to_instant
from gridcast_streams.history import play
from gridcast_streams.messages import forecast_messages
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.store.trail import LocalTrails

LAGS, OUTAGES = (20, 48, 72), (1, 4, 12)
WARM_UP, APART = 35 * DAY, 53 * HOUR


def known_at(case, origins):
    """By origin and meter, what Redis would have held: the forecast and the trail."""
    pipeline, trails, found = Pipeline(case.config, ["meter"]), LocalTrails("meter"), {}
    for batch in play([case.readings]):
        for block in (block for results in pipeline.process(batch) for block in results.blocks):
            trails.add(block)
            if not origins.isdisjoint(block.origins.tolist()):
                for forecast in forecast_messages("meter", block):
                    if (origin := int(forecast.origin.timestamp())) in origins:
                        trail = trails.readings([forecast])[forecast.series]
                        found.setdefault(origin, {})[forecast.series] = forecast, trail
    return found


def outages(case):
    """Each start, with what its homes then used per interval, and what was known at each lag."""
    meters = case.readings.filter(kind="meter")
    meters = meters.with_columns(meters["time"].dt.epoch("s"))
    first, step = meters["time"].min() // HOUR * HOUR, meters["minutes"][0] * 60
    starts = range(first + WARM_UP, meters["time"].max() - DAY, APART)
    known = known_at(case, {start - lag * HOUR for start in starts for lag in (0, *LAGS)})
    for start in starts:
        during = meters.filter(meters["time"].is_between(start, start + 12 * HOUR, closed="left"))
        by_lag = {lag: known.get(start - lag * HOUR, {}) for lag in (0, *LAGS)}
        used = {
            name: values
            for name, values in during.drop_nulls("value").group_by("series").agg("value").rows()
            if len(values) * step == 12 * HOUR and all(name in own for own in by_lag.values())
        }
        if used:
            held = {lag: [own[name] for name in used] for lag, own in by_lag.items()}
            yield start, np.sum(list(used.values()), axis=0), held


def errors(case):
    """By lag and method, the mean absolute error as a share of the mean energy, for OUTAGES."""
    planned, actual = defaultdict(list), []
    for start, used, held in outages(case):
        actual.append([used[: len(used) * hours // 12].sum() for hours in OUTAGES])
        for lag, pairs in held.items():
            forecasts, trails = [f for f, _ in pairs], {f.series: trail for f, trail in pairs}
            bridging = {"bridged": {"start": to_instant(start), "trails": trails}}
            for method, more in ({"unbridged": {}, **bridging} if lag else {"fresh": {}}).items():
                plans = (plan_restoration(forecasts, hours, **more) for hours in OUTAGES)
                planned[lag, method].append([plan.energy_kwh for plan in plans])
    size = np.abs(actual).mean(axis=0)
    print(f"\n{case.name}: {len(actual)} outages")
    return {
        key: np.abs(np.subtract(own, actual)).mean(axis=0) / size for key, own in planned.items()
    }


def main():
    options = parser(__doc__)
    add_priors_option(options)
    options.add_argument("--no-prior", action="store_true", help="run with prior = false")
    arguments = options.parse_args()
    for case in find_cases(arguments, "meter-"):
        prior = not arguments.no_prior and unseen_prior(case.name, arguments.data, arguments.priors)
        config = structs.replace(case.config, meter=structs.replace(case.config.meter, prior=prior))
        found = errors(replace(case, config=config))
        rows = [
            (
                *(f"{lag}h", method, *(f"{share:.1%}" for share in shares)),
                f"{geometric_mean(shares / found[0, 'fresh']):.2f}",
            )
            for (lag, method), shares in found.items()
        ]
        print_table(("lag", "data", *(f"{hours}h" for hours in OUTAGES), "to fresh"), rows, 2)


if __name__ == "__main__":
    main()
