"""The readings of one part, sorted so that the actual of any interval is quickly found."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gridcast_schemas.config import SiteConfig

WARM_UP_DAYS = 7
# An interval's `place` is one integer: from the high bits down its series, kind, start and length.
_KINDS, _STARTS, PLACES_PER_MINUTE = 2**5, 2**28, 2**6
# The same for all the intervals of one kind and series.
TRACK = pl.col("series").cast(pl.Int64) * _KINDS + pl.col("kind").to_physical()


def place_of(track: pl.Expr, instant: pl.Expr, minutes: pl.Expr | int = 0) -> pl.Expr:
    return (track * _STARTS + instant.dt.epoch("us") // 60_000_000) * PLACES_PER_MINUTE + minutes


PLACE = place_of(TRACK, pl.col("time"), pl.col("minutes"))


def find_rows(places: pl.Series, wanted: pl.Series) -> pl.Series:
    """The row of each wanted place among sorted ones, or null. Sorted wishes are the quickest."""
    if places.is_empty():
        return pl.repeat(None, len(wanted), dtype=pl.UInt32, eager=True)
    known, sought = places.to_numpy(), wanted.to_numpy()
    rows = np.minimum(known.searchsorted(sought), len(known) - 1).astype(np.uint32)
    return pl.select(pl.when(pl.Series(known[rows] == sought)).then(pl.Series(rows))).to_series()


def arrange(issues: pl.DataFrame, screened: pl.DataFrame) -> pl.DataFrame:
    """The last issue of each reading by `place`, and the first origin that is scored.

    A screened `actual` becomes null, and `received` keeps it. The first week of a series that has
    at least two is not scored.
    """
    places = issues.select(PLACE).to_series().to_numpy()
    order = np.argsort(places, kind="stable")
    order = order[np.diff(places[order], append=-1) != 0]
    believed = ~pl.col("place").is_in(screened.select(PLACE).to_series().implode())
    first, last = pl.col("time").first().over("track"), pl.col("time").last().over("track")
    warm_up = pl.duration(days=WARM_UP_DAYS)
    return (
        issues[pl.Series(order)]
        .with_columns(place=places[order], track=TRACK.set_sorted(), received="actual")
        .with_columns(
            actual=pl.when(believed).then("actual"),
            scored_from=pl.when(last >= first + warm_up + warm_up).then(first + warm_up),
        )
    )


def is_scored(origin: pl.Expr, scored_from: pl.Expr) -> pl.Expr:
    return (origin >= scored_from).fill_null(True)


def with_sites(actuals: pl.DataFrame, sites: Sequence[SiteConfig]) -> pl.DataFrame:
    """Add the local day, its peak, and the fixed prices that make a spike.

    `sites` are those of the part's series, in their order.
    """
    zones = sorted({site.timezone for site in sites}) or ["UTC"]
    settings = pl.DataFrame(
        [
            pl.Series("zone", [zones.index(site.timezone) for site in sites], pl.Int16),
            pl.Series("spike_below", [site.lmp.spike_below for site in sites], pl.Float64),
            pl.Series("spike_jump", [site.lmp.spike_jump for site in sites], pl.Float64),
        ]
    )
    day = pl.coalesce(
        pl.when(pl.col("zone") == code).then(pl.col("time").dt.convert_time_zone(zone).dt.date())
        for code, zone in enumerate(zones)
    )
    same_day = pl.col("track") * _STARTS + pl.col("day").to_physical()
    return (
        actuals.hstack(settings[actuals["series"].rle_id()])
        .with_columns(day=day)
        .with_columns(day_peak=pl.col("actual").abs().max().over(same_day))
    )
