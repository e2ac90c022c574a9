"""Redrawing depth from a level camera."""
