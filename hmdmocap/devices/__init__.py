"""Live sources of depth and poses."""
