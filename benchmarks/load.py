"""`auto` for load and reactive power, beside last week, LightGBM and OpenSTEF.

Load is scored by MAPE over the last 365 days, reactive power by nMAE after the first 91 days.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.cases import Case, backtest, find_cases, geometric_mean, parser
from benchmarks.load_peers import lightgbm_forecasts, openstef_forecasts, regular_table

COMPARED_LEADS = (60, 240, 1440)
LEADS = (*COMPARED_LEADS, 2880, 10080)
TARGETS = {"load": 0.87, "reactive": 0.95}
COLUMNS = ("auto", "last_week", "lightgbm", "ratio", "openstef", "q05-q95")


def error(family: str, rows: pl.DataFrame, column: str) -> float:
    miss, actual = (rows[column] - rows["actual"]).abs(), rows["actual"].abs()
    return 100 * ((miss / actual).mean() if family == "load" else miss.mean() / actual.mean())


def run_case(case: Case, family: str, arguments: argparse.Namespace) -> list[float]:
    """Prints a line per lead, and returns the ratios to LightGBM."""
    table = regular_table(case, family)
    per_day = 86_400 // (table["time"][1] - table["time"][0]).seconds
    first = table.height - 365 * per_day if family == "load" else 91 * per_day
    outcome, ratios = backtest(case, family, LEADS), []
    scored = outcome.forecasts.filter(pl.col("time") >= table["time"][first]).drop_nulls("actual")
    for lead in LEADS:
        rows, peers = scored.filter(lead=lead), {}
        if lead in COMPARED_LEADS and not arguments.no_peers:
            peers["lightgbm"] = lightgbm_forecasts(table, per_day, lead * per_day // 1440, first)
        if lead == 1440 and family == "load" and arguments.openstef:
            peers["openstef"] = openstef_forecasts(table, per_day, first, case, arguments.openstef)
        # All are scored on the same intervals.
        rows = rows.join(table[first:].select("time").with_columns(**peers), on="time")
        rows = rows.drop_nans(["actual", *peers]).rename({"value": "auto", "baseline": "last_week"})
        figures = {name: error(family, rows, name) for name in ("auto", "last_week", *peers)}
        figures["q05-q95"] = 100 * rows["actual"].is_between(rows["q05"], rows["q95"]).mean()
        if "lightgbm" in peers:
            ratios.append(figures.setdefault("ratio", figures["auto"] / figures["lightgbm"]))
        cells = (f"{figures[name]:10.3f}" if name in figures else " " * 10 for name in COLUMNS)
        print(f"{case.name:22}{lead // 60:4}h{''.join(cells)}", flush=True)
    years = table.height / per_day / 365
    print(f"{case.name:22} {outcome.cpu_seconds / years:.0f} s of CPU per year", flush=True)
    return ratios


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", choices=list(TARGETS), help="just this family")
    options.add_argument("--no-peers", action="store_true", help="leave LightGBM out")
    options.add_argument("--openstef", type=Path, help="a Python that has openstef-models 4")
    arguments = options.parse_args()
    print(f"{'case':22} lead" + "".join(f"{name:>10}" for name in COLUMNS))
    for family, target in TARGETS.items():
        present = any(arguments.case in f.name for f in arguments.data.glob(f"{family}-*"))
        if arguments.only not in (None, family) or (arguments.case and not present):
            continue
        cases = find_cases(arguments, f"{family}-")
        ratios = [ratio for case in cases for ratio in run_case(case, family, arguments)]
        if ratios:
            print(
                f"{family}: {geometric_mean(ratios):.3f} of LightGBM's error in geometric mean "
                f"(target {target}), {np.max(ratios):.3f} at worst"
            )


if __name__ == "__main__":
    main()
