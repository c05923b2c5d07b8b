"""Reading a Spectrum file: its population, epidemic, coverage and surveys."""
