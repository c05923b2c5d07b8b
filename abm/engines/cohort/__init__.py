"""The cohort engine: independent lives against the equilibrium's pools, as in section 10.2 of the 2010 paper."""
