"""What the workers published, in the shape of a backtest's table."""

import msgspec
import numpy as np
import polars as pl

from gridcast_schemas import Forecast
from gridcast_schemas.forecasts import BANDS
from gridcast_streams.native import INSTANT

COMPARED = ("series", "origin", "time", *BANDS, "spike_probability")


def published_table(site, family, leads=None):
    """`leads` are in minutes. Repeats, which are identical, count once."""
    decoder, names, stamps, numbers = msgspec.json.Decoder(Forecast), [], [], []
    for forecast in map(decoder.decode, site.read(site.topics.forecasts(family))):
        steps = np.arange(len(forecast.value))
        if leads:
            steps = np.array(
                [n // forecast.minutes - 1 for n in leads if n % forecast.minutes == 0]
            )
        columns = [
            getattr(forecast, name) or [np.nan] * len(forecast.value) for name in COMPARED[3:]
        ]
        origin = int(forecast.origin.timestamp())
        names += [forecast.series] * len(steps)
        stamps.append([steps * 0 + origin, origin + steps * forecast.minutes * 60])
        numbers.append([[column[step] for step in steps.tolist()] for column in columns])
    data = [names, *np.concatenate(stamps, axis=1) * 10**6, *np.concatenate(numbers, axis=1)]
    table = pl.DataFrame(dict(zip(COMPARED, data, strict=True))).fill_nan(None)
    table = table.cast({"origin": INSTANT, "time": INSTANT})
    return table.unique().sort("series", "origin", "time")
