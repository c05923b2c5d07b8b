"""Fitting the life-course model to a country's history, and testing the fit on later surveys."""
