"""How well price spikes were called."""

import polars as pl

from gridcast.backtesting.scores import ratio, with_earlier

_KEYS = ("model", "lead")
_RIVALS = ("persistence", "yesterday", "day_ahead")
_COUNTS = ("called", "right", "caught")
_BIN_EDGES = (0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9)


def _is_spike(price: str, before: str) -> pl.Expr:
    value, jump = pl.col(price), (pl.col(price) - pl.col(before)).abs()
    rules = value > pl.col("threshold"), value < pl.col("spike_below"), jump > pl.col("spike_jump")
    return pl.any_horizontal(rule.fill_null(False) for rule in rules)


def spike_sums(scored: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Counts per model, lead and bin of probability. Those of different nodes can be added up.

    A spike is judged by the threshold in force at the origin. An onset is a spike whose previous
    interval was none. Persistence calls a spike when the interval before the origin was one,
    and the other naive forecasts where their price is beyond a level.
    """
    step, chance = pl.col("minutes").cast(pl.Int64), pl.col("spike_probability")
    rows = scored.filter(chance.is_not_null(), kind="lmp")
    earlier = {"previous": step, "second_last": 2 * step, "before_origin": step + pl.col("lead")}
    for name, minutes in earlier.items():
        rows = with_earlier(rows, actuals, name, minutes)
    spike = _is_spike("actual", "previous")
    onset = spike & ~_is_spike("previous", "second_last")
    naive: dict[str, pl.Expr] = {}
    for name in _RIVALS:
        calls = _is_spike(name, "before_origin" if name == "persistence" else name)
        counts = zip(_COUNTS, (calls, calls & spike, calls & onset), strict=True)
        naive |= {f"{name}_{count}": rows_counted for count, rows_counted in counts}
    called, warned = pl.col("alert") == "spike", pl.col("alert") != "none"
    return (
        rows.lazy()
        .select(
            *_KEYS,
            bin=pl.sum_horizontal(chance >= edge for edge in _BIN_EDGES),
            count=pl.lit(1),
            chance=chance,
            spikes=spike,
            onsets=onset,
            called=called,
            called_right=called & spike,
            warned=warned,
            false_alarms=warned & ~spike,
            onsets_caught=warned & onset,
            squared=(chance - spike.cast(pl.Float64)) ** 2,
            **naive,
        )
        .group_by(*_KEYS, "bin")
        .agg(pl.all().cast(pl.Float64).sum())
        .collect()
    )


def spike_scores(sums: pl.DataFrame) -> pl.DataFrame:
    """Per model and lead, the counts and the measures of Sarikprueck et al.

    Beside them are those of the naive forecast with the highest F1, which `naive` names.

    P(in) is the share of called spikes that came; P(out), the share of the other intervals that
    had one all the same.
    """
    count, spikes = pl.col("count"), pl.col("spikes")
    measures = {}
    for prefix, names in (
        ("", ("called", "called_right")),
        ("naive_", ("naive_called", "naive_right")),
    ):
        called, right = map(pl.col, names)
        measures[f"{prefix}p_in"] = ratio(right, called)
        measures[f"{prefix}p_out"] = ratio(spikes - right, count - called)
        measures[f"{prefix}f1"] = ratio(2 * right, called + spikes)
    f1s = (2 * pl.col(f"{name}_right") / (pl.col(f"{name}_called") + spikes) for name in _RIVALS)
    best = pl.concat_list(f1.fill_nan(0) for f1 in f1s).list.arg_max()
    chosen = {
        f"naive_{own}": pl.concat_list(f"{name}_{own}" for name in _RIVALS).list.get(best)
        for own in _COUNTS
    }
    naive_wrong = pl.col("naive_called") - pl.col("naive_right")
    return (
        sums.drop("bin")
        .group_by(_KEYS)
        .sum()
        .with_columns(
            **chosen, naive=best.replace_strict(dict(enumerate(_RIVALS)), return_dtype=pl.String)
        )
        .with_columns(
            **measures,
            brier=ratio("squared", count),
            naive_brier=ratio(naive_wrong + spikes - pl.col("naive_right"), count),
            naive_false_alarms=naive_wrong,
        )
        .sort(_KEYS)
    )


def reliability(sums: pl.DataFrame) -> pl.DataFrame:
    """Per model, lead and bin: the mean probability given, and the share of spikes that came."""
    return (
        sums.group_by(*_KEYS, "bin")
        .agg(pl.col("count", "chance", "spikes").sum())
        .with_columns(chance=ratio("chance", "count"), share=ratio("spikes", "count"))
        .sort(*_KEYS, "bin")
    )
