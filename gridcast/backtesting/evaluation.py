"""Everything that is said about a backtest, worked out a few series at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache

import polars as pl

from gridcast.backtesting.energy import energy_scores, energy_sums
from gridcast.backtesting.gaps import find_gaps
from gridcast.backtesting.moe import NAIVE_MOES, overall_moe, weekly_moe
from gridcast.backtesting.residuals import first_series, residual_diagnostics
from gridcast.backtesting.run import Backtest
from gridcast.backtesting.scores import (
    HEADLINE_LEADS,
    KEYS,
    NAIVE,
    daily_sums,
    error,
    scored_forecasts,
    summarise,
    with_naive,
    with_places,
)
from gridcast.backtesting.spikes import reliability, spike_scores, spike_sums
from gridcast_models.core.registry import get_family
from gridcast_schemas import Config
from gridcast_schemas.kinds import FAMILIES, UNITS, price_unit

WORST_DAYS = 8
_ROWS_PER_PART = 2_000_000
# Where one lead must stand for a family: the one that its users act on.
_FOCUS_MINUTES = {name: get_family(name).headline_minutes for name in FAMILIES}
_DAY = ["kind", "series", "day"]


@dataclass(frozen=True)
class Evaluation:
    scores: pl.DataFrame  # `summarise`
    days: pl.DataFrame  # `daily_sums`
    moe: pl.DataFrame  # `overall_moe`, as medians over the ties
    spikes: pl.DataFrame  # `spike_scores`
    reliability: pl.DataFrame  # `reliability`
    energy: pl.DataFrame  # `energy_scores`
    gaps: pl.DataFrame  # `find_gaps`
    residuals: pl.DataFrame  # `residual_diagnostics`
    screened: pl.DataFrame  # kind, count: actuals that had a forecast, but were not believed
    units: pl.DataFrame  # kind, unit
    # The rest is of the model and lead `in_focus`.
    series: pl.DataFrame  # kind, series, count, mae, NAME_mae for each NAIVE, coverage
    worst: pl.DataFrame  # the scored rows of each family's worst days, with `day_mae`
    flags: pl.DataFrame  # kind, flag, count

    def unit(self, kind: str) -> str:
        return str(self.units.filter(kind=kind)["unit"].item())


def in_focus(table: pl.DataFrame) -> pl.DataFrame:
    """Each family's rows of one model, `auto` if it is there, and one lead."""
    model, lead = pl.col("model"), pl.col("lead")
    distance = (lead - pl.col("kind").replace_strict(_FOCUS_MINUTES, return_dtype=pl.Int64)).abs()
    choices = table.select(KEYS).unique().sort(model != "auto", model, distance, lead)
    chosen = choices.unique("kind", keep="first").to_dicts()
    return pl.concat([table.clear(), *(table.filter(**choice) for choice in chosen)])


