"""A seeded, simulated grid, and the demonstration that runs on it."""
