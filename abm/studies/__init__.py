"""Studies built on the solvers and engines: compare, sweep, calibrate, sensitivity, replicate."""
