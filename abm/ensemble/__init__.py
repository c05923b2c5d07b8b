"""Planning, running, storing and resuming seed ensembles."""
