"""Fitting chosen keys of a scenario to a file of targets."""

from abm.studies.calibration.fitting import calibrate
from abm.studies.calibration.result import Calibration

__all__ = ["Calibration", "calibrate"]
