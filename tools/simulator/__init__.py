"""Renders people in rooms as a depth camera would see them. The world has y up and its floor at 0."""
