"""Whole tasks, which the API and the commands call."""
