"""A country's Spectrum file, turned into a life-course scenario with its inputs and targets."""

from abm.studies.country.converting import Country, country

__all__ = ["Country", "country"]
