"""The days with the largest errors."""

import polars as pl

from gridcast.backtesting.scores import error
from gridcast.cli.tables import number
from gridcast.report.charts import Line, line_chart, spaced
from gridcast.report.family import FamilyResults
from gridcast.report.markup import Markup, side_by_side, table, tag, topic

_DAYS_DRAWN = 4


def worst_days(family: FamilyResults) -> Markup:
    ranked = family.own(family.evaluation.worst).sort(-pl.col("day_mae"), "series", "time")
    days = ranked.partition_by("series", "day")
    rows = []
    for day in days:
        figures = day.select(
            naive=error(family.rival).mean(), most=error("value").max(), peak=pl.max("actual")
        )
        cells = f"{day['day'][0]:%a %Y-%m-%d}", day["series"][0]
        rows.append([*cells, tag("b", number(day["day_mae"][0])), *map(number, figures.row(0))])
    naive = family.naive_name(family.rival)
    header = ["Day", "Series", "MAE", naive, "Largest error", "Highest actual"]
    return topic(
        "The worst days",
        f"The local days with the highest MAE of {family.focus_text}, in {family.unit}.",
        table(header, rows, 2),
        side_by_side(*(_day_chart(family, day) for day in days[:_DAYS_DRAWN])),
    )


def _day_chart(family: FamilyResults, day: pl.DataFrame) -> Markup:
    zone, model = day["timezone"][0], family.focus["model"]
    # Intervals without an actual become nulls, so that no line bridges a gap.
    full = day.upsample("time", every=f"{min(day['minutes'].to_list())}m")
    places = full["time"].dt.epoch("s").to_list()
    clocks = full["time"].dt.convert_time_zone(zone).dt.strftime("%H:%M").to_list()
    ticks = [pair for pair in zip(places, clocks, strict=True) if pair[1].endswith(("00", "30"))]
    lines = [
        Line("q05–q95", "band", places, full["q95"].to_list(), full["q05"].to_list()),
        Line(family.naive_name(family.rival), "naive0", places, full[family.rival].to_list()),
        Line(model, family.styles[model], places, full["value"].to_list()),
        Line("actual", "actual", places, full["actual"].to_list()),
    ]
    title = f"{day['series'][0]}, {day['day'][0]:%a %Y-%m-%d}"
    return line_chart(title, lines, spaced(ticks, 6), f"time, {zone}", family.unit, from_zero=False)
