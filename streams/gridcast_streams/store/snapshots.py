"""Snapshots in Redis: the current one of each partition, and the one before it.

A snapshot is a list: its header, the ids of its pieces, and its index. Each piece is a list of its
own, which never changes. The list `pieces` names all that are installed, so that those of a
snapshot that someone has deleted are freed too. Before format 3, the state followed the header.
"""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import msgspec
import redis

from gridcast_schemas.errors import StateError
from gridcast_streams.incremental import Encoded
from gridcast_streams.snapshot import DamagedState
from gridcast_streams.store.client import Client
from gridcast_streams.store.faults import error_code
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.scripts import Script

SNAPSHOT_FORMAT = 3
# No value is longer, however large the state. With Redis' own few bytes it fills a size class of
# the allocator, which would otherwise add a tenth.
_ITEM_BYTES = (64 << 10) - 64
# So many go up or come down at once, so that a large state never holds up the alerts in Redis.
_ITEMS_AT_ONCE = 32
# An upload expires after this long, and a second more for each time that it sends.
_UPLOAD_SECONDS = 120

# KEYS: uploaded, current, previous, replaced, damaged, pieces. ARGV: the length that the first must
# have, whether to force, the start of a piece's key, and the lengths of the uploaded pieces by id.
# The commands that write are first tried to no effect, so that none can be refused half-way.
_INSTALL = """
local stem, uploaded = ARGV[3], cjson.decode(ARGV[4])
local function header_of(key)
  local readable, found = pcall(function() return cjson.decode(call('LINDEX', key, 0)) end)
  return readable and type(found) == 'table' and found or {}
end
local function ids_of(key)
  local has_pieces = (tonumber(header_of(key).format) or 0) >= 3
  return string.gmatch(has_pieces and call('LINDEX', key, 1) or '', '%S+')
end

if call('LLEN', KEYS[1]) ~= tonumber(ARGV[1]) then return 'incomplete' end
for id, length in pairs(uploaded) do
  if call('LLEN', KEYS[1] .. id) ~= length then return 'incomplete' end
end
call('PERSIST', KEYS[2])
call('RENAME', KEYS[1], KEYS[1])
call('UNLINK', KEYS[1] .. 'none')
local exists, forced = call('EXISTS', KEYS[2]) == 1, ARGV[2] == '1'
local new, old = cjson.decode(call('LINDEX', KEYS[1], 0)), header_of(KEYS[2])
local follows = not forced and type(old.offset) == 'number'
if follows then
  if old.log ~= new.log or old.partitions ~= new.partitions then return 'foreign' end
  if (tonumber(old.format) or 0) > new.format then return 'foreign' end
  if old.offset >= new.offset then return 'outdated' end
end
for id in ids_of(KEYS[1]) do
  if not uploaded[id] and call('EXISTS', stem .. id) == 0 then return 'unfounded' end
end

for id in pairs(uploaded) do
  call('RENAME', KEYS[1] .. id, stem .. id)
  call('PERSIST', stem .. id)
end
if follows then call('RENAME', KEYS[2], KEYS[3]) end
if forced then call('UNLINK', KEYS[3]) end
if forced and exists then call('RENAME', KEYS[2], KEYS[4]) end
call('RENAME', KEYS[1], KEYS[2])
call('PERSIST', KEYS[2])

local is_kept, kept = {}, {}
for which = 2, 5 do
  for id in ids_of(KEYS[which]) do
    if not is_kept[id] then is_kept[id], kept[#kept + 1] = true, id end
  end
end
local installed = redis.pcall('LINDEX', KEYS[6], 0)
for id in string.gmatch(type(installed) == 'string' and installed or '', '%S+') do
  if not is_kept[id] then call('UNLINK', stem .. id) end
end
call('UNLINK', KEYS[6])
call('RPUSH', KEYS[6], table.concat(kept, ' '))
return 'saved'
"""


class PiecesGone(Exception):
    """Redis no longer has all the pieces that a snapshot builds on. Nothing was changed."""


class Header(msgspec.Struct, frozen=True):
    log: str  # the id that Kafka gave the topic
    partitions: int
    offset: int  # of the first record that the state does not hold
    series: int
    saved_at: float = msgspec.field(default_factory=time.time)
    format: int = SNAPSHOT_FORMAT


class Found(NamedTuple):
    header: Header
    data: bytes  # the index; before format 3, the state
    pieces: dict[str, bytes]


def stored_partitions(client: Client, prefix: str, family: str) -> list[int]:
    pattern = Keys(prefix).snapshot(family, 0, "*").replace(":0:", ":*:")
    parts = (key.split(b":")[-2:] for key in client.scan_iter(pattern, count=10_000))
    return sorted({int(number) for number, which in parts if which in (b"current", b"previous")})


