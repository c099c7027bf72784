"""The peak and the duration of `auto`'s pick-up, by the physics of a heated house.

A house is one store of heat, which leaks with the time constant τ. Its heating normally runs for a
share u of the time, its duty. After an outage of T hours it lacks u τ (1 − e^(−T/τ)) hours of
heating, not u T, since a cold house loses less. The heating then runs all the time, of which the
duty v is needed anyway, and has caught up after τ ln(1 + u (1 − e^(−T/τ)) / (1 − v)) hours.

The constants were fitted to the GridLAB-D houses 100 to 147 of `benchmarks.meter_gridlabd`.
"""

import math

import numpy as np

from gridcast_models.core.arrays import Floats, Ints, compiled
from gridcast_models.core.loops import Fields, part
from gridcast_models.families.meter import HORIZON_HOURS
from gridcast_models.families.meter.bands import DURATION, ENERGY, PEAK, duration_band, rounded
from gridcast_models.families.meter.peaks import highest_peak
from gridcast_models.families.meter.weather import HEAT_BELOW_C, PAST_HOURS

_TIME_CONSTANT_HOURS = 6.7
# The air is warm, and the thermostat content, up to this long before the walls are.
_AIR_LEAD_HOURS = 0.26
_HIGHEST_DUTY = 0.85
# A meter shows the duty poorly: its peak holds other loads, and a heat pump uses less than it
# gives. So in cold weather the duty leans on the heating degrees, as a share of those at which
# heating runs all the time, but by no more than a factor.
_FULL_DUTY_DEGREES, _COLD_DEGREES, _MOST_FACTOR = 37.0, 10.0, 2.0
# The longer the outage, the more thermostats call at once, as on a fortnight's highest day.
_JOINING_HOURS = 1.0
# The shares by which one simulated pick-up in twenty was below the forecast, and one above.
_PEAK_BELOW, _PEAK_ABOVE, _DURATION_BELOW, _DURATION_ABOVE = 0.25, 0.4, 0.35, 0.65

_OUTAGE_HOURS = np.arange(1, HORIZON_HOURS + 1)
_COOLED = 1 - np.exp(-_OUTAGE_HOURS / _TIME_CONSTANT_HOURS)
_JOINED = 1 - np.exp(-_OUTAGE_HOURS / _JOINING_HOURS)


@part
def _duty(kw: float, peak_kw: float, degrees: float) -> float:
    metered = max(kw, 0.0) / peak_kw if peak_kw > 0 else 0.0
    if metered > 0 and degrees > 0:
        ratio = np.sqrt(degrees / (_FULL_DUTY_DEGREES * metered))
        factor = min(max(ratio * np.sqrt(ratio), 1 / _MOST_FACTOR), _MOST_FACTOR)
        metered *= 1 + min(degrees / _COLD_DEGREES, 1.0) * (factor - 1)
    return min(metered, _HIGHEST_DUTY)


@part
def catch_up(energy_kwh: Floats, peak_kw: Floats, degrees: Floats, hours: Floats) -> None:
    """Fill in the `hours` of pick-up, for outages of 1 to 12 hours.

    `degrees` are each hour's heating degrees, or zeros. A longer outage's is never shorter.
    """
    longest = total = 0.0
    for i in range(HORIZON_HOURS):
        total += degrees[i]
        during = _duty(energy_kwh[i] / (i + 1), peak_kw[i], total / (i + 1))
        # The two hours after the outage, or else the forecast's last two.
        j = min(i + 2, HORIZON_HOURS - 1)
        kw = (energy_kwh[j] - energy_kwh[j - 2]) / 2
        after = _duty(kw, peak_kw[i], (degrees[j] + degrees[j - 1]) / 2)
        walls = _TIME_CONSTANT_HOURS * math.log(1 + during * _COOLED[i] / (1 - after))
        hours[i] = longest = max(longest, walls**2 / (walls + _AIR_LEAD_HOURS))


@compiled
def metered_hours(energy_kwh: Floats, peak_kw: Floats) -> Floats:
    """The durations where no temperature is known.

    >>> metered_hours(4.0 * np.arange(1, 13), np.full(12, 10.0))[[0, 3, 11]].round(1).tolist()
    [0.4, 1.5, 2.7]
    """
    hours = np.empty(HORIZON_HOURS)
    catch_up(energy_kwh, peak_kw, np.zeros(HORIZON_HOURS), hours)
    return hours


@compiled
def recover(pickup: Floats, rows: Ints, peaks: Fields, weather: Fields) -> None:
    """Replace the paper's peak and duration in `pickup` [fields, meters, outages]."""
    (daily_kw, days, forecast_kw), (stations, known, temperatures) = peaks, weather
    degrees, hours = np.empty(HORIZON_HOURS), np.empty(HORIZON_HOURS)
    for i, row in enumerate(rows):
        own, usual, station = pickup[:, i], np.float64(forecast_kw[row, 0]), stations[i]
        above = max(highest_peak(daily_kw[row], days[row]) - usual, 0.0)
        for hour in range(HORIZON_HOURS):
            own[PEAK, hour] = peak = max(own[PEAK, hour], rounded(usual + above * _JOINED[hour]))
            own[PEAK + 1, hour] = rounded((1 - _PEAK_BELOW) * peak)
            own[PEAK + 2, hour] = max(own[PEAK + 2, hour], rounded((1 + _PEAK_ABOVE) * peak))
            celsius = temperatures[station, PAST_HOURS + hour]
            degrees[hour] = max(HEAT_BELOW_C - celsius, 0.0) if known[station] else 0.0
        catch_up(pickup[ENERGY, i], pickup[PEAK, i], degrees, hours)
        for hour in range(HORIZON_HOURS):
            energy, peak = own[ENERGY, hour], own[PEAK, hour]
            band = energy, own[ENERGY + 1, hour], own[ENERGY + 2, hour]
            less, more = duration_band(band, _DURATION_BELOW, _DURATION_ABOVE)
            # Each kWh more takes as long as the forecast's do; without any, as at the peak.
            lost = max(energy, hours[hour] * peak * (1 - _HIGHEST_DUTY))
            per_kwh = hours[hour] / lost if lost > 0 else 1 / peak if peak > 0 else 0.0
            own[DURATION, hour] = rounded(hours[hour])
            own[DURATION + 1, hour] = rounded(max(hours[hour] - less * per_kwh, 0.0))
            own[DURATION + 2, hour] = rounded(hours[hour] + more * per_kwh)
