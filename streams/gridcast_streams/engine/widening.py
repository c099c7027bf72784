"""The bands of a forecast whose series has not been seen for a while."""

from dataclasses import replace

import numpy as np

from gridcast_models.core.arrays import Ints
from gridcast_models.core.bank import Block

# Bands grow with a power of the lead. It is read off each forecast, within these bounds: from
# hardly at all, as a home's do, to those of a random walk.
_LEAST_POWER, _MOST_POWER = 0.1, 0.5


def widen(block: Block, missed: Ints) -> Block:
    """Give each lead the width of one that lies `missed` intervals further ahead."""
    values, leads = block.bands[:, :1], np.arange(1, block.bands.shape[2] + 1)
    widths = block.bands[:, 4] - block.bands[:, 1] + np.finfo(np.float32).tiny
    later = widths[:, len(leads) // 2 :].mean(axis=1)
    powers = np.log(later / widths[:, 0]) / np.log(leads[len(leads) // 2 :].mean())
    powers = np.clip(powers, _LEAST_POWER, _MOST_POWER)
    factors = (1 + missed[:, None] / leads) ** powers[:, None]
    bands = values + (block.bands - values) * factors[:, None]
    # What could not be negative before cannot be now.
    floors = np.where(block.bands.min(axis=(1, 2)) >= 0, 0.0, -np.inf)[:, None, None]
    is_widened = (missed > 0)[:, None, None]
    return bounded(
        replace(block, bands=np.where(is_widened, np.maximum(bands, floors), block.bands))
    )


def bounded(block: Block) -> Block:
    """Keep prices within the floor and the cap that their forecasts name."""
    if not block.fields:
        return block
    floors = np.array([own.get("price_floor", -np.inf) for own in block.fields])
    caps = np.array([own.get("price_cap", np.inf) for own in block.fields])
    return replace(block, bands=block.bands.clip(floors[:, None, None], caps[:, None, None]))
