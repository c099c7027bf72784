"""Writes a partition's output to Redis, once.

Each write names its place in the partition's log. A script does the whole write, and only if that
place is beyond the partition's mark, so neither a worker that repeats part of the log nor one that
lost the partition while frozen adds an alert twice or puts an old forecast back. The mark
moves last, so a write that Redis refuses half-way is done in full when it is tried again.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import msgspec
import numpy as np

from gridcast_models.core.arrays import Array
from gridcast_models.core.bank import Block
from gridcast_models.core.registry import get_family
from gridcast_schemas import Alert, Config
from gridcast_schemas.commands import Intervention
from gridcast_schemas.quality import Quality
from gridcast_streams.engine.arrivals import STALE_AFTER_INTERVALS
from gridcast_streams.engine.silence import OVERDUE
from gridcast_streams.store import fenced
from gridcast_streams.store.client import Client
from gridcast_streams.store.health import Tally
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.latest import is_packed
from gridcast_streams.store.receipts import Receipt, write_receipt
from gridcast_streams.store.scripts import Script
from gridcast_streams.store.trail import Entries, pack_repairs, pack_trail
from gridcast_streams.store.update import Messages, Update

log = logging.getLogger(__name__)

# More forecasts than this go ahead in pieces, so that no script holds up the alerts for long.
_PIECE_MESSAGES = 2048


class Publisher:
    """`log` identifies the partition's log; an `offset` is a place in it."""

    def __init__(
        self, client: Client, config: Config, family: str, partition: int, log: str
    ) -> None:
        self._keys, self._kept = Keys(config.prefix), config.worker.alerts_kept
        self._family, self._name, self._log = family, f"{family}:{partition}", log
        self._scripts = {
            body: Script(client, fenced.FENCE + body)
            for body in (
                fenced.ALERTS,
                fenced.PIECE,
                fenced.FORECASTS,
                fenced.COMMANDS,
                fenced.FORGET,
            )
        }
        self._client, self._could_publish = client, True
        self._is_small, self.tally = is_packed(config, family), Tally()

    def alerts(self, offset: int, alerts: Sequence[Alert], ahead: bool = False) -> set[str]:
        """All the alerts of one log record, or some `ahead` of that. Gives the new ones' ids."""
        entries = []
        for alert in alerts:
            text = msgspec.json.encode(alert).decode()
            fields = {**msgspec.json.decode(text), "json": text}
            flat = [_plain(item) for pair in fields.items() for item in pair]
            entry = {"id": alert.id, "fields": flat, "json": text, "series": alert.series}
            entries.append(entry | {"open": alert.event != "cleared"})
        job = {"alerts": entries, "kept": str(self._kept), "ahead": ahead}
        keys = self._keys.alerts, self._keys.episodes, self._keys.alerts_ahead(self._name)
        reply = self._run(fenced.ALERTS, f"{self._name}:alerts", offset, keys, job)
        outcome, *added = reply.split(b"\n")
        if not added:
            return set()
        if outcome == b"unpublished" and self._could_publish:
            log.warning(
                "Redis refuses to publish on the channel %s, so alerts go to the stream alone; "
                "for pub/sub, give the user the rights +publish and &%s",
                *(self._keys.alerts, self._keys.alerts),
            )
        self._could_publish = outcome != b"unpublished"
        return {name.decode() for name in added}

    def forecasts(
        self,
        offset: int,
        blocks: Sequence[Block],
        texts: Sequence[list[bytes]],
        series_count: int,
        quality: Mapping[str, Quality] | None = None,
    ) -> None:
        """As `update`, on a simulated clock: each origin counts as the present.

        `texts` holds each block's messages.
        """
        messages = [Messages(b.model, b.series, own) for b, own in zip(blocks, texts, strict=True)]
        now = time.time()
        stale_at = {
            series: now + STALE_AFTER_INTERVALS * block.minutes * 60
            for block in blocks
            for series in block.series
        }
        self.update(offset, Update(blocks, messages, stale_at, series_count, quality or {}))

    def update(self, offset: int, update: Update) -> None:
        """Trails and health follow `auto`, if it is there."""
        keys, family, blocks = self._keys, self._family, update.blocks
        groups, payloads = self._latest(offset, update.messages)
        main = [b for b in blocks if b.model == "auto"] or [
            b for b in blocks if b.model == blocks[0].model
        ]
        flags = {name: own for b in main for name, own in zip(b.series, b.flags, strict=True)}
        measured, trails = [block for block in main if block.variant != OVERDUE], []
        for block in measured:
            self.tally.add(block, update.series_count)
        for entries in *(pack_trail(family, block) for block in measured), *self._repairs(update):
            small = entries.small_records()
            forms = _layout(entries, entries.records, 0), _layout(entries, small, 1)
            places = entries.places.tolist()
            trails.append({"series": entries.series, "places": places, "forms": forms})
            payloads += entries.records.tobytes(), small.tobytes()
        degrading = set(filter(get_family(family).is_degraded, set(flags.values())))
        flagged = {name: ",".join(own) for name, own in flags.items() if own in degrading}
        stale = update.stale_at
        stale_texts = {at: f"{at:.0f}" for at in set(stale.values())}
        job = {
            "latest": groups,
            "trails": trails,
            "trail": keys.trail(family, ""),
            "small": self._is_small,
            "stale_at": _flat(zip(map(stale_texts.get, stale.values()), stale, strict=True)),
            "sound": [name for name in flags if name not in flagged],
            "flagged": _flat(flagged.items()),
            "tally": bool(measured) and _plain(self.tally),
            "quality": _flat((name, _plain(own)) for name, own in update.quality.items()),
        }
        used = [keys.models(family), keys.series(family), keys.degraded(family), keys.health]
        used.append(keys.quality(family))
        self._run(fenced.FORECASTS, self._name, offset, used, job, payloads)

    def commands(self, offset: int, in_force: Iterable[Intervention]) -> None:
        job = {"family": self._family, "json": msgspec.json.encode(list(in_force)).decode()}
        self._run(fenced.COMMANDS, self._name, offset, [self._keys.commands], job)

    def receipt(self, backfill: str, receipt: Receipt) -> None:
        write_receipt(self._client, self._keys.prefix, backfill, self._name, receipt)

    def forget(self, offset: int, series: str) -> None:
        keys, family = self._keys, self._family
        used = [keys.models(family), keys.series(family), keys.trail(family, series)]
        used += [keys.degraded(family), keys.quality(family)]
        used += [keys.episodes] if family == "lmp" else []
        job = {"forecasts": keys.forecasts(family, ""), "series": series}
        self._run(fenced.FORGET, self._name, offset, used, job)

    def _latest(
        self, offset: int, messages: Iterable[Messages]
    ) -> tuple[list[object], list[object]]:
        """Write all but the last piece of each model's, and give the job and payloads for those."""
        latest: dict[str, dict[str, bytes]] = {}
        for model, names, texts, *_ in messages:
            latest.setdefault(model, {}).update(zip(names, texts, strict=True))
        groups, payloads = list[object](), list[object]()
        for model, found in latest.items():
            names, texts = list(found), list(found.values())
            for start in range(0, len(names), _PIECE_MESSAGES):
                end, key = start + _PIECE_MESSAGES, self._keys.forecasts(self._family, model)
                sizes, joined = list(map(len, texts[start:end])), b"".join(texts[start:end])
                group = {"model": model, "key": key, "series": names[start:end], "sizes": sizes}
                if end < len(names):
                    used = [self._keys.models(self._family)]
                    self._run(fenced.PIECE, self._name, offset, used, {"latest": [group]}, [joined])
                else:
                    groups.append(group)
                    payloads.append(joined)
        return groups, payloads

    def _repairs(self, update: Update) -> Iterator[Entries]:
        """They are written after the blocks, which may have taken their series further."""
        reached: dict[str, int] = {}
        for block in update.blocks if update.repairs else ():
            reached.update(zip(block.series, block.origins.tolist(), strict=True))
        for repairs in update.repairs:
            origins = np.maximum(repairs.origins, [reached.get(s, 0) for s in repairs.series])
            yield pack_repairs(self._family, repairs, origins)

    def _run(
        self,
        script: str,
        mark: str,
        offset: int,
        keys: Sequence[str],
        job: object,
        payloads: Sequence[object] = (),
    ) -> bytes:
        arguments = [mark, self._log, offset, msgspec.msgpack.encode(job), *payloads]
        chosen = self._scripts[script]
        run = chosen.run_replicated if script is fenced.ALERTS else chosen.run
        return bytes(run([self._keys.marks, *keys], arguments))


def _layout(entries: Entries, records: Array, extra_bytes: int) -> dict[str, int]:
    """In bytes: a whole ring, a record, and as much of a record as is to be written."""
    size = records.itemsize
    written = size - records.dtype["forecast"].itemsize * entries.corrects
    return {"length": entries.length * size + extra_bytes, "size": size, "written": written}


def _flat(rows: Iterable[tuple[object, ...]]) -> list[object]:
    return list(chain.from_iterable(rows))


def _plain(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()
