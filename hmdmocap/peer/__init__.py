"""The stages wired into one peer."""
