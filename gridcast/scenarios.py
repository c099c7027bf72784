"""Price scenarios, for planning when to charge and discharge."""

import numpy as np
from scipy.special import ndtri

from gridcast_models.core.arrays import Floats
from gridcast_schemas import Forecast
from gridcast_schemas.errors import InputError

MAX_SCENARIOS = 100_000
_SCORES = ndtri((0.05, 0.25, 0.5, 0.75, 0.95))
_NEWS_FADES_MINUTES = 240  # gives the correlations between the errors of `auto` in ERCOT, 2011


def price_scenarios(forecast: Forecast, count: int = 100, seed: int = 0) -> Floats:
    """Draw equally likely paths of the price: an array [count, leads], in step with `times`.

    This is the martingale model of forecast evolution (MMFE; Sarikprueck et al., 2015, equation
    16). Each interval brings independent news that revises all the later ones, less so the later
    they are, and a price's error is the sum of the news before it. The error ln(actual / forecast)
    is normal between each two of the forecast's quantiles, so the paths have those quantiles.
    Beyond q05 and q95 they spread linearly, since a market's cap ends a log-normal tail. The
    logarithm is replaced by asinh, which carries it on through zero and negative prices.
    No path passes the forecast's `price_floor` or `price_cap`.
    """
    if forecast.kind != "lmp":
        raise InputError(f"scenarios need a forecast of lmp, not of {forecast.kind}")
    if not 1 <= count <= MAX_SCENARIOS:
        raise InputError(f"the count of scenarios must be from 1 to {MAX_SCENARIOS:,}, not {count}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, but it is {seed}")
    bands = np.array((forecast.q05, forecast.q25, forecast.value, forecast.q75, forecast.q95))
    leads = np.arange(bands.shape[1])
    minutes = np.array(forecast.leads or leads * forecast.minutes)
    reach = np.tril(np.exp(-np.abs(minutes[:, None] - minutes) / _NEWS_FADES_MINUTES))
    reach /= np.linalg.norm(reach, axis=1, keepdims=True)
    scores = np.random.default_rng(seed).standard_normal((count, len(leads))) @ reach.T
    for lead in leads:
        scores[:, lead] = _prices(scores[:, lead], bands[:, lead])
    floor = -np.inf if forecast.price_floor is None else forecast.price_floor
    paths: Floats = scores.clip(floor, forecast.price_cap, out=scores)
    return paths


def _prices(scores: Floats, quantiles: Floats) -> Floats:
    """From standard normal scores to the prices at the same ranks."""
    scale = 0.1 * float(np.abs(quantiles).max()) or 1.0
    within = scale * np.sinh(np.interp(scores, _SCORES, np.arcsinh(quantiles / scale)))
    slopes = np.diff(quantiles) / np.diff(_SCORES)
    below, above = np.minimum(scores - _SCORES[0], 0), np.maximum(scores - _SCORES[-1], 0)
    prices: Floats = within + below * slopes[0] + above * slopes[-1]
    return prices
