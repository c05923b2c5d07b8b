"""abm targets, and the options that pick rows of a file of targets."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.cli.arguments import Json, Overwrite
from abm.cli.printing import note, notes, print_json, print_table
from abm.errors import InputError

if TYPE_CHECKING:
    from abm.data.surveys import Observation

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

Country = Annotated[
    str | None, typer.Option(metavar="NAME", help="The country or area, in a file that has several.")
]
Survey = Annotated[
    str | None, typer.Option(metavar="NAME", help="Keep this survey, or name that of a file that has none.")
]
Moment = Annotated[
    str | None,
    typer.Option(
        metavar="NAME[,NAME]",
        help='Keep these moments, or say what a file measures, and in what unit: "incidence per 1000".',
    ),
]
Age = Annotated[
    str | None,
    typer.Option(metavar="BAND", help="Keep the bands within these ages, or give a file its ages: 15-49."),
]
Year = Annotated[
    str | None,
    typer.Option(metavar="YYYY[-YYYY]", help="Keep these years, or give a file its year."),
]


def files_and_rest(files: list[Path], words: list[str]) -> tuple[list[Path], list[str]]:
    """Sort loose words into files of targets and the rest: `--targets a.csv b.csv` leaves b.csv loose."""
    more = [word for word in words if word.lower().endswith(_TABLE_SUFFIXES)]
    return [*files, *map(Path, more)], [word for word in words if word not in more]


def targets(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV files or workbooks.")],
    country: Country = None,
    survey: Survey = None,
    moment: Moment = None,
    age: Age = None,
    year: Year = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save the table, with shares as fractions.")
    ] = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Show how files of survey figures are understood, as the targets of a calibration."""
    from abm._support.saving import Writer
    from abm.results.export import table_bytes
    from abm.studies.targets import read_observations, table_of

    found = read_observations(files, country=country, survey=survey, moment=moment, age=age, year=year)
    table = table_of(found.observations)
    if out is not None:
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out {out}: end its name in .csv.")
        if os.path.exists(out.expanduser()) and any(out.expanduser().samefile(f.expanduser()) for f in files):
            raise InputError(f"--out {out}: it is one of the files to read. Choose another name.")
        Writer("targets", overwrite).save({out.expanduser(): table_bytes(table, out)})
    if as_json:
        print_json({"targets": table.to_dict("records"), "notes": found.notes})
    else:
        _print_observations(found.observations)
    notes(found.notes)
    if out is not None:
        note(f"Saved as {out}.")


def _print_observations(observations: "list[Observation]") -> None:
    from abm.data.surveys.parsing.vocabulary import MOMENTS
    from abm.results.units import is_share

    rows = []
    for obs in observations:
        scale = 100 if obs.moment in MOMENTS or is_share(obs.moment) else 1
        sex, _, ages = obs.people.partition(" ")
        rows.append(
            (
                obs.experiment,
                f"{obs.moment} (%)" if scale == 100 else obs.moment,
                str(obs.year or ""),
                sex,
                ages,
                f"{scale * obs.value:.4g}",
                f"{scale * obs.standard_error:.2g}" if obs.standard_error else "",
                "" if obs.weight == 1 else f"{obs.weight:g}",
                obs.source if obs.fitted else f"{obs.source} (not fitted)",
            )
        )
    header = ("experiment", "moment", "year", "sex", "ages", "value", "s.e.", "weight", "source")
    print_table(header, rows, text_columns=5, last_is_text=True)
