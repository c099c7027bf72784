"""Each family in the measure of its own paper."""

from collections.abc import Callable, Sequence

from gridcast.backtesting import energy, moe
from gridcast.backtesting.scores import best_naive
from gridcast.cli.tables import number, percent
from gridcast.report.family import FamilyResults, Row, by_lead
from gridcast.report.markup import Markup, join, table, tag, topic
from gridcast.report.numbers import fine_percent, gain
from gridcast_schemas.time import format_minutes

# A column of the scores, its heading, and how to write it.
_Measure = tuple[str, str, Callable[[float | None], str]]
_BEST = "Best naive"


def _named(figure: str, name: str) -> Markup:
    return join((tag("span", f"{name} ", class_="note"), tag("span", figure)))


def _beside_naive(family: FamilyResults, measures: Sequence[_Measure]) -> Markup:
    def cells(row: Row, column: str, write: Callable[[float | None], str]) -> list[Markup]:
        rival = best_naive(row, column)
        naive = _named(write(row[f"{rival}_{column}"]), family.naive_name(rival))
        return [tag("b", write(row[column])), naive]

    header = ["Lead", "Model", *(text for _, title, _ in measures for text in (title, _BEST))]
    rows = [
        [
            format_minutes(row["lead"]),
            row["model"],
            *(cell for column, _, write in measures for cell in cells(row, column, write)),
        ]
        for row in family.scores
    ]
    return table(header, rows, 2)


def _interchange(family: FamilyResults) -> Markup:
    rows = [
        [
            format_minutes(row["lead"]),
            row["model"],
            tag("b", fine_percent(row["moe"])),
            *(fine_percent(row[column]) for column in moe.NAIVE_MOES),
            fine_percent(row["limit"], 0),
            f"{row['weeks_within_limit']:,} of {row['weeks']:,}",
        ]
        for row in by_lead(family.evaluation.moe)
    ]
    return topic(
        "The paper's measure: MOE",
        "Ferryman et al.: the median over the weeks of each week's median of |error| / |actual|, "
        "with the actual counted as at least 10 MW; over several ties, the median of theirs. A "
        "schedule that was revised after the time it is marked as known flatters long leads.",
        table(["Lead", "Model", "MOE", *moe.RIVALS, "Limit", "Weeks within it"], rows, 2),
    )


def _prices(family: FamilyResults) -> Markup:
    return topic(
        "The paper's measure: nMAE",
        "Mean |error| / mean |actual|, which Sarikprueck et al. call MAPE.",
        _beside_naive(family, [("nmae", "nMAE", fine_percent)]),
    )


def _load(family: FamilyResults) -> Markup:
    measures = [("mape", "MAPE", fine_percent), ("peak_error", "Share of the peak", fine_percent)]
    return topic(
        "The papers' measures",
        "MAPE is the mean of |error| / |actual| (Xu et al.), leaving out actuals of zero. Rahman "
        "and Hazim divide by the day's peak instead. Where measured weather stands in for its "
        "forecast, live errors will be higher.",
        _beside_naive(family, measures),
    )


def _reactive(family: FamilyResults) -> Markup:
    return topic(
        "The paper's measure: MAPE",
        "The mean of |error| / |actual| (Xu et al.), leaving out actuals of zero. It grows without "
        "bound as reactive power nears zero; nMAE, mean |error| / mean |actual|, does not.",
        _beside_naive(family, [("mape", "MAPE", fine_percent), ("nmae", "nMAE", fine_percent)]),
    )


def _meters(family: FamilyResults) -> Markup:
    intervals = topic(
        "The paper's measure: MSE",
        "The mean squared error of an interval's energy, in kWh² (Bajic et al.).",
        _beside_naive(family, [("mse", "MSE", number)]),
    )
    rows = [
        [
            f"{row['outage_hours']}h",
            row["model"],
            f"{row['count']:,}",
            tag("b", number(row["mae"])),
            *(number(row[f"{name}_mae"]) for name in energy.RIVALS),
            gain(row["mae"], min(row[f"{name}_mae"] for name in energy.RIVALS)),
            percent(row["coverage"]),
        ]
        for row in by_lead(family.evaluation.energy, "outage_hours")
    ]
    header = ["Outage", "Model", "Forecasts", "MAE", *energy.RIVALS.values()]
    header += ["Against the best", "In q05–q95"]
    unserved = topic(
        "Energy not served",
        "The energy forecast for an outage from each full hour, against what the meter then used, "
        "in kWh. The pick-up peak and duration cannot be scored, as no outage took place.",
        table(header, rows, 2),
    )
    return join((intervals, unserved if rows else None))


def paper_measures(family: FamilyResults) -> Markup | None:
    """A family without a paper needs no entry."""
    sections = {
        "ni": _interchange,
        "lmp": _prices,
        "load": _load,
        "reactive": _reactive,
        "meter": _meters,
    }
    return sections[family.kind](family) if family.kind in sections else None
