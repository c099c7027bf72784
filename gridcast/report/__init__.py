"""A backtest's results: in the terminal, and as one self-contained page without scripts."""
