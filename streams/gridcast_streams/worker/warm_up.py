"""Loads the compiled loops before the first real reading has to wait for them."""

from dataclasses import replace

import numpy as np

from gridcast_models.core.registry import get_family
from gridcast_schemas import Config
from gridcast_schemas.kinds import KIND_CODES
from gridcast_schemas.time import DAY, HOUR
from gridcast_streams.batch import Batch
from gridcast_streams.decimals import json_rows
from gridcast_streams.engine import Engine
from gridcast_streams.incremental.pages import to_pages
from gridcast_streams.router import decode_messages
from gridcast_streams.store.latest import is_packed, pack_block

_HOURS = 10 * 24  # enough to reach each family's first refit
_TROUBLED_HOURS = 8  # the last of them
_SENTINEL = -9999.0


def warm_up(config: Config, family: str) -> None:
    """Run a throwaway engine on made-up readings."""
    decode_messages([b'{"kind": "warm-up", "value": null}'])
    json_rows(np.zeros((2, 1)))
    random = np.random.default_rng(0)
    kinds = np.array([KIND_CODES[kind] for kind in (*get_family(family).context, family)], np.uint8)
    times = np.repeat(np.arange(_HOURS) + 480_000, len(kinds)) * HOUR
    spikes = 500.0 * (random.random(len(times)) < 0.05)
    batch = Batch(
        names=["warm-up"],
        kind=np.tile(kinds, _HOURS),
        series=np.zeros_like(times),
        time=times,
        minutes=np.full_like(times, 60),
        value=20 + random.normal(size=len(times)) + spikes * (family == "lmp"),
        issued=times + HOUR,
    )
    engine = Engine(family, config, explain=True)
    blocks = engine.process(batch[: -_TROUBLED_HOURS * len(kinds)]).blocks
    if is_packed(config, family):
        pack_block(family, blocks[-1], False)
    _meet_troubles(engine, batch[-_TROUBLED_HOURS * len(kinds) :], KIND_CODES[family])
    to_pages(None).hashes()


def _meet_troubles(engine: Engine, batch: Batch, code: int) -> None:
    """Readings that are screened, out of order, corrected and overdue have loops of their own."""
    batch.arrived = batch.issued
    own = batch[batch.kind == code]
    own.value[1] = _SENTINEL
    engine.process(batch[batch.kind != code])
    engine.process(own[: len(own) // 2])
    engine.process(own[np.arange(len(own) // 2, len(own))[::-1]])
    engine.process(replace(own, value=own.value + 1, issued=own.issued + DAY))
    engine.tick(engine.next_tick() or 0)
    engine.stale_at(list(engine.quality()))
