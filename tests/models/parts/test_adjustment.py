from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from gridcast_models.core.state import dump_parts, load_parts
from gridcast_models.parts.adjustment import Adjustment

ANCHORS, COUNT = np.array([1, 24]), 2400


class Given(Adjustment):
    """Its features are rows of a table, by target."""

    def __init__(self, table):
        super().__init__(ANCHORS, [f"x{i}" for i in range(table.shape[1])], 24, in_units=False)
        self.table = table

    def describe(self, view, base):
        return self.table[view.slot + 1 : view.slot + 25]


def wandering(seed, columns):
    noise = np.random.default_rng(seed).normal(size=(COUNT + 25, columns))
    return lfilter([0.3], [1, -0.95], noise, axis=0)


def day_ahead(adjustment, actuals, slots=range(COUNT)):
    """Its corrections, 24 intervals ahead, of a forecast that is always 0."""
    found = []
    for slot in slots:
        view = SimpleNamespace(slot=slot)
        adjustment.learn(view, actuals[slot])
        proposal = adjustment.propose(view, np.zeros(24))
        adjustment.record(slot, proposal)
        found.append(proposal.values[-1])
    return np.array(found)


def ratio(table, actuals):
    aims = actuals[24 : COUNT + 24]
    return np.abs(aims - day_ahead(Given(table), actuals)).mean() / np.abs(aims).mean()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_useful_feature_is_found_among_useless_ones_in_any_unit(unit):
    table = wandering(0, 7)
    assert ratio(table, unit * (table[:, 3] + 0.2 * wandering(1, 1)[:, 0])) < 0.4


def test_useless_features_cost_under_a_percent_although_errors_overlap():
    assert np.mean([ratio(wandering(s, 7), wandering(9 + s, 1)[:, 0]) for s in range(4)]) < 1.01


def test_it_stores_nothing_until_it_is_used_and_then_restores_exactly():
    table = wandering(0, 2)
    first, second = Given(table), Given(table)
    assert dump_parts({"a": first}) == {}
    day_ahead(first, table[:, 0], range(300))
    load_parts({"a": second}, dump_parts({"a": first}))
    restored = day_ahead(second, table[:, 0], range(300, 301))
    assert restored[0] and restored == day_ahead(Given(table), table[:, 0], range(301))[-1]
