"""Finding people in level depth, and following their joints."""
