"""A folder a model: parameters, equations and solver. Out comes a policy table. No random numbers."""
