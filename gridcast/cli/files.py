"""`gridcast convert` and `gridcast inspect`."""

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridcast.cli.options import ConfigPath, read_config
from gridcast.cli.read_options import open_files, with_read_options, with_site
from gridcast_schemas.errors import ConfigError
from gridcast_schemas.kinds import KINDS

if TYPE_CHECKING:
    from gridcast.readers import FileReport, ReadOptions

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Files, folders, globs or archives.")
]

_MOST_FILES = 20
_MOST_SERIES = 60


def register(app: typer.Typer) -> None:
    app.command()(convert)
    app.command()(inspect)


@with_read_options
def convert(
    files: Files,
    read_options: "ReadOptions",
    out: Annotated[
        Path, typer.Option("--out", help="The file to write: .parquet, .csv or .jsonl.")
    ] = Path("readings.parquet"),
    config: ConfigPath = None,
) -> None:
    """Write operators' and utilities' files, or any table, in the native format."""
    from gridcast.readers.export import check_target, write_readings
    from gridcast.readers.inputs import find_files
    from gridcast.readers.report import counted

    check_target(out)
    if out.exists() and any(out.samefile(file.path) for file in find_files(files)):
        raise ConfigError(f"--out {out} is among the files to read: choose another place")
    with open_files(files, read_options, read_config(config)) as source:
        write_readings(source.frames(), out)
        kinds = ", ".join(sorted(source.kinds))
        _say([f"wrote {counted(source.rows, 'reading')} ({kinds}) to {out}"])


@with_read_options
def inspect(
    files: Files,
    read_options: "ReadOptions",
    config: ConfigPath = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object, with every file and series.")
    ] = False,
) -> None:
    """Say what is understood of files: format, series, period, gaps and the rows skipped."""
    import polars as pl

    from gridcast.readers import open_readings
    from gridcast.readers.summary import summarise

    settings = read_config(config)
    with open_readings(files, with_site(read_options, settings)) as source:
        summary = summarise(source.frames()).with_columns(
            pl.col("start", "end").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            unit=pl.col("kind").replace_strict({kind: settings.unit(kind) for kind in KINDS}),
        )
    if as_json:
        reports = [asdict(report) for report in source.reports]
        found = {"files": reports, "series": summary.to_dicts(), "warnings": source.warnings()}
        print(json.dumps(found))
        return
    lines = [line for report in source.reports[:_MOST_FILES] for line in _file_lines(report)]
    lines += _series_lines(summary.head(_MOST_SERIES).to_dicts())
    for count, most, noun in (
        (len(source.reports), _MOST_FILES, "files"),
        (summary.height, _MOST_SERIES, "series"),
    ):
        if count > most:
            lines.append(f"These are the first {most} of {count:,} {noun}; --json gives them all.")
    warnings = source.warnings() if len(source.reports) > _MOST_FILES else source.cautions
    lines += [f"warning: {line}" for line in warnings]
    _say(lines)


def _say(lines: Sequence[str]) -> None:
    """Spell out what the terminal would act on, or cannot show."""
    from gridcast.readers.report import printable

    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(map(printable, lines)).encode(encoding, "backslashreplace").decode(encoding))


def _file_lines(report: "FileReport") -> Iterator[str]:
    yield report.name
    if report.format:
        yield f"  format: {report.format}"
        yield (
            f"  rows: {report.rows_read:,} read, {report.rows_skipped:,} skipped; "
            f"readings: {report.readings:,}"
        )
    yield from (f"  {note}" for note in report.notes)
    yield from (f"  skipped {entry}" for entry in report.skipped)
    yield from (f"  warning: {caution}" for caution in report.cautions)
    yield ""


def _series_lines(series: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Plain columns: a name is never cut short, wrapped or taken for markup."""
    from gridcast.readers.report import printable

    def number(value: float | None) -> str:
        return "" if value is None else f"{value:.6g}"

    titles = ("kind", "series", "unit", "resolution", "from", "until")
    rows: list[tuple[str, ...]] = [(*titles, "readings", "gaps", "missing", "lowest", "highest")]
    rows += [
        (
            *(each["kind"], printable(each["series"]), each["unit"], f"{each['minutes']} min"),
            *(each["start"], each["end"]),
            *(f"{each[name]:,}" for name in ("readings", "gaps", "missing")),
            *(number(each["low"]), number(each["high"])),
        )
        for each in series
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        yield "  ".join(
            cell.ljust(width) if at < len(titles) else cell.rjust(width)
            for at, (cell, width) in enumerate(cells)
        )
