"""Next-interval prices and spike alerts: `auto` beside persistence and LightGBM.

python -m benchmarks.lmp --data DIR [--case NAME] [--held-out include] [--recorded-peers]

`network` is the ablation: `auto` without the trees, and with a logistic regression in the place of
the support vector classifiers. A case's other nodes are named in `inputs`, as the peer sees them.
"""

from argparse import Namespace
from dataclasses import replace

import msgspec
import numpy as np
import polars as pl

from benchmarks.cases import Case, backtest, geometric_mean
from benchmarks.lmp_measures import mape, spike_scores
from benchmarks.lmp_peers import Calls, boosted_trees, persistence
from benchmarks.protocol import Score, Trial, find_trials, print_summary, protocol_parser, shifted
from gridcast_streams.native import in_known_order

MODELS = ("auto", "network")
TARGET, ONSET_TARGET = 0.95, 1.5
GRID = ("load_forecast", "wind", "solar", "reserve")
LATER_MINUTES = (60, 240)

Figures = dict[str, float]
Gains = dict[str, float]  # our average precision for onsets over that of others, by their name


def score(calls: Calls, trial: Trial, node: str, limit: float) -> Figures:
    actual = trial.actual(node)
    last = shifted(actual, 1)
    at = np.isfinite(actual + last) & (np.arange(len(actual)) >= trial.first)
    price, *rest = (column[at] for column in calls)
    spikes = spike_scores(actual[at] > limit, last[at] > limit, *rest)
    return {"nmae": mape(actual[at], price), **spikes}


def recorded(trial: Trial) -> Figures:
    """The peer's figures, where `lightgbm_early` are those of its warnings."""
    calls, warnings = trial.recorded.get("lightgbm", {}), trial.recorded.get("lightgbm_early", {})
    figures = {key: calls[key] for key in ("nmae", "f1", "brier", "onset_ap") if key in calls}
    keys = "onset_recall", "early_precision"
    return figures | {key: warnings[key] for key in keys if key in warnings}


def our_case(trial: Trial, node: str, without: list[str]) -> Case:
    others = [name for name in trial.names("lmp") if name != node]
    case = trial.case if others and "nodes" not in without else trial.alone()
    if "grid" in without:
        case = replace(case, readings=case.readings.remove(pl.col("kind").is_in(GRID)))
    if others and "nodes" not in without:
        case = _naming(case, [f"lmp:{name}" for name in others])
    return case


def with_useless(case: Case, node: str, count: int) -> Case:
    """Adds simulated signals that say nothing of the price: by turns, noise and a random walk."""
    if not count:
        return case
    own, frames, inputs = case.readings.filter(kind="lmp", series=node), [case.readings], []
    for k, noise in enumerate(np.random.default_rng(0).normal(size=(count, own.height))):
        names = {"kind": pl.lit("signal"), "series": pl.lit(f"USELESS_{k}")}
        frames.append(own.with_columns(**names, value=noise.cumsum() if k % 2 else noise))
        inputs.append(f"signal:USELESS_{k}")
    return _naming(replace(case, readings=in_known_order(pl.concat(frames))), inputs)


def _naming(case: Case, inputs: list[str]) -> Case:
    lmp = msgspec.structs.replace(case.config.lmp, inputs=(*case.config.lmp.inputs, *inputs))
    return replace(case, config=msgspec.structs.replace(case.config, lmp=lmp))


def our_calls(trial: Trial, rows: pl.DataFrame) -> Calls:
    rows = rows.with_columns(spike=pl.col("alert") == "spike", warning=pl.col("alert") != "none")
    columns = "value", "spike_probability", "spike", "warning"
    price, probability, spike, warning = (trial.placed(rows, column) for column in columns)
    return Calls(price, probability, spike == 1, warning == 1, probability)


