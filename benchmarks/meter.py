"""The MAE of the energy not served, beside one LightGBM for all homes and the best naive forecast.

It is given at the protocol's origins, 341 hours apart, and from every full hour. A site that the
shipped prior saw is run with a prior that was fitted without it. For the first 14 days, each home
also starts afresh every 45 days, with and without the prior.
"""

from pathlib import Path
from unittest.mock import patch

import msgspec
import numpy as np
import polars as pl

from benchmarks.meter_homes import drift
from benchmarks.meter_prior import add_priors_option, unseen_prior
from benchmarks.meter_trees import Past, span_sums
from benchmarks.protocol import (
    EARLY_DAYS,
    Score,
    best_peer,
    find_trials,
    print_summary,
    protocol_parser,
)
from gridcast.cli.tables import print_table
from gridcast_models.families.meter.auto import Auto
from gridcast_schemas import load_config
from gridcast_schemas.time import DAY, HOUR
from gridcast_streams.history import play
from gridcast_streams.native import INSTANT, NATIVE_SCHEMA, in_known_order
from gridcast_streams.pipeline import Pipeline

HOURS, APART_HOURS, RESTART_DAYS, TARGET = (1, 4, 12), 341, 45, 0.95
FIELDS = ("energy_kwh", "energy_q05", "energy_q95")
# Copies of the homes, named HOME#COPY#START.
NEW, NEW_BARE, BARE, NO_ARIMA = "new", "new, no prior", "no prior", "no prior, no ARIMA"
USELESS = "useless input"
ABLATED = USELESS, BARE, NO_ARIMA


def with_copies(trial, ablate):
    meters = trial.case.readings.filter(kind="meter")
    home = pl.col("series").cast(pl.Enum(trial.scored)).to_physical().cast(pl.Int64)
    day = (pl.col("time").dt.epoch("s") - int(trial.times[0])) // DAY + 7 * home
    start = day // RESTART_DAYS
    young = meters.filter(day % RESTART_DAYS < EARLY_DAYS)
    copies = [(young, NEW, start), (young, NEW_BARE, start)]
    copies += [(meters, copy, pl.lit(0)) for copy in ABLATED if ablate]
    named = (
        rows.with_columns(series=pl.format("{}#{}#{}", "series", pl.lit(copy), number))
        for rows, copy, number in copies
    )
    return in_known_order(pl.concat([trial.case.readings, *named, *[noise(trial)] * ablate]))


