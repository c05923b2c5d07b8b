"""What the two search models share: keys, search costs, moments and the equilibrium finder."""
