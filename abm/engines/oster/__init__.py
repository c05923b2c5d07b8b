"""Agents for Oster (2004)."""
