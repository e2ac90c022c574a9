"""From what everyone sees to whole bodies. All of it works in worlds that have y up and the floor at 0."""
