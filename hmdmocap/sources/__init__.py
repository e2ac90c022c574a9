"""Where depth and poses come from."""
