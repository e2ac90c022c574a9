"""Fitting a body to optical markers, from a camera rig or a lab's files."""
