"""Survey figures from files as they are published, as one tidy table.

    file ─sheets─▶ header ─columns─▶ entries ─completing, places, picking─▶ units, measuring
         ─marital, denominators─▶ figures, checked for overlaps and conflicts

Headings and cells are understood through `vocabulary`, and what a publisher leaves unsaid is in `layouts`.
"""

from abm.data.surveys.estimates import Figure, Surveys
from abm.data.surveys.options import Picks
from abm.data.surveys.reading import Files, paths_of, read_survey_files, read_surveys

__all__ = ["Figure", "Files", "Picks", "Surveys", "paths_of", "read_survey_files", "read_surveys"]
