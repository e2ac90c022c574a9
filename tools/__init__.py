"""The simulator, training and benchmarks. None of it is in the wheel."""