def noise(trial):
    """An hourly series that wanders like weather, is known a day ahead, and means nothing."""
    times = pl.from_epoch(pl.Series(np.unique(trial.times // HOUR) * HOUR)).cast(INSTANT)
    values = drift(np.random.default_rng(0), len(times), 3)
    columns = {"kind": "signal", "series": "NOISE", "time": times, "minutes": 60, "value": values}
    return pl.DataFrame(columns | {"issued": times.dt.offset_by("-24h")}).cast(NATIVE_SCHEMA)


def without_arima(step):
    """Gives those copies the last day's mean for the ARIMA's forecast, which adds nothing."""

    def stepping(self, tick, sites, day, learning, arima):
        blind, levels = np.array([NO_ARIMA in name for name in tick.series]), learning[2]
        mean = levels["floor"] + levels["mean_day"] ** 2
        return step(
            self, tick, sites, day, learning, np.where(blind[:, None], mean[:, None], arima)
        )

    return stepping


def run(trial, prior, ablate):
    """By copy, [FIELDS, HOURS, homes, full hours]. The homes themselves are under `auto`."""
    settings = msgspec.to_builtins(trial.case.config)
    settings["meter"]["prior"] = prior
    settings["series"]["*#*no prior*"] = {"meter": {"prior": False}}
    settings["series"][f"*#{USELESS}*"] = {"meter": {"inputs": ["signal:NOISE"]}}
    pipeline, copies = Pipeline(load_config(settings), ["meter"], ["auto"]), ["auto", NEW, NEW_BARE]
    copies += ABLATED * ablate
    readings, places = with_copies(trial, ablate), {}
    for name in readings.filter(kind="meter")["series"].unique():
        home, copy, *_ = f"{name}#auto".split("#")
        places[name] = copies.index(copy), trial.scored.index(home)
    shape = len(copies), len(trial.scored), len(trial.times) // trial.steps(60) + 2
    found, spans = np.full((*shape, len(FIELDS), len(HOURS)), np.nan, "f4"), np.array(HOURS) - 1
    with patch.object(Auto, "step", without_arima(Auto.step) if ablate else Auto.step):
        for batch in play([readings]):
            for block in (block for results in pipeline.process(batch) for block in results.blocks):
                hour, within = np.divmod(block.origins - trial.times[0], HOUR)
                if block.pickup and not block.variant and (full := within == 0).any():
                    copy, home = np.array([places[name] for name in block.series])[full].T
                    table = np.stack([block.pickup[field][:, spans] for field in FIELDS], axis=1)
                    found[copy, home, hour[full]] = table[full]
    return dict(zip(copies, found.transpose(0, 3, 4, 1, 2), strict=True))


def peer_forecasts(trial, past, hours, cache):
    file = cache and cache / f"{trial.name}-{hours}h.npy"
    if file and file.exists():
        return np.load(file)
    forecasts = past.trees()
    if file:
        cache.mkdir(parents=True, exist_ok=True)
        np.save(file, forecasts)
    return forecasts


def compare(trial, arguments, scores):
    """Prints a case's tables, and adds to the `scores` of each set of origins."""
    use, per_hour = np.array([trial.actual(name) for name in trial.scored]), trial.steps(60)
    prior = unseen_prior(trial.name, arguments.data, arguments.priors)
    ours, rows, others = run(trial, prior, arguments.ablate), [], []
    for k, hours in enumerate(HOURS):
        actual, past = span_sums(use, hours * per_hour)[:, ::per_hour], Past(trial, use, hours)
        count = actual.shape[1]
        value, q05, q95 = ours["auto"][:, k, :, :count]
        since = np.arange(count) - trial.first // per_hour
        known = np.isfinite(actual + value) & (since >= 0)

        def mae(forecasts, where, actual=actual):
            return float(np.nanmean(np.abs(forecasts[:, : actual.shape[1]] - actual)[where]))

        fitted = not arguments.recorded_peers
        trees = peer_forecasts(trial, past, hours, arguments.cache) if fitted else None
        for origins, where in (("protocol", known & (since % APART_HOURS == 0)), ("all", known)):
            recorded = trial.recorded.get("lightgbm", {}).get(str(hours))
            peers = mae(trees, where) if fitted else None, recorded if origins != "all" else None
            error, peer = mae(value, where), best_peer(*peers)
            ratio = error / peer if peer else None
            covered = 100 * float(((q05 <= actual) & (actual <= q95))[where].mean())
            naive, name = min((mae(own, where), name) for name, own in past.naive.items())
            scores[origins].append(Score(trial.name, f"{hours}h", trial.held_out, ratio, covered))
            figures = (f"{x:.3f}" if x else "" for x in (error, *peers, ratio))
            rows.append((origins, f"{hours}h", *figures, f"{covered:.1f}", f"{naive:.3f} {name}"))
        young = np.isfinite(actual + ours[NEW][0, k, :, :count])
        errors = [mae(ours[NEW_BARE][0, k], young), mae(ours[NEW][0, k], young), mae(value, young)]
        errors += [mae(ours[copy][0, k], known) for copy in ("auto", *ABLATED) if copy in ours]
        low, high = ours[NEW][1:, k, :, :count]
        covered = 100 * ((low <= actual) & (actual <= high))[young].mean()
        others.append((f"{hours}h", f"{covered:.1f}", *(f"{error:.4f}" for error in errors)))
    print(f"\n{trial.name}: {len(use)} homes; MAE in kWh")
    header = "origins", "outage", "auto", "fitted", "recorded", "ratio", "q05-q95", "naive"
    print_table(header, sorted(rows, key=lambda row: row[0], reverse=True), 2)
    header = "outage", "new: q05-q95", NEW_BARE, NEW, "not restarted", "auto", *ABLATED
    print_table(header[: len(others[0])], others, 1)


def main():
    options = protocol_parser(__doc__)
    add_priors_option(options)
    options.add_argument("--cache", type=Path, help="a folder that keeps the peer's forecasts")
    options.add_argument(
        "--ablate", action="store_true", help="also with a useless input, no prior, and no ARIMA"
    )
    arguments, scores = options.parse_args(), {"protocol": [], "all": []}
    for trial in find_trials(arguments, "meter"):
        compare(trial, arguments, scores)
    print()
    for origins, own in scores.items():
        print_summary(f"meters, {origins} origins", own, TARGET)


if __name__ == "__main__":
    main()
