"""Fitting a model that has no calendar."""
