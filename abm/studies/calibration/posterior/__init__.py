"""Drawing a fit's keys from their posterior, given the targets and the priors."""
