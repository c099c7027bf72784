"""Streaming forecasts and price-spike alerts for power systems."""
