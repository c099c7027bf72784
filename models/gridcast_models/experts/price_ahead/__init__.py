"""Prices from 4 to 48 hours ahead."""
