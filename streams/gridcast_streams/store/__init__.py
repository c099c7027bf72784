"""Redis: the latest forecasts, the alerts, and the workers' snapshots."""

from gridcast_streams.store.board import Board
from gridcast_streams.store.client import connect

__all__ = ["Board", "connect"]
