"""Reprojecting depth into a level camera."""
