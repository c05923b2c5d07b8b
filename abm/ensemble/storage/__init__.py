"""A run's folder: its manifest, lock and parts."""