def run(trial: Trial, options: Namespace) -> tuple[Score, Gains]:
    node, limit, step = trial.scored[0], trial.case.config.lmp.spike_above, trial.step // 60
    case = with_useless(our_case(trial, node, options.without), node, options.useless)
    outcome = backtest(case, "lmp", [step, *LATER_MINUTES], MODELS)
    ours = outcome.forecasts.filter(series=node)
    calls = {model: our_calls(trial, ours.filter(model=model, lead=step)) for model in MODELS}
    calls["persistence"] = persistence(trial, node, limit)
    if not options.recorded_peers:
        calls["lightgbm"] = boosted_trees(trial, node, limit)
    table = {name: score(made, trial, node, limit) for name, made in calls.items()}
    table["recorded"] = recorded(trial)

    each = 1000 * outcome.cpu_seconds / case.readings.filter(kind="lmp").height
    print(f"{trial.name}: {each:.2f} ms of CPU per price")
    for name, figures in table.items():
        print(f"  {name:12}", *(f"{key} {value:6.3f} " for key, value in figures.items()))
    coverage = _print_leads(ours.filter(model="auto"), trial, node)[0]
    trees = [table.get(name, {}) for name in ("lightgbm", "recorded")]
    error = min(peer.get("nmae", np.inf) for peer in (*trees, table["persistence"]))
    ratio = table["auto"]["nmae"] / error
    rivals = {"the ablation": table["network"]["onset_ap"]}
    if peer := max(peer.get("onset_ap", 0) for peer in trees):
        naive = table["persistence"]["onset_ap"]
        rivals |= {"LightGBM": peer, "the better of LightGBM and the last price": max(peer, naive)}
    gains = {name: table["auto"]["onset_ap"] / theirs for name, theirs in rivals.items()}
    return Score(trial.name, f"{step} minutes", trial.held_out, ratio, coverage), gains


def _print_leads(forecasts: pl.DataFrame, trial: Trial, node: str) -> list[float]:
    """Returns the coverage at each lead."""
    actual, coverages = trial.actual(node), []
    for minutes in forecasts["lead"].unique().sort():
        rows, lead = forecasts.filter(lead=minutes), trial.steps(minutes)
        ours, low, high = (trial.placed(rows, column) for column in ("value", "q05", "q95"))
        last = shifted(actual, lead)
        at = np.isfinite(actual + ours + last) & (np.arange(len(actual)) >= trial.first)
        prices = {"auto": ours, "persistence": last, "yesterday": shifted(actual, trial.per_day)}
        if trial.names("lmp_day_ahead"):
            prices["day-ahead"] = trial.known("lmp_day_ahead", lead, node)
        errors = (
            f"{name} {mape(actual[at], np.where(np.isnan(price), last, price)[at]):.2f}"
            for name, price in prices.items()
        )
        coverages.append(100 * ((low <= actual) & (actual <= high))[at].mean())
        figures = f"nMAE of {', '.join(errors)}; q05-q95 covers {coverages[-1]:.1f}%"
        print(f"  at {minutes:3} minutes: {figures}", flush=True)
    return coverages


def _print_onsets(label: str, gains: list[Gains]) -> None:
    for rival in dict.fromkeys(name for case in gains for name in case):
        ratios = [case[rival] for case in gains if rival in case]
        target = f" (target {ONSET_TARGET})" if rival == "LightGBM" else ""
        print(
            f"onsets, {label}: {geometric_mean(ratios):.2f} times the average precision of "
            f"{rival}{target} in {len(ratios)} cases; {min(ratios):.2f} at worst"
        )


def main() -> None:
    arguments = protocol_parser(__doc__)
    arguments.add_argument(
        "--without",
        nargs="+",
        choices=("nodes", "grid"),
        default=[],
        help=f"keep from Gridcast the other nodes, or {', '.join(GRID)}",
    )
    arguments.add_argument("--useless", type=int, default=0, help="add so many useless inputs")
    options = arguments.parse_args()
    trials = find_trials(options, "price")
    results = [run(trial, options) for trial in trials]
    print_summary("next interval", [score for score, _ in results], TARGET)
    for label, held_out in (("tuned on", False), ("held out", True)):
        _print_onsets(label, [gains for score, gains in results if score.held_out == held_out])


if __name__ == "__main__":
    main()
