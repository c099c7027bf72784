"""Numerics only: no I/O and no clock."""
