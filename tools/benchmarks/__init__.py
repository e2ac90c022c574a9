"""Measurements that take longer than a test may. Each runs with `python -m`."""
