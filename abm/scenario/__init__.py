"""Reading, inheriting, overriding and validating scenarios. No numerics."""
