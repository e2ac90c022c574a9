"""The body model's network, its data and its training."""
