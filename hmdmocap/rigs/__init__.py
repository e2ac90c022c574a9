"""Fixed cameras in the room: silhouettes as an extra observer, and markers as the reference."""
