"""Oster's interventions, priced and chosen."""
