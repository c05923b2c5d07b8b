"""Pictures of a run."""

from abm._support.moves import moved_names

__getattr__ = moved_names(__name__)
