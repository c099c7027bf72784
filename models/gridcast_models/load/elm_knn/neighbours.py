"""The k-NN sub-model: the same hour and weekday, with the nearest weather (equations 3 to 5)."""

import numpy as np

from gridcast_models.arrays import Floats
from gridcast_models.load.days import HOLIDAY, SATURDAY
from gridcast_models.load.elm_knn.days import TRAINING_DAYS, Days

MOST_NEIGHBOURS = 12

# What a month's difference in season, and a year of age, add to the squared distance in °C².
_PER_MONTH_SQUARED, _PER_YEAR = 6.0, 8.0
_UNKNOWN_WEATHER = 50.0


def neighbour_means(days: Days, row: int, before: int) -> Floats:
    """[k − 1, 24]: the mean of each hour's k nearest among the rows up to `before`, excluded.

    The weather index is the hour's temperature with the means of its day and the day before.
    Season and age count too, so that without weather the latest weeks are the nearest. As in the
    paper a holiday goes with Saturdays. Where there are fewer than k, it is the mean of all.
    """
    rows = np.arange(max(1, before - TRAINING_DAYS), before)
    wanted, classes = days.classes[row], days.classes[rows]
    rows = rows[(classes == wanted) | (classes == (SATURDAY if wanted == HOLIDAY else wanted))]
    months = ((row - rows + 182) % 365 - 182) / 30
    distance = (_PER_MONTH_SQUARED * months**2 + _PER_YEAR * (row - rows) / 365)[:, None]
    if days.temperature is not None:
        same = days.temperature[rows] - days.temperature[row]
        earlier = (days.temperature[rows - 1] - days.temperature[row - 1]).mean(axis=1)
        weather = same**2 + (same.mean(axis=1) ** 2 + 0.5 * earlier**2)[:, None]
        distance = distance + np.where(np.isnan(weather), _UNKNOWN_WEATHER, weather)
    values = days.values[rows]
    order = np.where(np.isnan(values), np.inf, distance).argsort(axis=0, kind="stable")
    nearest = np.full((MOST_NEIGHBOURS, 24), np.nan)
    nearest[: len(rows)] = values[order[:MOST_NEIGHBOURS], np.arange(24)]
    found = ~np.isnan(nearest)
    counts = np.where(found[0], found.cumsum(axis=0), np.nan)
    means: Floats = np.where(found, nearest, 0.0).cumsum(axis=0) / counts
    return means
