"""The folder that runs on Windows with nothing installed."""
