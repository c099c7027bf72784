"""The deterministic core: state and the next batch give the next state and the outputs."""

from gridcast_streams.engine.engine import Engine
from gridcast_streams.engine.results import Results

__all__ = ["Engine", "Results"]
