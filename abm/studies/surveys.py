"""`abm.read_targets`: how files of survey figures are understood, as a table."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self, Unpack

import pandas as pd

from abm.errors import AbmWarning
from abm.results.units import is_share
from abm.scenario.surveys import Figure, Files, Picks, Surveys, paths_of, read_survey_files

_TYPES = {"year": "Int64", "age_from": "Int64", "age_to": "Int64", "value": float, "standard_error": float}
_COLUMNS = ["moment", "year", "sex", "age_from", "age_to", "value", "standard_error", "source", "fitted"]


class TargetFiles(NamedTuple):
    """The files of a fit, with the options that pick their rows."""

    paths: list[Path]
    picks: Picks

    @classmethod
    def of(cls, files: Files, **picks: Unpack[Picks]) -> Self:
        return cls(paths_of(files), picks)

    def read(self) -> Surveys:
        return read_figures(self.paths, **self.picks)

    @property
    def name(self) -> str:
        """For cautions and sources: "dhs.csv, phia.csv (Zambia, 2016)"."""
        picked = ", ".join(str(value) for value in self.picks.values() if value is not None)
        return ", ".join(path.name for path in self.paths) + (f" ({picked})" if picked else "")

    @property
    def arguments(self) -> list[str]:
        """The words that give the same figures on the command line."""
        options = [*(("targets", path) for path in self.paths), *self.picks.items()]
        return [word for name, value in options if value is not None for word in (f"--{name}", str(value))]


def read_targets(
    files: Files,
    *,
    country: str | None = None,
    survey: str | None = None,
    moment: str | None = None,
    age: str | None = None,
    year: int | str | None = None,
) -> pd.DataFrame:
    """The figures in one or several CSV files or workbooks, as a calibration understands them.

    The columns are moment, year, sex, age_from, age_to (inclusive), value (a share is a fraction),
    standard_error, source and fitted, with weight and experiment if a file gives them. The options pick
    rows, or supply what a file does not say. Notes on what was skipped or assumed are raised as warnings,
    and kept in the table's `attrs["notes"]`.

        abm.read_targets("prevalence.csv", country="Zambia", age="15-49")
    """
    found = read_figures(files, country=country, survey=survey, moment=moment, age=age, year=year)
    for note in found.notes:
        warnings.warn(note, AbmWarning, stacklevel=2)
    table = table_of(found.figures)
    table.attrs["notes"] = found.notes
    return table


def read_figures(files: Files, **picks: Unpack[Picks]) -> Surveys:
    """The files' figures for any fit: a model's own moments are kept beside those that surveys give."""
    return read_survey_files(files, is_share=is_share, **picks)


def table_of(figures: Sequence[Figure]) -> pd.DataFrame:
    """A row a figure. Saved as CSV, it reads back as the same figures."""
    table = pd.DataFrame(figures, columns=Figure._fields).astype(_TYPES)
    used = [name for name in ("weight", "experiment") if (table[name] != Figure._field_defaults[name]).any()]
    return table[[*_COLUMNS, *used]]
