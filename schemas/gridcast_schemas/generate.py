"""`python -m gridcast_schemas.generate FOLDER` writes the JSON Schemas and the AsyncAPI file."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from gridcast_schemas import Alert, Command, Config, Forecast, Reading, Rejection
from gridcast_schemas.kinds import FAMILIES, FEEDS, UNITS
from gridcast_schemas.topics import FEED_NAMES, Topics

_MESSAGES: dict[str, Any] = {
    "readings": Reading | list[Reading],
    "command": Command,
    "forecast": Forecast,
    "alert": Alert,
    "rejection": Rejection,
}
_COMPACT = {
    "contentType": "application/vnd.apache.arrow.stream",
    "description": (
        "An Arrow IPC stream with LZ4-compressed buffers. Each row is a forecast, and each "
        "column a field of `x-row`, null where the JSON would leave it out. `weights` and "
        "`details` hold JSON text. A meter's lists are float32, and all other numbers float64 or "
        "int32."
    ),
    "payload": {"type": "string", "format": "binary"},
    "x-row": {"$ref": "#/components/schemas/Forecast"},
}


def _channels() -> list[tuple[str, str, str, str]]:
    """Each topic's name, its message, what a worker does with it, and a description."""
    topics = Topics("gridcast")

    def kinds(feed: str) -> str:
        return ", ".join(f"{kind} ({UNITS[kind]})" for kind in FEEDS if FEEDS[kind] == feed)

    return [
        *((topics.readings(f), "readings", "receive", f"Kinds: {kinds(f)}.") for f in FEED_NAMES),
        (topics.commands, "command", "receive", "Operator actions."),
        *((topics.forecasts(f), "forecast", "send", "Keyed by series.") for f in FAMILIES),
        *(
            (topics.compact(f), "compact", "send", f'If `{f}.publish_as` has "compact". No key.')
            for f in FAMILIES
        ),
        (
            topics.alerts,
            "alert",
            "send",
            "Keyed by node. Also in the Redis stream gridcast:alerts.",
        ),
        (topics.rejected, "rejection", "send", "What was not used, and why."),
    ]


def _asyncapi() -> dict[str, Any]:
    payloads, schemas = msgspec.json.schema_components(
        list(_MESSAGES.values()), ref_template="#/components/schemas/{name}"
    )
    for payload in payloads:
        payload.pop("discriminator", None)  # AsyncAPI gives this keyword another form
    channels, operations = {}, {}
    for topic, message, action, description in _channels():
        key = topic.removeprefix("gridcast.").replace(".", "_")
        reference = {message: {"$ref": f"#/components/messages/{message}"}}
        channels[key] = {"address": topic, "description": description, "messages": reference}
        operations[f"{action}_{key}"] = {"action": action, "channel": {"$ref": f"#/channels/{key}"}}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Gridcast worker",
            "version": "1",
            "description": "The prefix `gridcast` of the topics is a setting.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
        "components": {
            "messages": {
                **{name: {"payload": p} for name, p in zip(_MESSAGES, payloads, strict=True)},
                "compact": _COMPACT,
            },
            "schemas": schemas,
        },
    }


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    found = {
        f"{name}.schema.json": draft | msgspec.json.schema(message)
        for name, message in {**_MESSAGES, "config": Config}.items()
    }
    return {
        name: json.dumps(document, indent=2, ensure_ascii=False) + "\n"
        for name, document in {**found, "asyncapi.json": _asyncapi()}.items()
    }


if __name__ == "__main__":
    for file, text in documents().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
