"""Streaming forecasts and price-spike alerts for power systems.

The messages and the configuration are in `gridcast_schemas`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridcast_schemas import Alert, Forecast, GridcastError, Reading

if TYPE_CHECKING:
    from gridcast.api import Forecaster, Update, subscribe_alerts, subscribe_forecasts
    from gridcast.checking import check_model
    from gridcast.scenarios import price_scenarios
    from gridcast_models.core.expert import Expert
    from gridcast_models.core.view import View

__all__ = [
    "Alert",
    "Expert",
    "Forecast",
    "Forecaster",
    "GridcastError",
    "Reading",
    "Update",
    "View",
    "check_model",
    "price_scenarios",
    "subscribe_alerts",
    "subscribe_forecasts",
]

# Loaded on first use: the command line imports this package, and must start quickly.
_HOMES = {
    "Expert": "gridcast_models.core.expert",
    "View": "gridcast_models.core.view",
    "Forecaster": "gridcast.api",
    "Update": "gridcast.api",
    "check_model": "gridcast.checking",
    "price_scenarios": "gridcast.scenarios",
    "subscribe_alerts": "gridcast.api",
    "subscribe_forecasts": "gridcast.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
