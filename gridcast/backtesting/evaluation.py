"""Everything that is said about a backtest, worked out a few series at a time."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import polars as pl

from gridcast.backtesting.actuals import arrange, with_sites
from gridcast.backtesting.energy import at_scored_lengths, energy_scores, energy_sums
from gridcast.backtesting.gaps import find_gaps
from gridcast.backtesting.moe import NAIVE_MOES, overall_moe, weekly_moe
from gridcast.backtesting.parts import Parts
from gridcast.backtesting.residuals import first_series, residual_diagnostics
from gridcast.backtesting.run import Backtest
from gridcast.backtesting.scores import (
    HEADLINE_LEADS,
    KEYS,
    NAIVE,
    at_scored_leads,
    daily_sums,
    error,
    summarise,
    with_actuals,
    with_naive,
)
from gridcast.backtesting.spikes import reliability, spike_scores, spike_sums
from gridcast_models.core.registry import get_family
from gridcast_schemas import Config
from gridcast_schemas.config import SiteConfig
from gridcast_schemas.forecasts import SPIKE_SPANS
from gridcast_schemas.kinds import FAMILIES, UNITS, price_unit

WORST_DAYS = 8
_ROWS_PER_PART = 1_000_000
_NOT_SCORED = ("power_factor", "mean", *SPIKE_SPANS)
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
    worst: pl.DataFrame  # the scored rows of each family's worst days, with `day_mae`, `timezone`
    flags: pl.DataFrame  # kind, flag, count

    def unit(self, kind: str) -> str:
        return str(self.units.filter(kind=kind)["unit"].item())


def in_focus(table: pl.DataFrame) -> pl.DataFrame:
    """Each family's rows of one model, `auto` if it is there, and one lead."""
    model, lead = pl.col("model"), pl.col("lead")
    distance = (lead - pl.col("kind").replace_strict(_FOCUS_MINUTES, return_dtype=pl.Int64)).abs()
    choices = table.select(KEYS).unique().cast({"kind": pl.String, "model": pl.String})
    choices = choices.sort(model != "auto", model, distance, lead)
    chosen = choices.unique("kind", keep="first").to_dicts()
    return pl.concat([table.clear(), *(table.filter(**choice) for choice in chosen)])


def evaluate(
    backtest: Backtest, config: Config, leads: Collection[int] | None, model_count: int
) -> Evaluation:
    rows_per_reading = model_count * len(leads or HEADLINE_LEADS)
    parts = Parts(backtest.issues, max(_ROWS_PER_PART // rows_per_reading, 1))
    tables = {
        "issues": backtest.issues,
        "screened": backtest.screened.lazy(),
        "forecasts": at_scored_leads(backtest.forecasts, leads).drop(_NOT_SCORED),
        "pickup": at_scored_lengths(backtest.pickup, leads),
    }
    overridden, examined = cache(config.overridden), Counter[str]()

    def site_of(name: str) -> SiteConfig:
        return overridden(config.globs_for(name))

    found = defaultdict[str, list[pl.DataFrame]](list)
    for part in parts.split(tables):
        actuals = arrange(part["issues"], part["screened"])
        names = parts.names.gather(actuals["series"].unique(maintain_order=True))
        actuals = with_sites(actuals, list(map(site_of, names)))
        received = with_actuals(part.pop("forecasts"), actuals)
        scored = with_naive(received.drop_nulls("actual"), actuals)
        focus = in_focus(scored)
        sums = {
            "screened": _count_screened(received),
            "days": daily_sums(scored),
            "moe": overall_moe(weekly_moe(scored.lazy())),
            "spikes": spike_sums(scored, actuals),
            "energy": energy_sums(part["pickup"], actuals),
            "gaps": find_gaps(actuals),
            "series": _by_series(focus),
            "worst": _worst_days(focus),
            "flags": _flag_counts(focus),
        }
        for name, table in sums.items():
            found[name].append(parts.with_names(table))
        first = parts.with_names(first_series(scored, examined))
        found["residuals"].append(residual_diagnostics(first))
    whole = {name: pl.concat(tables) for name, tables in found.items()}
    currencies = {site_of(name).lmp.currency for name in whole["gaps"].filter(kind="lmp")["series"]}
    days = whole["days"].group_by(*KEYS, "day").sum().sort(*KEYS, "day")
    moe = whole["moe"].group_by("model", "lead")
    worst = _worst_days(in_focus(whole["worst"]))
    zones = pl.Series([site_of(name).timezone for name in worst["series"]], dtype=pl.String)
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
        residuals=whole["residuals"].sort("kind", "model", "series"),
        screened=whole["screened"].group_by("kind").sum().sort("kind"),
        units=_units(currencies),
        series=in_focus(whole["series"]).sort("kind", "series"),
        worst=worst.with_columns(timezone=zones),
        flags=in_focus(whole["flags"]).group_by("kind", "flag").agg(pl.col("count").sum()),
    )


def _count_screened(received: pl.DataFrame) -> pl.DataFrame:
    screened = received.select("kind", "place", "actual").filter(pl.col("actual").is_null())
    return screened.group_by("kind").agg(count=pl.col("place").n_unique().cast(pl.Int64))


def _units(currencies: set[str | None]) -> pl.DataFrame:
    """Nodes in different currencies are scored together, and their unit says so."""
    own = sorted({*map(price_unit, currencies)})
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
    rows = focus.filter(pl.col("series").is_in(worst["series"].implode()))
    return rows.drop("day_mae", "place", strict=False).join(worst, on=_DAY).sort("time")


def _flag_counts(focus: pl.DataFrame) -> pl.DataFrame:
    counts = focus.filter(pl.col("flags") != "").group_by(*KEYS, "flags").agg(count=pl.len())
    flags = pl.col("flags").cast(pl.String).str.split(",")
    return counts.select(*KEYS, "count", flag=flags).explode("flag")
