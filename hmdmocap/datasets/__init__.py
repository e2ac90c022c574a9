"""Recorded data sets: reading every layout, and writing our own."""
