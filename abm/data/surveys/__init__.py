"""Survey estimates from files as they are published, as one tidy list of observations.

    file ─parsing─▶ entries ─regions, filters─▶ those asked for ─harmonising─▶ observations

`reading` runs these steps, and `findings` gathers their notes and errors.
"""

from abm.data.surveys.filters import Picks
from abm.data.surveys.observations import Observation, Surveys
from abm.data.surveys.reading import Files, paths_of, read_survey_files, read_surveys

__all__ = ["Files", "Observation", "Picks", "Surveys", "paths_of", "read_survey_files", "read_surveys"]
