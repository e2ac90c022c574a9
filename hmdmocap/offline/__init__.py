"""Solving a whole recorded session at once, into one take. Only this may use later frames."""
