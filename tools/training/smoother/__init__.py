"""The smoother: its episodes, its network, and its training."""
