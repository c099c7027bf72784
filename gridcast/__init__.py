"""Streaming forecasts and price-spike alerts for power systems.

The messages and the configuration are in `gridcast_schemas`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridcast_schemas import Alert, Forecast, GridcastError, Reading

if TYPE_CHECKING:
    from gridcast.api import Forecaster, Update, subscribe_alerts
    from gridcast.scenarios import price_scenarios

__all__ = [
    "Alert",
    "Forecast",
    "Forecaster",
    "GridcastError",
    "Reading",
    "Update",
    "price_scenarios",
    "subscribe_alerts",
]

# Loaded on first use: the command line imports this package, and must start quickly.
_HOMES = {
    "Forecaster": "api",
    "Update": "api",
    "price_scenarios": "scenarios",
    "subscribe_alerts": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
