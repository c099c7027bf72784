"""Validates what comes in, and sends it to the partitions that need it."""

from gridcast_streams.router.decode import Decoded, decode_command, decode_messages, from_readings
from gridcast_streams.router.routes import Router, command_families, partition_of

__all__ = [
    "Decoded",
    "Router",
    "command_families",
    "decode_command",
    "decode_messages",
    "from_readings",
    "partition_of",
]
