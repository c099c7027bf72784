"""The order in which to take many live prices, so that their alerts come early.

A series' outputs depend neither on how its readings are cut into batches nor on the other series.
So readings of different series may change places, as long as none passes any context.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.bank import LIKELY_URGENCY, LOWEST_URGENCY
from gridcast_streams.batch import Batch
from gridcast_streams.bus.log import join

# An alert waits for the other readings of its turn, and each turn costs about a tenth of a reading.
TURN_READINGS = 8


class Turn(NamedTuple):
    urgency: float  # the highest of its own and of those that have to wait for it
    record: int  # the index of the batch that its readings are from
    batch: Batch


def plan_turns(batches: Sequence[Batch], urgency_of: Callable[[Batch], Floats]) -> list[Turn]:
    """`urgency_of` gives NaN for a reading that is context."""
    whole = join(batches)
    records = np.repeat(np.arange(len(batches)), list(map(len, batches)))
    given = urgency_of(whole)
    is_context = np.isnan(given)
    by_series = np.full(len(whole.names), -math.inf)
    np.maximum.at(by_series, whole.series[~is_context], given[~is_context])
    urgency = np.where(is_context, -math.inf, by_series[whole.series])
    runs = np.concatenate(([0], np.cumsum(is_context[1:] != is_context[:-1])))
    order = np.lexsort((-urgency, runs))
    ahead = np.maximum.accumulate(urgency[order][::-1])[::-1].clip(LOWEST_URGENCY)

    def cuts() -> Iterator[slice]:
        """A reading that brings on a refit has a turn of its own."""
        is_slow = np.isin(urgency[order], (LIKELY_URGENCY, LOWEST_URGENCY))
        sizes = np.where(is_context[order], len(whole), np.where(is_slow, 1, TURN_READINGS))
        start = 0
        for (_, size), alike in groupby(zip(runs.tolist(), sizes.tolist(), strict=True)):
            end = start + len(list(alike))
            yield from (slice(at, min(at + size, end)) for at in range(start, end, size))
            start = end

    return [
        Turn(ahead.item(cut.start), record, whole[order[cut][records[order[cut]] == record]])
        for cut in cuts()
        for record in sorted(set(records[order[cut]].tolist()))
    ]
