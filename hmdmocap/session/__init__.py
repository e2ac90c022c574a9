"""Playing a folder of recordings as the peers of one room."""
