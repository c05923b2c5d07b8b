"""Survey figures from a file, as one tidy table."""

from abm.scenario.surveys.figures import Figure, Surveys
from abm.scenario.surveys.reading import read_surveys

__all__ = ["Figure", "Surveys", "read_surveys"]
