"""The prior's correction of a meter's regression.

The network was fitted beforehand, on many homes, and does not learn while it runs. So a meter has
no state for it, and no meter's forecast depends on another's. It moves the root of the mean use
over six spans, in units of the regression's usual error: a meter that the regression forecasts
well is left nearly alone. Other leads interpolate over the logarithm of the lead.
"""

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.loops import Fields
from gridcast_models.experts.meter_prior.features import FEATURES, FRAME, SPANS, span_leads
from gridcast_models.families.meter.flags import DEAD, FLAT
from gridcast_models.parts.features import by_name, rearrange
from gridcast_models.parts.network import respond
from gridcast_schemas.errors import ConfigError
from gridcast_schemas.prior import Prior

LARGEST_OUTPUT = 2.0
_FEATURES, _SPANS = len(FEATURES), len(SPANS)


def arranged_weights(prior: Prior) -> Array:
    """For the present features. One that is newer than the prior gets weights of zero."""
    if unknown := sorted(set(prior.features) - set(FEATURES)):
        raise ConfigError(
            f"the prior has the feature {unknown[0]!r}, which this release lacks: "
            "fit it again with `gridcast fit-prior`"
        )
    weights, width = np.array(prior.weights, np.float32), prior.hidden[0]
    first, later = np.split(weights, [len(prior.features) * width])
    first = rearrange(first.reshape(-1, width), prior.features, FEATURES, 0)
    return np.concatenate((first.ravel(), later))


@compiled
def _correct(
    network: Fields, shares: Floats, chosen: Ints, meters: Fields, table: Array, paths: Floats
) -> None:
    (weights, widths), (flags, levels), steps = network, meters, paths.shape[1]
    spans, counts = np.empty(steps), np.arange(1.0, steps + 1)
    for i in chosen:
        if flags[i] & (DEAD | FLAT):
            continue
        outputs = respond(weights, widths, False, table[i, :_FEATURES])
        frame, floor, total = by_name(table[i, _FEATURES:], FRAME), levels[i].floor, 0.0
        for lead in range(steps):
            total += paths[i, lead] - floor
            spans[lead] = total
        for lead in range(steps):
            spans[lead] = np.sqrt(max(spans[lead] / counts[lead], 0.0))
        for j in range(_SPANS):
            move = min(max(outputs[j], -LARGEST_OUTPUT), LARGEST_OUTPUT) * frame["units"][j]
            for lead in range(steps):
                spans[lead] += move * shares[j, lead]
        total = 0.0
        for lead in range(steps):
            reached = max(max(spans[lead], 0.0) ** 2 * counts[lead], total)
            paths[i, lead], total = floor + reached - total, reached


class Correction:
    def __init__(self, prior: Prior, per_hour: int) -> None:
        self._network = arranged_weights(prior), (_FEATURES, *prior.hidden, _SPANS)
        # For an hourly meter the next interval is the next hour, whose output counts.
        leads, own = span_leads(per_hour), slice(per_hour == 1, None)
        places = np.log(np.arange(1, leads[-1] + 1)), np.log(leads[own])
        self._shares = np.array([np.interp(*places, one[own]) for one in np.eye(_SPANS)])

    def apply(self, chosen: Ints, flags: Ints, levels: Array, table: Array, paths: Floats) -> None:
        """Correct the `paths` of the `chosen` meters of a tick, whose features are in `table`."""
        _correct(self._network, self._shares, chosen, (flags, levels), table, paths)
