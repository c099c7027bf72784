"""Spikes called, onsets caught, false alarms, and the calibration of the probabilities."""

import polars as pl

from gridcast.report.charts import Line, line_chart
from gridcast.report.family import FamilyResults, Row, by_lead
from gridcast.report.markup import Markup, join, side_by_side, table, tag, topic
from gridcast.report.numbers import decimal, part_of
from gridcast_schemas.time import format_minutes

# A bin with fewer forecasts than this says nothing about their calibration.
_FEWEST_IN_BIN = 10


def _cells(row: Row, naive: bool) -> list[str]:
    prefix = "naive_" if naive else ""
    caught, warned = ("naive_caught", "naive_called") if naive else ("onsets_caught", "warned")
    cells = [
        format_minutes(row["lead"]),
        row["naive"] if naive else row["model"],
        f"{row['spikes']:,.0f}",
        part_of(row[caught], row["onsets"]),
        part_of(row[f"{prefix}false_alarms"], row[warned]),
        decimal(row[f"{prefix}p_in"], 3),
        decimal(row[f"{prefix}p_out"], 4),
        decimal(row[f"{prefix}f1"], 3),
        decimal(1000 * row[f"{prefix}brier"], 2),
    ]
    return [tag("span", cell, class_="note") for cell in cells] if naive else cells


def spike_calls(family: FamilyResults) -> Markup | None:
    scores, rows = by_lead(family.evaluation.spikes), []
    for row, following in zip(scores, [*scores[1:], None], strict=False):
        rows.append(_cells(row, naive=False))
        if not following or following["lead"] != row["lead"]:
            rows.append(_cells(row, naive=True))
    if not rows:
        return None
    header = ["Lead", "Model", "Spikes", "Onsets caught", "False alarms"]
    header += ["P(in)", "P(out)", "F1", "Brier × 1000"]
    calls = topic(
        "Spikes",
        "An onset is a spike whose previous interval was none. It is caught by a watch or a spike "
        "alert; such an alert for an interval without a spike is a false alarm. P(in), P(out) and "
        "F1 are of the spike level alone: P(in) is the share of called spikes that came, and "
        "P(out) the share of the other intervals that had one (Sarikprueck et al.). Each "
        "lead ends with the naive forecast that has the highest F1.",
        table(header, rows, 2),
    )
    return join((calls, side_by_side(_reliability(family))))


def _reliability(family: FamilyResults) -> Markup | None:
    lead = family.focus["lead"]
    bins = family.evaluation.reliability.filter(pl.col("count") >= _FEWEST_IN_BIN, lead=lead)
    lines = [
        Line(model, style, (100 * own["chance"]).to_list(), (100 * own["share"]).to_list())
        for model, style in family.styles.items()
        if (own := bins.filter(model=model)).height
    ]
    if not lines:
        return None
    return line_chart(
        f"Spikes that came, by the probability given {format_minutes(lead)} ahead",
        [Line("calibrated", "ideal", [0, 100], [0, 100]), *lines],
        [(share, str(share)) for share in range(0, 101, 20)],
        "forecast probability, %",
        "% of intervals",
    )