@dataclass(frozen=True)
class Snapshots:
    """Those of one partition."""

    client: Client
    prefix: str
    family: str
    partition: int

    def save(self, header: Header, encoded: Encoded, force: bool = False) -> bool:
        """Unless forced, only a later snapshot of the same log replaces the current one."""
        upload = self._key(f"upload-{secrets.token_hex(8)}-")
        own = [msgspec.json.encode(header), " ".join(encoded.needed), *_items(encoded.sections)]
        pieces = {piece: _items(data) for piece, data in encoded.pieces.items()}
        lists: dict[str, Sequence[object]] = {upload: own}
        lists |= {upload + piece: items for piece, items in pieces.items()}
        kept = "current", "previous", "replaced", "damaged", "pieces"
        lengths = msgspec.json.encode({piece: len(items) for piece, items in pieces.items()})
        arguments = len(own), int(force), self._piece_key(""), lengths
        try:
            self._upload(lists)
            verdict = Script(self.client, _INSTALL).run([upload, *map(self._key, kept)], arguments)
        except redis.ResponseError:
            # Left to expire, the upload would keep a nearly full Redis full.
            with suppress(redis.RedisError):
                self.client.unlink(*lists)
            raise
        if verdict != b"saved":
            self.client.unlink(*lists)
        if verdict == b"incomplete":
            raise redis.ConnectionError("Redis lost part of a snapshot on its way up")
        if verdict == b"foreign":
            raise StateError("the stored snapshot is of another log, or from a newer release")
        if verdict == b"unfounded":
            raise PiecesGone
        return bool(verdict == b"saved")

    def header(self, which: str = "current") -> Header | None:
        try:
            text = self.client.lindex(self._key(which), 0)
            return None if text is None else msgspec.json.decode(text, type=Header)
        except (ValueError, redis.ResponseError) as error:
            if isinstance(error, redis.ResponseError) and error_code(error) != "WRONGTYPE":
                raise
            raise DamagedState("the state is damaged: its header cannot be read") from None

    def read(self, which: str = "current") -> Found | None:
        """A piece that is missing comes as no bytes."""
        while header := self.header(which):
            [items] = self._download([self._key(which)])
            # Another worker may have replaced it between two items, or freed its pieces since.
            if self.header(which) != header:
                continue
            if header.format != SNAPSHOT_FORMAT:
                return Found(header, b"".join(items[1:]), {})
            needed = b"".join(items[1:2]).decode(errors="replace").split()
            lists = self._download(list(map(self._piece_key, needed)))
            pieces = {
                piece: b"".join(own) if all(own) else b""
                for piece, own in zip(needed, lists, strict=True)
            }
            if all(pieces.values()) or self.header(which) == header:
                return Found(header, b"".join(items[2:]), pieces)
        return None

    def size(self) -> int:
        """In bytes: the current snapshot, and the pieces of all."""
        pipe = self.client.pipeline(transaction=False)
        installed = (self.client.lindex(self._key("pieces"), 0) or b"").decode(errors="replace")
        for key in self._key("current"), *map(self._piece_key, installed.split()):
            pipe.memory_usage(key, samples=0)
        return sum(size or 0 for size in pipe.execute())

    def set_aside(self, which: str, name: str = "damaged") -> None:
        """Keep a snapshot for inspection, out of the way of new ones."""
        if self.client.exists(self._key(which)):
            self.client.rename(self._key(which), self._key(name))

    def retire(self) -> None:
        """For a partition that the log no longer has."""
        self.set_aside("previous", "replaced")
        self.set_aside("current", "replaced")

    def _key(self, which: str) -> str:
        return Keys(self.prefix).snapshot(self.family, self.partition, which)

    def _piece_key(self, piece: str) -> str:
        return self._key(f"piece-{piece}")

    def _upload(self, lists: Mapping[str, Sequence[object]]) -> None:
        items = [(key, item) for key, own in lists.items() for item in own]
        starts = range(0, len(items), _ITEMS_AT_ONCE)
        for start in starts:
            pipe, part = self.client.pipeline(), items[start : start + _ITEMS_AT_ONCE]
            for key, item in part:
                pipe.rpush(key, item)
            for key in dict(part):
                pipe.expire(key, _UPLOAD_SECONDS + len(starts))
            pipe.execute()

    def _download(self, keys: Sequence[str]) -> Iterator[list[bytes]]:
        """The items of each list. One that has gone meanwhile is empty."""
        pipe = self.client.pipeline(transaction=False)
        for key in keys:
            pipe.llen(key)
        lengths = []
        for reply in pipe.execute(raise_on_error=False):
            if isinstance(reply, Exception) and error_code(reply) != "WRONGTYPE":
                raise reply
            lengths.append(0 if isinstance(reply, Exception) else reply)

        def items() -> Iterator[bytes]:
            places = [(key, i) for key, n in zip(keys, lengths, strict=True) for i in range(n)]
            for start in range(0, len(places), _ITEMS_AT_ONCE):
                for place in places[start : start + _ITEMS_AT_ONCE]:
                    pipe.lindex(*place)
                yield from (item or b"" for item in pipe.execute())

        coming = items()
        return (list(islice(coming, length)) for length in lengths)


def _items(data: bytes) -> list[memoryview]:
    return [memoryview(data)[i : i + _ITEM_BYTES] for i in range(0, len(data), _ITEM_BYTES)]
