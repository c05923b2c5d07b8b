"""Kremer (1996): the choice of a rate of partner change, and what it does to the pool of partners."""
