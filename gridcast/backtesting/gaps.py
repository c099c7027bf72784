"""What is missing from the readings."""

import polars as pl

from gridcast_streams.native import END


def find_gaps(actuals: pl.DataFrame) -> pl.DataFrame:
    """Per series: its span, its readings, the minutes without a value, and the longest gap."""
    since = pl.when(pl.col("track") == pl.col("track").shift()).then(pl.col("end").shift())
    gap, longest = pl.col("gap"), pl.col("gap").arg_max()
    return (
        actuals.drop_nulls("received")
        .select("track", "kind", "series", "time", "minutes", end=END)
        .with_columns(gap=(pl.col("time") - since).dt.total_minutes().clip(0).fill_null(0))
        .group_by("track")
        .agg(
            pl.col("kind", "series").first(),
            first=pl.col("time").min(),
            last=pl.col("end").max(),
            minutes=pl.col("minutes").last(),
            readings=pl.len().cast(pl.Int64),
            gaps=(gap > 0).sum().cast(pl.Int64),
            missing_minutes=gap.sum(),
            longest_minutes=gap.max(),
            longest_end=pl.col("time").get(longest),
        )
        .drop("track")
    )
