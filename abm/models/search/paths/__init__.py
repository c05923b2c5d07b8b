"""A search model's path through time, after a policy or an outbreak."""
