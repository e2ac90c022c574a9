"""What the commands and the API do with files, from start to end: a module for each task."""
