"""The forecast of a series whose models have failed."""

import numpy as np

from gridcast_models.core.bank import Block, Tick
from gridcast_models.core.family import MODEL_FAILED, Family
from gridcast_schemas.config import SiteConfig
from gridcast_streams.engine.widening import bounded


def fallback_block(family: Family, model: str, minutes: int, tick: Tick, site: SiteConfig) -> Block:
    """Repeat the last value, with quantiles from the last day's changes; it needs no state."""
    steps = site.horizon_hours(family.name, family.horizon_hours) * 60 // minutes
    slots = tick.slots[:, None] - np.arange(1440 // minutes)
    changes = np.abs(np.diff(tick.history[tick.rows[:, None], slots % tick.history.shape[1]]))
    usual = np.nansum(changes, axis=1) / np.maximum(np.isfinite(changes).sum(axis=1), 1)
    widths = np.outer((0.0, -2.2, -0.8, 0.8, 2.2), np.sqrt(np.arange(1, steps + 1)))
    bands = tick.last[:, None, None] + usual[:, None, None] * widths
    block = Block(
        model,
        minutes,
        tick.series,
        (tick.slots + 1) * minutes * 60,
        tick.values,
        bands,
        bands[:, 0],
        np.full((len(tick.rows), 3), np.nan),
        [(MODEL_FAILED,)] * len(tick.rows),
        fields=[site.lmp.published()] * len(tick.rows) if family.name == "lmp" else None,
    )
    return bounded(block)
