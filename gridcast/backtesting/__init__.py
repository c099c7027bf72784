"""Backtests: history through the engine, into files and scores."""
