"""Errors by lead, over time and by series, and the calibration of the quantiles."""

from datetime import date

import polars as pl

from gridcast.backtesting.evaluation import in_focus
from gridcast.backtesting.residuals import MOST_SERIES
from gridcast.backtesting.scores import NAIVE, QUANTILES, ratio
from gridcast.backtesting.significance import FEWEST_DAYS
from gridcast.cli.tables import number, percent
from gridcast.report.charts import Line, line_chart, spaced
from gridcast.report.family import FamilyResults, Row
from gridcast.report.markup import Markup, side_by_side, table, tag, topic
from gridcast.report.numbers import decimal, gain
from gridcast_schemas.time import format_minutes

_SIGNIFICANT = 0.05
_SERIES_SHOWN = 15
_MOST_POINTS = 120


def verdict(row: Row) -> Markup:
    if row["p_value"] is None:
        same = abs(row["mae"] - row[f"{row['rival']}_mae"]) <= 1e-9 * row["mae"]
        return tag("span", "the same" if same else "not tested", class_="badge")
    if row["p_value"] >= _SIGNIFICANT:
        return tag("span", "not clear", class_="badge")
    word = "better" if row["statistic"] < 0 else "worse"
    return tag("span", word, class_=f"badge {word}")


def _p_value(row: Row) -> str:
    chance = row["p_value"]
    return "-" if chance is None else "<0.001" if chance < 0.001 else f"{chance:.3f}"


def _naive_columns(family: FamilyResults) -> list[str]:
    """Without those for which the baseline has stood in throughout."""
    rows = family.scores
    others = [name for name in NAIVE[1:] if name != family.baseline]
    differing = [n for n in others if any(row[f"{n}_mae"] != row["baseline_mae"] for row in rows)]
    return ["baseline", *differing]


def errors_by_lead(family: FamilyResults) -> Markup:
    naive = _naive_columns(family)
    header = ["Lead", "Model", "Forecasts", "MAE", *map(family.naive_name, naive)]
    header += ["Against the best", "DM", "p", "Verdict"]
    rows = [
        [
            format_minutes(row["lead"]),
            row["model"],
            f"{row['count']:,}",
            tag("b", number(row["mae"])),
            *(number(row[f"{name}_mae"]) for name in naive),
            gain(row["mae"], row[f"{row['rival']}_mae"]),
            "-" if row["statistic"] is None else f"{row['statistic']:.2f}".replace("-", "−"),
            _p_value(row),
            verdict(row),
        ]
        for row in family.scores
    ]
    return topic(
        "Error by lead",
        f"Mean absolute error in {family.unit}, beside naive forecasts of the same intervals. The "
        "Diebold-Mariano test (DM) compares each day's error with that of the best naive forecast "
        f"at that lead; the verdict is at the 5% level, and needs {FEWEST_DAYS} days.",
        table(header, rows, 2),
        side_by_side(_lead_chart(family), _time_chart(family)),
    )


def _lead_chart(family: FamilyResults) -> Markup | None:
    leads = sorted({row["lead"] for row in family.scores})
    if len(leads) < 2:
        return None

    def line(name: str, style: str, model: str, column: str) -> Line:
        found = {row["lead"]: row[column] for row in family.scores if row["model"] == model}
        return Line(name, style, range(len(leads)), [found.get(lead) for lead in leads])

    lines = [line(model, style, model, "mae") for model, style in family.styles.items()]
    lines += [
        line(family.naive_name(name), f"naive{i}", family.focus["model"], f"{name}_mae")
        for i, name in enumerate(_naive_columns(family))
    ]
    ticks = spaced([(i, format_minutes(lead)) for i, lead in enumerate(leads)])
    return line_chart("MAE by lead", lines, ticks, "lead", family.unit)


