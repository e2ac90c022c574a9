"""One reader for each way in which depth recordings are laid out. `known.py` lists them."""
