"""Price scenarios. All the prices are simulated."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from gridcast.scenarios import price_scenarios
from gridcast_schemas.errors import InputError
from tests.support.engines import Run, series

BANDS = ("q05", "q25", "value", "q75", "q95")


@cache
def forecast():
    return Run("lmp").feed(series("lmp", [30, 34, 29, 41, 38])).messages()[-1]


def with_bands(quantiles, leads=16):
    return replace(forecast(), **{b: [q] * leads for b, q in zip(BANDS, quantiles, strict=True)})


@given(st.lists(st.floats(-1000, 20_000) | st.just(0.0), min_size=5, max_size=5).map(sorted))
def test_paths_have_the_forecasts_quantiles_at_any_sign(quantiles):
    paths = price_scenarios(with_bands(quantiles, 3), 4000)
    assert np.isfinite(paths).all()
    for quantile, share in zip(quantiles, (0.05, 0.25, 0.5, 0.75, 0.95), strict=True):
        assert ((paths < quantile - 1e-6).mean(axis=0) < share + 0.03).all()
        assert ((paths <= quantile + 1e-6).mean(axis=0) > share - 0.03).all()


def test_errors_carry_over_from_one_interval_to_the_next_and_fade():
    paths = price_scenarios(with_bands([20, 27, 30, 33, 40]), 4000)
    correlations = np.corrcoef(paths.T)
    assert correlations[0, 1] > 0.55 and correlations[14, 15] > 0.75
    assert correlations[0, 15] < 0.2


def test_the_seed_decides_the_paths():
    first, again, other = (price_scenarios(forecast(), 5, seed) for seed in (1, 1, 2))
    assert first.shape == (5, len(forecast().times))
    assert (first == again).all() and (first != other).all()


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(InputError, match="not of load"):
        price_scenarios(replace(forecast(), kind="load"))
    with pytest.raises(InputError, match="count"):
        price_scenarios(forecast(), 0)
    with pytest.raises(InputError, match="seed"):
        price_scenarios(forecast(), seed=-1)
