"""What the two engines of the search models share: flags, tallies, births and output tables."""
