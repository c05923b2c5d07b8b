"""From entries to observations: in one unit, of one denominator, each given once."""
