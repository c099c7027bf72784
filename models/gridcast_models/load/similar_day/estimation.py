"""From a similar set to a forecast (sections 4.3 to 4.7)."""

import numpy as np

from gridcast_models.arrays import Floats, Ints, compiled
from gridcast_models.load.similar_day.selection import significant
from gridcast_models.load.similar_day.sheet import BY_CLASS, BY_HEAT, BY_TEMPERATURE, LOAD
from gridcast_models.load.similar_day.tables import YEAR_DAYS
from gridcast_models.load.similar_day.weather import (
    EQUIVALENT,
    HUMIDITY_INDEX,
    OVERCAST,
    WIND_CHILL,
)
from gridcast_models.online.least_squares import accumulate, solve_ridge

# What `adjust` returns: the load, then what is added to it.
TERMS = ("load", "growth", "weekday", "temperature", "heat", "base", "inertia")
REGRESSION_DAYS = 7


@compiled
def _surplus(hours: Floats, growth: Floats, now: int, then: int) -> float:
    """The load at the hour `now` above that at `then`, beyond what the tables explain."""
    earlier = hours[LOAD, then]
    surplus = hours[LOAD, now] - earlier - growth[then % 24] * abs(earlier)
    for row in range(BY_TEMPERATURE, BY_CLASS + 1):
        explained = hours[row, now] - hours[row, then]
        surplus -= explained if explained == explained else 0.0
    return float(surplus)


@compiled
def adjust(
    hours: Floats,
    classes: Ints,
    growth: Floats,
    weights: Floats,
    days: Ints,
    target: int,
    start: int,
    end: int,
    known: int,
    tune: Floats,
) -> Floats:
    """[TERMS, day, hour] in MW; their sum is each record brought to the target's conditions.

    `known` is the first hour of the sheet whose load is still to come. The base is the surplus
    of the week up to then, in this segment, over the week that ended equally long before the
    similar day. Inertia is the further surplus of the last hours, and fades with the lead.
    """
    terms = np.zeros((len(TERMS), len(days), end - start))
    for i in range(len(days)):
        day, shift = days[i], (target - days[i]) * 24
        grown = growth[(target - day + YEAR_DAYS // 2) // YEAR_DAYS]
        # The week, then the last day: over all hours, then over the segment's.
        sums, counts = np.zeros(5), np.zeros(5)
        for now in range(max(known - 7 * 24, shift), known):
            surplus = _surplus(hours, grown, now, now - shift)
            if surplus == surplus:
                inside = start <= now % 24 < end
                sums[0] += surplus
                counts[0] += 1
                if inside:
                    sums[1] += surplus
                    counts[1] += 1
                if now >= known - 24:
                    sums[2] += surplus
                    counts[2] += 1
                    if inside:
                        sums[3] += surplus
                        counts[3] += 1
                if now >= known - 2:
                    sums[4] += surplus
                    counts[4] += 1
        week = sums[0] / max(counts[0], 1)
        own = sums[1] / counts[1] if counts[1] else week
        last = sums[2] / counts[2] - week if counts[2] else 0.0
        last_own = sums[3] / counts[3] - own if counts[3] else 0.0
        latest = sums[4] / counts[4] - week - last if counts[4] else 0.0
        for hour in range(start, end):
            now, record = target * 24 + hour, terms[:, i, hour - start]
            load = record[0] = hours[LOAD, now - shift]
            record[1] = grown[hour] * abs(load)
            ratio = weights[classes[day], hour] / weights[classes[target], hour]
            record[2] = (ratio - 1) * (load + record[1])
            for term, row in ((3, BY_TEMPERATURE), (4, BY_HEAT)):
                balance = hours[row, now] - hours[row, now - shift]
                record[term] = balance if balance == balance else 0.0
            lead = max(now - known, 0)
            record[5] = tune[7] * week + tune[8] * (own - week)
            record[6] = (tune[9] * last + tune[10] * last_own) * np.exp(-lead / tune[11])
            record[6] += tune[12] * latest * np.exp(-lead / tune[13])
    return terms


@compiled
def priorities(levels: Floats) -> Floats:
    """Saaty's priority vector: the principal eigenvector of the comparisons L_i / L_j.

    Found by power iteration, and scaled to sum to 1. Ratios need positive loads, so a set that
    reaches zero is lifted first.
    """
    size, lowest, highest = len(levels), np.inf, -np.inf
    for level in levels:
        lowest, highest = min(lowest, level), max(highest, level)
    lift = 0.0 if lowest > 0 else max(highest - lowest, 1e-9) - lowest
    vector, product = np.empty(size), np.empty(size)
    for i in range(size):
        vector[i] = 1 / size
    for _ in range(2):  # comparisons of measured loads are consistent, so it converges at once
        total = 0.0
        for i in range(size):
            product[i] = 0.0
            for j in range(size):
                product[i] += (levels[i] + lift) / (levels[j] + lift) * vector[j]
            total += product[i]
        for i in range(size):
            vector[i] = product[i] / total
    return vector


@compiled
def initial_estimates(terms: Floats, weights: Floats) -> Floats:
    """The L-values: per hour, the weighted mean of the adjusted and balanced records."""
    levels = np.zeros(terms.shape[2])
    for term in range(terms.shape[0]):
        for i in range(terms.shape[1]):
            for hour in range(terms.shape[2]):
                levels[hour] += weights[i] * terms[term, i, hour]
    return levels


@compiled
def regress(
    hours: Floats,
    classes: Ints,
    days: Ints,
    weights: Floats,
    terms: Floats,
    levels: Floats,
    target: int,
    start: int,
    tune: Floats,
) -> Floats:
    """Least squares of the adjusted records, evaluated at the target.

    The variables are the hour's priority, and how a record differs from the target in equivalent
    temperature, in weekday, and in humidity index, wind chill and sky cover where they count.
    A ridge on the differences keeps the result near the L-values when the set says little.
    """
    size = len(levels)
    priority = priorities(levels)
    spread = 1e-12
    for value in priority:
        spread = max(spread, abs(value - 1 / size))
    humid, windy, _ = significant(hours, target, start, start + size)
    gram, x, coefficients = np.zeros((8, 8)), np.zeros(7), np.zeros(7)
    for i in range(len(days)):
        for hour in range(size):
            now, then = target * 24 + start + hour, days[i] * 24 + start + hour
            x[0], x[1] = 1.0, (priority[hour] - 1 / size) / spread
            x[2] = (hours[EQUIVALENT, then] - hours[EQUIVALENT, now]) / 2
            x[3] = (hours[HUMIDITY_INDEX, then] - hours[HUMIDITY_INDEX, now]) / 2 if humid else 0.0
            x[4] = (hours[WIND_CHILL, then] - hours[WIND_CHILL, now]) / 2 if windy else 0.0
            x[5] = (hours[OVERCAST, then] - hours[OVERCAST, now]) * 2
            x[6] = 1.0 if classes[days[i]] != classes[target] else 0.0
            load = 0.0
            for term in range(len(terms)):
                load += terms[term, i, hour]
            for j in range(2, 7):
                x[j] = x[j] if x[j] == x[j] else 0.0
            accumulate(gram, x, load, weights[i] / size, 1.0)
    for j in range(2, 7):
        gram[j, j] += tune[14]
    solve_ridge(gram, 0.0, coefficients)
    forecast = np.empty(size)
    for hour in range(size):
        forecast[hour] = coefficients[0] + coefficients[1] * (priority[hour] - 1 / size) / spread
    return forecast