def _time_chart(family: FamilyResults) -> Markup | None:
    days = in_focus(family.own(family.evaluation.days))
    if days.height < 2:
        return None
    first, last = days["day"][0].toordinal(), days["day"][-1].toordinal()
    span = last - first + 1
    width = 1 if span <= _MOST_POINTS else 7 * -(-span // (7 * _MOST_POINTS))
    rival = family.rival
    found = {
        start: pair
        for start, *pair in days.group_by((pl.col("day") - days["day"][0]).dt.total_days() // width)
        .agg(pl.col("mae", f"{rival}_mae").sum() / pl.col("count").sum())
        .iter_rows()
    }
    steps = range(max(found) + 1)
    own, naive = ([found.get(step, [None, None])[i] for step in steps] for i in (0, 1))
    model = family.focus["model"]
    lines = [
        Line(family.naive_name(rival), "naive0", steps, naive),
        Line(model, family.styles[model], steps, own),
    ]
    ticks = [(step, date.fromordinal(first + step * width).isoformat()) for step in steps]
    period = {1: "day", 7: "week"}.get(width, f"{width} days")
    title = f"MAE per {period}: {family.focus_text}"
    return line_chart(title, lines, spaced(ticks, 5), "local day", family.unit)


def calibration(family: FamilyResults) -> Markup:
    header = ["Lead", "Model", "In q05–q95 (90%)", "In q25–q75 (50%)"]
    header += [*(f"Below {name}" for name in QUANTILES), f"q95 − q05, {family.unit}"]
    rows = [
        [
            format_minutes(row["lead"]),
            row["model"],
            tag("b", percent(row["coverage"])),
            percent(row["inner_coverage"]),
            *(percent(row[f"below_{name}"]) for name in QUANTILES),
            number(row["width"]),
        ]
        for row in family.scores
    ]
    return topic(
        "Calibration",
        "The share of actuals within each band and below each quantile, and the band's mean width.",
        table(header, rows, 2),
    )


def residuals(family: FamilyResults) -> Markup | None:
    each = family.own(family.evaluation.residuals)
    if each.is_empty():
        return None
    models = each.group_by("model").agg(
        pl.col("bias", "lag_1", "lag_day", "skew", "kurtosis").median(),
        series=pl.len(),
        patterned=(pl.col("p_value") < _SIGNIFICANT).sum(),
    )
    rows = [
        [
            row["model"],
            number(row["bias"]),
            *(decimal(row[name], 2) for name in ("lag_1", "lag_day")),
            f"{row['patterned']} of {row['series']}",
            *(decimal(row[name], 1) for name in ("skew", "kurtosis")),
        ]
        for row in models.sort(pl.col("model") != "auto", "model").to_dicts()
    ]
    header = ["Model", f"Mean, {family.unit}", "Lag of one interval", "Lag of one day"]
    return topic(
        "Residuals",
        f"Actual minus forecast for the next interval; medians over up to {MOST_SERIES} series. An "
        "autocorrelation far from 0 is a pattern that the model has not learned. The Ljung-Box "
        "test looks for any within a day, at the 5% level; in a long series it finds even a slight "
        "one. Normal errors have a skew of 0 and a kurtosis of 3.",
        table([*header, "Series that fail Ljung-Box", "Skew", "Kurtosis"], rows),
    )


def errors_by_series(family: FamilyResults) -> Markup | None:
    series = family.own(family.evaluation.series)
    if series.height < 2:
        return None
    rival, name = f"{family.rival}_mae", family.naive_name(family.rival)
    ranked = series.sort(ratio("mae", rival), descending=True, nulls_last=True)
    rows = [
        [
            row["series"],
            f"{row['count']:,}",
            tag("b", number(row["mae"])),
            number(row[rival]),
            gain(row["mae"], row[rival]),
            percent(row["coverage"]),
        ]
        for row in ranked.head(_SERIES_SHOWN).to_dicts()
    ]
    ahead = series.filter(pl.col("mae") < pl.col(rival)).height
    return topic(
        "By series",
        f"{family.focus_text}, has a lower MAE than {name} on {ahead:,} of "
        f"{series.height:,} series. The {len(rows)} that compare worst:",
        table(["Series", "Forecasts", "MAE", name, "Difference", "In q05–q95"], rows),
    )
