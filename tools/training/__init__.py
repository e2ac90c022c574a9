"""Trains the networks on rendered data. `python -m tools.training --help` runs it all."""
