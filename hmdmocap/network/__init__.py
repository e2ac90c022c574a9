"""Telling the other peers, safely and on time."""
