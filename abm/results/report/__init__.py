"""A run as one HTML page."""

from abm._support.moves import moved_names

__getattr__ = moved_names(__name__)
