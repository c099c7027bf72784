"""A backtest's main scores, for the terminal."""

from collections.abc import Callable, Mapping, Sequence

from gridcast.backtesting import energy, moe
from gridcast.backtesting.evaluation import Evaluation
from gridcast.backtesting.scores import best_naive
from gridcast.cli.tables import number, percent, print_table
from gridcast.report.family import Row
from gridcast.report.numbers import decimal, fine_percent, left_out, part_of
from gridcast_models.core.registry import get_family
from gridcast_schemas.time import format_minutes


def _print_further(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        print()
        print_table(header, rows, text_columns=2)


def _best(
    row: Row, measure: str, titles: Mapping[str, str], write: Callable[[float | None], str]
) -> tuple[str, str]:
    name = best_naive(row, measure, list(titles))
    return titles[name], write(row[f"{name}_{measure}"])


def print_scores(evaluation: Evaluation) -> None:
    if evaluation.scores.is_empty():
        print("Nothing to score: no forecast at these leads has an actual in the data.")
    else:
        _print_errors(evaluation)
    _print_further(
        ("kind", "model", "lead", "MOE", "schedule MOE", "best naive", "its MOE", "limit"),
        [
            (
                "ni",
                row["model"],
                format_minutes(row["lead"]),
                fine_percent(row["moe"]),
                fine_percent(row["schedule_moe"]),
                *_best(row, "moe", {name: name for name in moe.RIVALS}, fine_percent),
                fine_percent(row["limit"], 0),
            )
            for row in evaluation.moe.to_dicts()
        ],
    )
    _print_further(
        (
            "kind",
            "model",
            "lead",
            "P(in)",
            "P(out)",
            "F1",
            "best naive",
            "its F1",
            "onsets caught",
            "false alarms",
        ),
        [
            (
                "lmp",
                row["model"],
                format_minutes(row["lead"]),
                decimal(row["p_in"], 3),
                decimal(row["p_out"], 4),
                decimal(row["f1"], 3),
                row["naive"],
                decimal(row["naive_f1"], 3),
                part_of(row["onsets_caught"], row["onsets"]),
                part_of(row["false_alarms"], row["warned"]),
            )
            for row in evaluation.spikes.to_dicts()
        ],
    )
    _print_further(
        ("kind", "model", "outage", "energy MAE, kWh", "best naive", "its MAE", "q05-q95"),
        [
            (
                "meter",
                row["model"],
                f"{row['outage_hours']}h",
                number(row["mae"]),
                *_best(row, "mae", energy.RIVALS, number),
                percent(row["coverage"]),
            )
            for row in evaluation.energy.to_dicts()
        ],
    )
    if note := left_out(evaluation.screened):
        print(f"\n{note}")


def _print_errors(evaluation: Evaluation) -> None:
    header = "kind", "model", "best naive", "unit", "lead", "MAE", "naive MAE", "nMAE", "q05-q95"
    rows = [
        (
            row["kind"],
            row["model"],
            get_family(row["kind"]).baseline if row["rival"] == "baseline" else row["rival"],
            evaluation.unit(row["kind"]),
            format_minutes(row["lead"]),
            number(row["mae"]),
            number(row[f"{row['rival']}_mae"]),
            percent(row["nmae"]),
            percent(row["coverage"]),
        )
        for row in evaluation.scores.to_dicts()
    ]
    print_table(header, rows, text_columns=4)
