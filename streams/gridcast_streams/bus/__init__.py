"""Kafka: addresses, topics, the families' logs, and the blocking clients."""

from gridcast_streams.bus.producer import send_command

__all__ = ["send_command"]
