"""From a run's tables to estimates with intervals."""
