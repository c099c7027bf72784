"""Put the report together."""

from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from gridcast.backtesting.actuals import WARM_UP_DAYS
from gridcast.backtesting.evaluation import Evaluation
from gridcast.cli.tables import number, percent
from gridcast.readers.report import printable
from gridcast.report.accuracy import (
    calibration,
    errors_by_lead,
    errors_by_series,
    residuals,
    verdict,
)
from gridcast.report.data import Qualities, data_section
from gridcast.report.family import FamilyResults
from gridcast.report.markup import Markup, tag
from gridcast.report.numbers import gain, left_out
from gridcast.report.papers import paper_measures
from gridcast.report.spikes import spike_calls
from gridcast.report.worst import worst_days
from gridcast_schemas.errors import ConfigError
from gridcast_schemas.kinds import FAMILIES

_FILES_NAMED = 4
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def _card(family: FamilyResults) -> Markup:
    row = family.focus
    name, rival = family.naive_name(row["rival"]), row[f"{row['rival']}_mae"]
    return tag(
        "a",
        tag("b", family.title),
        tag("span", f"MAE of {family.focus_text}", class_="note"),
        tag("span", tag("strong", number(row["mae"])), f" {family.unit}"),
        tag("span", f"{gain(row['mae'], rival)} against {name} ", verdict(row)),
        tag("span", f"{percent(row['coverage'])} of actuals in q05–q95"),
        href=f"#{family.kind}",
        class_="card",
    )


def _section(family: FamilyResults) -> Markup:
    return tag(
        "section",
        tag("h2", family.title),
        errors_by_lead(family),
        paper_measures(family),
        spike_calls(family) if family.kind == "lmp" else None,
        calibration(family),
        residuals(family),
        worst_days(family),
        errors_by_series(family),
        id=family.kind,
    )


def _render(
    evaluation: Evaluation,
    files: Sequence[str],
    rejections: Counter[str],
    warnings: Sequence[str],
    quality: Qualities | None,
) -> str:
    scored = set(evaluation.scores["kind"])
    families = [FamilyResults(kind, evaluation) for kind in FAMILIES if kind in scored]
    # With its folder, as many files have the same name; no more, as reports get passed on.
    names = ", ".join(printable("/".join(Path(f).parts[-2:])) for f in files[:_FILES_NAMED])
    names += f" and {len(files) - _FILES_NAMED:,} more" if len(files) > _FILES_NAMED else ""
    method = (
        "Each forecast used only what was known at its origin. The first "
        f"{WARM_UP_DAYS} days of a series are not scored, where it has {2 * WARM_UP_DAYS} or more."
        if families
        else "Nothing to score: no forecast at these leads has an actual in the data."
    )
    method = f"{method} {left_out(evaluation.screened)}".strip()
    style = Markup(Path(__file__).with_name("report.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", f"Backtest of {names}"), tag("style", style))
    body = tag(
        "main",
        tag("p", f"Gridcast {version('gridcast')}", class_="brand"),
        tag("h1", f"Backtest of {names}"),
        tag(
            "p",
            method,
            " ",
            tag("a", "Data quality, gaps and rejects", href="#data"),
            class_="note",
        ),
        tag("nav", *map(_card, families)),
        *map(_section, families),
        data_section(evaluation, rejections, warnings, quality),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def write_report(
    path: Path,
    evaluation: Evaluation,
    files: Sequence[str],
    rejections: Counter[str],
    warnings: Sequence[str],
    quality: Qualities | None = None,
) -> None:
    """`files` are the inputs, and `warnings` what their readers had to say."""
    try:
        path.write_text(_render(evaluation, files, rejections, warnings, quality), "utf-8")
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}") from None
