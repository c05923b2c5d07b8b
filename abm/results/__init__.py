"""Loading runs; statistics, plots and reports. No simulation."""
