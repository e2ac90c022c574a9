"""One headset, live: its devices, threads and settings."""