def evaluate(
    backtest: Backtest, config: Config, leads: Collection[int] | None, model_count: int
) -> Evaluation:
    rows = backtest.readings * model_count * len(leads or HEADLINE_LEADS)
    found = defaultdict[str, list[pl.DataFrame]](list)
    for part in _parts(backtest, config, 1 + rows // _ROWS_PER_PART):
        found["screened"].append(_count_screened(part, leads))
        scored = with_naive(scored_forecasts(part, leads), part.actuals).collect(engine="streaming")
        found["days"].append(daily_sums(scored))
        found["moe"].append(overall_moe(weekly_moe(scored.lazy())))
        found["spikes"].append(spike_sums(scored, part.actuals))
        found["energy"].append(energy_sums(part.pickup, part.actuals, leads))
        found["gaps"].append(find_gaps(part.actuals.with_columns(actual="received")))
        found["residuals"].append(residual_diagnostics(scored))
        found["units"].append(part.actuals.select("kind", "currency").unique().collect())
        focus = in_focus(scored)
        found["series"].append(_by_series(focus))
        found["worst"].append(_worst_days(focus))
        found["flags"].append(_flag_counts(focus))
    whole = {name: pl.concat(tables) for name, tables in found.items()}
    days = whole["days"].group_by(*KEYS, "day").sum().sort(*KEYS, "day")
    moe = whole["moe"].group_by("model", "lead")
    return Evaluation(
        scores=summarise(days),
        days=days,
        moe=moe.agg(
            pl.col("moe", *NAIVE_MOES, "limit").median(),
            pl.col("weeks", "weeks_within_limit").sum(),
        ).sort("model", "lead"),
        spikes=spike_scores(whole["spikes"]),
        reliability=reliability(whole["spikes"]),
        energy=energy_scores(whole["energy"]),
        gaps=whole["gaps"].sort("kind", "series"),
        residuals=first_series(whole["residuals"]).sort("kind", "model", "series"),
        screened=whole["screened"].group_by("kind").sum().sort("kind"),
        units=_units(whole["units"]),
        series=in_focus(whole["series"]).sort("kind", "series"),
        worst=_worst_days(in_focus(whole["worst"])),
        flags=in_focus(whole["flags"]).group_by("kind", "flag").agg(pl.col("count").sum()),
    )


def _parts(backtest: Backtest, config: Config, count: int) -> Iterator[Backtest]:
    """Split by series, so that memory holds one part's rows at a time."""
    for index in range(count):
        own = pl.col("series").hash() % count == index if count > 1 else pl.lit(True)
        actuals = _without_screened(backtest.actuals.filter(own), backtest.screened).collect()
        yield replace(
            backtest,
            forecasts=backtest.forecasts.filter(own),
            pickup=backtest.pickup.filter(own),
            actuals=_with_sites(with_places(actuals), config).lazy(),
        )


def _without_screened(actuals: pl.LazyFrame, screened: pl.DataFrame) -> pl.LazyFrame:
    """A screened `actual` becomes null, and `received` keeps it."""
    marked = screened.lazy().with_columns(screened=True)
    return (
        actuals.join(marked, on=screened.columns, how="left")
        .with_columns(
            received="actual", actual=pl.when(pl.col("screened").is_null()).then("actual")
        )
        .drop("screened")
    )


def _count_screened(part: Backtest, leads: Collection[int] | None) -> pl.DataFrame:
    if part.screened.is_empty():
        return pl.DataFrame(schema={"kind": pl.String, "count": pl.Int64})
    only = part.actuals.with_columns(actual=pl.when(pl.col("actual").is_null()).then("received"))
    scored = scored_forecasts(replace(part, actuals=only), leads)
    count = pl.col("place").n_unique().cast(pl.Int64)
    return scored.group_by("kind").agg(count=count).collect(engine="streaming")


def _with_sites(actuals: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Add the local day, its peak, the currency, and the fixed prices that make a spike."""
    overridden = cache(config.overridden)
    names = actuals["series"].unique().to_list()
    sites = [overridden(config.globs_for(name)) for name in names]
    settings = pl.DataFrame(
        [
            pl.Series("series", names, pl.String),
            pl.Series("timezone", [site.timezone for site in sites], pl.String),
            pl.Series("currency", [site.lmp.currency for site in sites], pl.String),
            pl.Series("spike_below", [site.lmp.spike_below for site in sites], pl.Float64),
            pl.Series("spike_jump", [site.lmp.spike_jump for site in sites], pl.Float64),
        ]
    )
    day = pl.coalesce(
        pl.when(pl.col("timezone") == zone).then(
            pl.col("time").dt.convert_time_zone(zone).dt.date()
        )
        for zone in {site.timezone for site in sites} or {"UTC"}
    )
    return (
        actuals.join(settings, on="series")
        .with_columns(day=day)
        .with_columns(day_peak=pl.col("actual").abs().max().over(_DAY))
    )


def _units(currencies: pl.DataFrame) -> pl.DataFrame:
    """Nodes in different currencies are scored together, and their unit says so."""
    own = sorted({*map(price_unit, currencies.filter(kind="lmp")["currency"])})
    units = [" and ".join(own) if kind == "lmp" else UNITS[kind] for kind in FAMILIES]
    return pl.DataFrame({"kind": FAMILIES, "unit": units})


def _by_series(focus: pl.DataFrame) -> pl.DataFrame:
    return focus.group_by(*KEYS, "series").agg(
        count=pl.len(),
        mae=error("value").mean(),
        **{f"{name}_mae": error(name).mean() for name in NAIVE},
        coverage=pl.col("actual").is_between("q05", "q95").mean(),
    )


def _worst_days(focus: pl.DataFrame) -> pl.DataFrame:
    days = focus.group_by(_DAY).agg(day_mae=error("value").mean())
    ranked = days.sort("day_mae", "series", "day", descending=[True, False, False])
    worst = ranked.group_by("kind").head(WORST_DAYS)
    return focus.drop("day_mae", "place", strict=False).join(worst, on=_DAY).sort("time")


def _flag_counts(focus: pl.DataFrame) -> pl.DataFrame:
    counts = focus.filter(pl.col("flags") != "").group_by(*KEYS, "flags").agg(count=pl.len())
    return counts.select(*KEYS, "count", flag=pl.col("flags").str.split(",")).explode("flag")
