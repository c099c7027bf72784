"""Run history through the engine and write what it forecasts."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import polars as pl
from threadpoolctl import threadpool_limits

from gridcast.backtesting.jobs import Jobs
from gridcast.backtesting.screened import SCREENED_SCHEMA
from gridcast.backtesting.shares import Share
from gridcast.backtesting.table_file import TableFile
from gridcast_models.core.registry import get_family
from gridcast_schemas import Command, Quality, Rejection
from gridcast_schemas.errors import ConfigError
from gridcast_schemas.limits import MAX_MAGNITUDE
from gridcast_schemas.time import format_minutes
from gridcast_streams.native import NATIVE_SCHEMA
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.tables import FORECAST_SCHEMA, PICKUP_SCHEMA

_READING = ("kind", "series", "time", "minutes")
_ISSUE_SCHEMA = pl.Schema({**{n: NATIVE_SCHEMA[n] for n in _READING}, "actual": pl.Float64()})
_USABLE = pl.when(pl.col("value").abs() <= MAX_MAGNITUDE).then("value")


@dataclass(frozen=True)
class Backtest:
    """What a backtest wrote, and the readings to score it against."""

    forecasts: pl.LazyFrame
    pickup: pl.LazyFrame
    issues: pl.LazyFrame  # kind, series, time, minutes, actual: in the order they became known
    alerts: int
    rejections: Counter[str]  # by reason
    quality: dict[str, dict[str, Quality]] = field(default_factory=dict)  # by family and series
    # Those of the actuals that the engine did not believe: kind, series, time, minutes.
    screened: pl.DataFrame = field(default_factory=SCREENED_SCHEMA.to_frame)
    states: dict[str, list[bytes]] = field(default_factory=dict)  # by family and job, if wanted

    @property
    def actuals(self) -> pl.LazyFrame:
        """The last issue of each reading."""
        return self.issues.unique(_READING, keep="last", maintain_order=True)


def check_leads(leads: Collection[int] | None, pipeline: Pipeline) -> None:
    config = pipeline.config
    sites = [config, *(config.overridden((glob,)) for glob in config.series)]
    longest = max(
        60 * site.horizon_hours(name, engine.family.longest_minutes // 60)
        for name, engine in pipeline.engines.items()
        for site in sites
    )
    for lead in leads or ():
        if lead % 5 or lead > longest:
            raise ConfigError(
                f"nothing is forecast at the lead {format_minutes(lead)}: leads are whole "
                f"intervals, up to {format_minutes(longest)} for {', '.join(pipeline.engines)}"
            )


@contextmanager
def run_backtest(
    frames: Iterable[pl.DataFrame],
    pipeline: Pipeline,
    out: Path,
    leads: Collection[int] | None = None,
    commands: Sequence[Command] = (),
    progress: Callable[[int], object] = lambda rows: None,
    shares: Sequence[Share] = (),
    with_state: bool = False,
) -> Iterator[Backtest]:
    """The files in `out` are replaced only when the run is complete.

    With two or more `shares`, each runs in a process of its own, and `pipeline` learns nothing.
    """
    check_leads(leads, pipeline)
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".partial-", dir=out)
    except OSError as error:
        raise ConfigError(f"cannot write to the folder {out}: {error.strerror}") from None
    with scratch as name:
        folder = Path(name)
        alerts, reasons = 0, Counter[str]()
        kinds = [
            kind for family in pipeline.engines for kind in (family, *get_family(family).context)
        ]

        def keeping_actuals() -> Iterator[pl.DataFrame]:
            for frame in frames:
                own = frame.filter(pl.col("kind").is_in(kinds))
                issues.add(own.select(*_READING, actual=_USABLE))
                yield frame

        with (
            closing(TableFile(folder / "forecasts.parquet", FORECAST_SCHEMA)) as forecasts,
            closing(TableFile(folder / "pickup.parquet", PICKUP_SCHEMA)) as pickup,
            closing(TableFile(folder / "issues.parquet", _ISSUE_SCHEMA)) as issues,
            (folder / "alerts.jsonl").open("wb") as alert_lines,
            (folder / "rejected.jsonl").open("wb") as rejected_lines,
            threadpool_limits(1),
            Jobs(pipeline, shares, leads) as jobs,
        ):
            lines = msgspec.json.Encoder().encode_lines

            def reject(rejections: list[Rejection]) -> None:
                rejected_lines.write(lines(rejections))
                reasons.update(rejection.reason.split(" (")[0] for rejection in rejections)

            for count, refused, outputs in jobs.run(keeping_actuals(), commands):
                reject(refused)
                for written in outputs:
                    forecasts.add(written.forecasts)
                    pickup.add(written.pickup)
                    alert_lines.write(lines(written.alerts))
                    alerts += len(written.alerts)
                    reject(written.rejections)
                progress(count)
            endings = jobs.end(with_state)
            for ending in endings.values():
                reject(ending.unconfirmed)

        for file in ("forecasts.parquet", "pickup.parquet", "alerts.jsonl", "rejected.jsonl"):
            (folder / file).replace(out / file)
        (out / "report.html").unlink(missing_ok=True)  # it is of the earlier run
        yield Backtest(
            pl.scan_parquet(out / "forecasts.parquet", glob=False),
            pl.scan_parquet(out / "pickup.parquet", glob=False),
            pl.scan_parquet(folder / "issues.parquet", glob=False),
            alerts,
            reasons,
            {family: ending.quality for family, ending in endings.items()},
            pl.concat(ending.screened for ending in endings.values()),
            {family: ending.states for family, ending in endings.items()},
        )
