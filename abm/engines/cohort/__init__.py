"""The cohort engine: independent lives against the equilibrium's pools (2010 paper, section 10.2)."""
