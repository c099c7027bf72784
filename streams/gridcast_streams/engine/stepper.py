"""Steps a bank of models, and contains their failures."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridcast_models.core.arrays import Bools, Floats, Ints, compiled
from gridcast_models.core.bank import Bank, Block, Output, Tick
from gridcast_models.core.family import Family
from gridcast_schemas.config import SiteConfig
from gridcast_streams.engine.fallback import fallback_block

log = logging.getLogger(__name__)


@compiled
def _all_finite(bands: Floats) -> bool:
    bad = 0
    for value in bands.flat:
        bad += value - value != 0
    return bad == 0


def narrow(tick: Tick, keep: Ints) -> Tick:
    return replace(
        tick,
        series=[tick.series[i] for i in keep.tolist()],
        rows=tick.rows[keep],
        slots=tick.slots[keep],
        values=tick.values[keep],
        last=tick.last[keep],
        advanced=tick.advanced[keep],
        revised=tick.revised[keep],
        screened=None if tick.screened is None else tick.screened[keep],
    )


def singly(tick: Tick) -> Iterator[Tick]:
    """A tick for each of its series."""
    shared = tick.history, tick.context, tick.interventions, tick.explain
    columns = tick.rows, tick.slots, tick.values, tick.last, tick.advanced, tick.revised
    screened = [None] * len(tick.series) if tick.screened is None else tick.screened[:, None]
    for name, rows, slots, values, last, advanced, revised, withheld in zip(
        tick.series, *(column[:, None] for column in columns), screened, strict=True
    ):
        yield Tick(
            [name], rows, slots, values, last, advanced, *shared, revised, withheld, tick.overdue
        )


def narrow_block(block: Block, keep: Ints) -> Block:
    places = keep.tolist()
    return replace(
        block,
        series=[block.series[i] for i in places],
        origins=block.origins[keep],
        actuals=block.actuals[keep],
        bands=block.bands[keep],
        baseline=block.baseline[keep],
        scores=block.scores[keep],
        naive_scores=None if block.naive_scores is None else block.naive_scores[keep],
        flags=[block.flags[i] for i in places],
        columns={name: column[keep] for name, column in block.columns.items()},
        pickup=block.pickup and {name: column[keep] for name, column in block.pickup.items()},
        fields=block.fields and [block.fields[i] for i in places],
        features=None if block.features is None else block.features[keep],
    )


def step(
    bank: Bank,
    family: Family,
    models: tuple[str, ...],
    minutes: int,
    tick: Tick,
    site_of: Callable[[str], SiteConfig],
) -> tuple[Output, Bools | None]:
    """The bank's output, with the fallback for each series that failed, and which ones did."""
    try:
        bank.learn(tick)
        output = bank.forecast(tick)
        bank.record(tick, output)
    except MemoryError:
        raise
    except Exception:
        log.exception("the %s models of %r failed", family.name, tick.series[0])
        site = site_of(tick.series[0])
        blocks = [fallback_block(family, model, minutes, tick, site) for model in models]
        return Output(blocks), np.ones(len(tick.rows), np.bool_)
    if all(_all_finite(block.bands) for block in output.blocks):
        return output, None

    failed, blocks = np.zeros(len(tick.rows), np.bool_), []
    for block in output.blocks:
        finite = np.isfinite(block.bands).all(axis=(1, 2))
        failed |= ~finite
        if finite.any():
            blocks.append(narrow_block(block, np.flatnonzero(finite)))
        if not finite.all():
            broken = narrow(tick, np.flatnonzero(~finite))
            site = site_of(broken.series[0])
            blocks.append(fallback_block(family, block.model, minutes, broken, site))
            log.error("%s %s is not finite for %r", family.name, block.model, broken.series[0])
    return Output(blocks, output.alerts, output.refused), failed
