"""Whole bodies from headsets, controllers and views."""
