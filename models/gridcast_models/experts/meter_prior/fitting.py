"""Fits the prior's network to examples, for the least absolute error of the energy."""

from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Array, Bools, Floats, Ints
from gridcast_models.experts.meter_prior.correction import LARGEST_OUTPUT, arranged_weights
from gridcast_models.experts.meter_prior.features import FEATURES, FRAME, SPANS
from gridcast_models.parts.network import Design, Network
from gridcast_schemas.prior import Prior

# The noise on the inputs and the decay keep it from learning what is true of one site only.
_DESIGN, _DECAY = Design(hidden=(48, 32), rate=0.004, jitter=0.03), 0.1
_BATCH, _MOST_STEPS, _MOST_PASSES, _STAGES = 256, 14_000, 5, 20
_REFINING_RATE = 0.002
_ROUNDED_ERROR = 0.02  # of the meter's level: within it the loss is a square
_LEAST_WEIGHT = 0.3  # of a span whose root is near zero


class Examples(NamedTuple):
    """A row per origin."""

    table: Array  # the FEATURES, and then the FRAME
    actuals: Array  # the mean use over each of the SPANS
    meters: Ints
    groups: Ints  # each counts equally, however many its rows

    def where(self, chosen: Bools) -> "Examples":
        return Examples(*(column[chosen] for column in self))

    @property
    def frame(self) -> Array:
        return np.ascontiguousarray(self.table[:, len(FEATURES) :]).view(FRAME)[:, 0]


def fit(examples: Examples, start: Prior | None = None, seed: int = 0) -> Prior:
    """From scratch, or else by refining `start`."""
    frame, random = examples.frame, np.random.default_rng(seed)
    scale, x = frame["scale"][:, None], examples.table[:, : len(FEATURES)]
    roots = np.sqrt(np.maximum(examples.actuals - frame["floor"][:, None], 0))
    errors, units = (frame["roots"] - roots) / scale, frame["units"] / scale
    # An error in kWh is about twice the root times the root's error.
    weights = np.maximum(frame["roots"] / scale, _LEAST_WEIGHT) * units / _BATCH
    levels = frame["scale"].astype(float)
    chances = levels / np.bincount(examples.groups, levels)[examples.groups]
    steps = max(min(_MOST_STEPS, _MOST_PASSES * len(x) // _BATCH) // _STAGES, 1)
    batches = random.choice(len(x), (_STAGES, steps, _BATCH), p=chances / chances.sum())

    design = _DESIGN._replace(hidden=start.hidden, rate=_REFINING_RATE) if start else _DESIGN
    network = _network(start) if start else Network(FEATURES, len(SPANS), design, seed)
    for stage, own in enumerate(batches):
        # The rate falls to nothing, stage by stage.
        state, rate = network.get_state(), design.rate * (1 - stage / _STAGES)
        network = Network(FEATURES, len(SPANS), design._replace(rate=rate), seed)
        network.set_state(state)
        for at in own:

            def slope(outputs: Array, at: Ints = at) -> Array:
                left = (errors[at] + outputs * units[at]) / _ROUNDED_ERROR
                found: Array = np.clip(left, -1, 1) * weights[at]
                return found

            network.learn(x[at], slope, _DECAY, random)
    return Prior(
        version=1,
        meters=len(np.unique(examples.meters)),
        credit=start.credit if start else "",
        features=tuple(FEATURES),
        hidden=design.hidden,
        weights=tuple(network.averaged.astype(float).round(4).tolist()),
    )


def absolute_errors(examples: Examples, prior: Prior | None) -> Floats:
    """[rows, SPANS], of the mean use in kWh per interval."""
    frame = examples.frame
    roots = frame["roots"]
    if prior:
        outputs = _network(prior).answer(examples.table[:, : len(FEATURES)])
        roots = roots + np.clip(outputs, -LARGEST_OUTPUT, LARGEST_OUTPUT) * frame["units"]
    forecasts = frame["floor"][:, None] + np.maximum(roots, 0) ** 2
    errors: Floats = np.abs(forecasts - examples.actuals).astype(float)
    return errors


def _network(prior: Prior) -> Network:
    network = Network(FEATURES, len(SPANS), _DESIGN._replace(hidden=prior.hidden), 0)
    network.weights[:] = network.averaged[:] = arranged_weights(prior)
    return network
