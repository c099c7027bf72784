"""What a model leaves in its errors for the next interval, by statsmodels."""

from collections import Counter

import numpy as np
import polars as pl

from gridcast.backtesting.significance import FEWEST_DAYS

MOST_SERIES = 20
_SCHEMA = {
    **dict.fromkeys(("kind", "model", "series"), pl.String),
    **dict.fromkeys(("bias", "lag_1", "lag_day", "p_value", "skew", "kurtosis"), pl.Float64),
}


def first_series(scored: pl.DataFrame, earlier: Counter[str]) -> pl.DataFrame:
    """The next interval's rows of each family's first series by name.

    `earlier` counts by family those that parts before this one have had, and is updated.
    """
    wanted, chosen = pl.col("lead") == pl.col("minutes"), [pl.lit(False)]
    found = scored.lazy().filter(wanted).group_by("kind").agg(pl.col("series").unique().sort())
    for kind, series in found.collect().iter_rows():
        if own := series[: MOST_SERIES - earlier[kind]]:
            earlier[kind] += len(own)
            chosen.append((pl.col("kind") == kind) & (pl.col("series") <= own[-1]))
    return scored.filter(wanted, pl.any_horizontal(chosen))


def residual_diagnostics(scored: pl.DataFrame) -> pl.DataFrame:
    """A row per model and series: the mean and the shape of actual − forecast, its autocorrelation,
    and the p-value of Ljung and Box's test over a day's lags.

    Longer leads are left out, as even a perfect model's errors overlap there.
    """
    rows = []
    for (*key, minutes), one in scored.group_by("kind", "model", "series", "minutes"):
        errors, per_day = (one["actual"] - one["value"]).to_numpy(), 1440 // minutes
        if len(errors) < FEWEST_DAYS * per_day or not errors.std() > 1e-9 * abs(errors).max():
            continue
        from statsmodels.stats.stattools import jarque_bera
        from statsmodels.tsa.stattools import acf, q_stat

        slots = one["time"].dt.epoch("s").to_numpy() // (60 * minutes)
        spaced = np.full(np.ptp(slots) + 1, np.nan)  # so that a gap shifts no lag
        spaced[slots - slots.min()] = errors
        lags = acf(spaced, nlags=per_day, missing="conservative")
        chance = q_stat(lags[1:], len(errors))[1][-1]
        rows.append((*key, errors.mean(), lags[1], lags[-1], chance, *jarque_bera(errors)[2:]))
    return pl.DataFrame(rows, _SCHEMA, orient="row")
