"""Oster (2004): transmission rates, sexual behaviour and the cost of preventing infections."""
