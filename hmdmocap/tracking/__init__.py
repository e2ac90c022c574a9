"""Finding people in level depth, and tracking their joints."""
