"""`abm.read_targets`: how files of survey figures are understood, as a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self, Unpack

import pandas as pd

from abm._support.wording import flag_of
from abm.data.surveys import Files, Observation, Picks, Surveys, paths_of, read_survey_files
from abm.errors import warn
from abm.results.units import is_share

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
        return read_observations(self.paths, **self.picks)

    @property
    def name(self) -> str:
        """For cautions and sources: "dhs.csv, phia.csv (Zambia, 2016)"."""
        picked = ", ".join(str(value) for value in self.picks.values() if value is not None)
        return ", ".join(path.name for path in self.paths) + (f" ({picked})" if picked else "")

    @property
    def arguments(self) -> list[str]:
        """The words that give the same figures on the command line."""
        options = [*(("targets", path) for path in self.paths), *self.picks.items()]
        return [word for name, value in options if value is not None for word in (flag_of(name), str(value))]


def read_targets(
    files: Files,
    *,
    country: str | None = None,
    survey: str | None = None,
    moment: str | None = None,
    age: str | None = None,
    year: int | str | None = None,
) -> pd.DataFrame:
    """Read survey figures from CSV files or workbooks, as a calibration would understand them.

    Each option picks rows where a file has that information, and supplies it where the file does not. Notes
    on what was skipped or assumed are raised as warnings, and kept in the table's `attrs["notes"]`.

    Args:
        files: A file, or a list of them.
        country: A country by its whole name or code, or one area such as a province.
        survey: Words that the source must have, such as `"2010 DHS"`.
        moment: What is measured, such as `"hiv"`, with its unit if need be: `"incidence per 1000"`. Commas
            separate several.
        age: A band of ages, such as `"15-49"` or `"15+"`.
        year: A year, or a span such as `"2000-2010"`.

    Returns:
        A row for each figure: `moment`, `year`, `sex`, `age_from`, `age_to` (included), `value` (a share is a
            fraction), `standard_error`, `source` and `fitted`, with `weight` and `experiment` if a file gives
            them.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("survey.csv").write_text("moment,year,value\\nhiv,2004,12%")
        >>> abm.read_targets("survey.csv", age="15-49")[["year", "age_from", "age_to", "value"]]
           year  age_from  age_to  value
        0  2004        15      49   0.12
    """
    found = read_observations(files, country=country, survey=survey, moment=moment, age=age, year=year)
    for note in found.notes:
        warn(note)
    table = table_of(found.observations)
    table.attrs["notes"] = found.notes
    return table


def read_observations(files: Files, **picks: Unpack[Picks]) -> Surveys:
    """The files' figures for any fit: a model's own moments are kept beside those that surveys give."""
    return read_survey_files(files, is_share=is_share, **picks)


def table_of(observations: Sequence[Observation]) -> pd.DataFrame:
    """A row a figure. Saved as CSV, it reads back as the same figures."""
    table = pd.DataFrame(observations, columns=Observation._fields).astype(_TYPES)
    used = [
        name for name in ("weight", "experiment") if (table[name] != Observation._field_defaults[name]).any()
    ]
    return table[[*_COLUMNS, *used]]
