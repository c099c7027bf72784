"""The measure of effectiveness (MOE) of net interchange forecasts, after Ferryman et al.

T1 = |forecast − actual| / max(|actual|, 10 MW); T2(w) is the median of T1 over the week w; the MOE
is the median of T2 over the weeks. All are shares here, not per cent.
"""

import polars as pl

FLOOR_MW = 10.0
# The highest acceptable T2, by the longest lead in minutes that it applies to.
LIMITS = {60: 0.10, 120: 0.12, 180: 0.15, 240: 0.20}

# The naive forecasts of interchange, and their columns among the scored rows.
RIVALS = {"schedule": "baseline", "persistence": "persistence", "yesterday": "yesterday"}
NAIVE_MOES = [f"{name}_moe" for name in RIVALS]

_KEYS = ("series", "model", "lead")
_WEEK_SECONDS = 7 * 86400


def _median_error(forecast: str) -> pl.Expr:
    actual = pl.col("actual")
    return ((pl.col(forecast) - actual).abs() / actual.abs().clip(lower_bound=FLOOR_MW)).median()


def weekly_moe(scored: pl.LazyFrame) -> pl.DataFrame:
    """T2 of the `ni` rows of `with_actuals`, beside the schedule's and the limit.

    The columns are series, model, lead, week, count, moe, schedule_moe and limit. `week` is the
    start of the seven days that hold the target, counted from the series' first scored origin.
    Rows that come `with_naive` also give the other NAIVE_MOES.
    """
    first = pl.col("origin").min().over("series")
    weeks = (pl.col("time") - first).dt.total_seconds() // _WEEK_SECONDS
    limit = pl.coalesce(
        pl.when(pl.col("lead") <= minutes).then(share) for minutes, share in LIMITS.items()
    )
    known = scored.collect_schema()
    naive = {f"{name}_moe": _median_error(own) for name, own in RIVALS.items() if own in known}
    return (
        scored.filter(kind="ni")
        .with_columns(week=first + pl.duration(seconds=weeks * _WEEK_SECONDS))
        .group_by(*_KEYS, "week")
        .agg(count=pl.len(), moe=_median_error("value"), **naive)
        .with_columns(limit=limit)
        .sort(*_KEYS, "week")
        .collect()
    )


def overall_moe(weekly: pl.DataFrame) -> pl.DataFrame:
    """The MOE from `weekly_moe`, and in how many weeks T2 kept to the limit.

    The columns are series, model, lead, moe, schedule_moe, limit, weeks and weeks_within_limit.
    """
    return (
        weekly.group_by(_KEYS)
        .agg(
            pl.col("^.*moe$").median(),
            pl.col("limit").first(),
            weeks=pl.len(),
            weeks_within_limit=(pl.col("moe") <= pl.col("limit")).sum(),
        )
        .sort(_KEYS)
    )
