"""Holds back each series' newest forecast until the burst that it came in is over.

No record can tell whether more is to come, or whether the engine will take it. So the partition's
owner watches for a pause, and says so in a record of its own. What is published then follows from
the log, however the burst was cut into messages and in whichever order they came.
"""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
import numpy as np

from gridcast_models.core.bank import Block
from gridcast_models.core.state import State
from gridcast_streams.engine.stepper import narrow_block
from gridcast_streams.store.latest import Encoder
from gridcast_streams.store.update import Messages

log = logging.getLogger(__name__)

# A stream that never pauses counts as one burst after another, each this many pauses long.
_LONGEST_BURST_PAUSES = 30


@dataclass(eq=False)
class _Unencoded:
    family: str
    block: Block
    replayed: bool
    encoder: Encoder

    def encode(self, places: list[int]) -> Messages:
        block = narrow_block(self.block, np.array(places))
        try:
            texts = self.encoder(self.family, block, self.replayed)
        except (TypeError, ValueError, msgspec.EncodeError):
            log.exception("the %s forecasts of %r cannot be encoded", block.model, block.series[0])
            return Messages(block.model, [], [])
        return Messages(block.model, block.series, texts, block, self.replayed)


# By model and series: the message, or a block and the place in it.
_Held = dict[tuple[str, str], bytes | tuple[_Unencoded, int]]


def _encoded(held: _Held) -> dict[str, dict[str, bytes]]:
    """The messages, by model and series."""
    by_model, waiting = dict[str, dict[str, bytes]](), dict[_Unencoded, list[int]]()
    for (model, series), forecast in held.items():
        if isinstance(forecast, bytes):
            by_model.setdefault(model, {})[series] = forecast
        else:
            waiting.setdefault(forecast[0], []).append(forecast[1])
    for unencoded, places in waiting.items():
        model, names, texts, *_ = unencoded.encode(places)
        by_model.setdefault(model, {}).update(zip(names, texts, strict=True))
    return by_model


class HeldForecasts:
    """A forecast is encoded only when it is released, or has to go into a snapshot."""

    def __init__(self) -> None:
        self._held: _Held = {}
        self._first_at = self._last_at = time.monotonic()

    def __bool__(self) -> bool:
        return bool(self._held)

    def hold(
        self, family: str, blocks: Iterable[Block], replayed: bool, arrived: int, encoder: Encoder
    ) -> list[Messages]:
        """Returns the forecasts that need not wait, since no later reading can exist yet.

        `arrived` is in seconds since 1970, or 0 if it is not known.
        """
        self._last_at, at_once = time.monotonic(), []
        if not self._held:
            self._first_at = self._last_at
        for block in blocks:
            unencoded, current = _Unencoded(family, block, replayed, encoder), []
            next_ends = (block.origins + block.minutes * 60).tolist()
            for place, series in enumerate(block.series):
                if 0 < arrived < next_ends[place]:
                    self._held.pop((block.model, series), None)
                    current.append(place)
                else:
                    self._held[block.model, series] = unencoded, place
            if current:
                at_once.append(unencoded.encode(current))
        return at_once

    def is_burst_over(self, pause_seconds: float, caught_up: bool) -> bool:
        now = time.monotonic()
        has_paused = caught_up and now - self._last_at >= pause_seconds
        is_long = now - self._first_at >= _LONGEST_BURST_PAUSES * pause_seconds
        return bool(self._held) and (has_paused or is_long)

    def release(self, ahead_of: Iterable[Messages] | None = None) -> list[Messages]:
        """All that are held, or only those that must not follow these newer ones."""
        keys = (
            list(self._held)
            if ahead_of is None
            else [(found.model, series) for found in ahead_of for series in found.series]
        )
        by_model = _encoded({key: self._held.pop(key) for key in keys if key in self._held})
        return [Messages(model, list(own), list(own.values())) for model, own in by_model.items()]

    def forget(self, series: str) -> None:
        self._held = {key: held for key, held in self._held.items() if key[1] != series}

    def get_state(self) -> State:
        self.set_state(by_model := _encoded(self._held))
        return by_model

    def set_state(self, state: State) -> None:
        self._held = {
            (model, series): text for model, own in state.items() for series, text in own.items()
        }
