"""From a Spectrum file to a folder that holds a scenario."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from abm._support.display import Card, Displayed, counted
from abm._support.saving import Writer
from abm._support.text import file_stem
from abm._support.wording import option
from abm.data.spectrum.archive import read_members
from abm.data.spectrum.blocks import Blocks, one_line, span
from abm.data.spectrum.coverage import STAND_IN_CIRCUMCISED, read_care, read_circumcision
from abm.data.spectrum.demography import read_demography
from abm.data.spectrum.projection import Projection, country_name, read_projection, region_name
from abm.data.spectrum.surveys import ESTIMATE, read_targets
from abm.errors import InputError, warn
from abm.studies.country.csv_files import input_tables, targets_table

_BASE = "malawi-history"
_BASE_COVERS_FROM = 1971
_LAST_YEAR = 2030
_MIN_YEARS_AHEAD = 5
_CAUTION = (
    "Population, mortality, migration and treatment come from a Spectrum file, but behaviour, transmission "
    "and the start of the epidemic are still Malawi's. Fit them to targets.csv before quoting any result."
)


@dataclass(frozen=True, repr=False)
class Country(Displayed):
    """What `abm.country` wrote. It stands for its scenario file wherever a path is taken.

    Example:
        >>> made = abm.country("my-country.PJNZ", out="my-country")
        >>> made.path.name
        'country.toml'
    """

    name: str
    """The country, and the region if the file is of one."""
    path: Path
    """The scenario file, country.toml. The CSV files are beside it."""
    years: range
    """The years that the inputs cover."""
    last_data_year: int
    """Later inputs are projections."""
    surveys: tuple[str, ...]
    """The names of the surveys in targets.csv."""
    population_gap: float
    """The largest relative gap between the file's adults and a cohort projection of these inputs."""
    caution: str
    """What must be done before its results are quoted."""
    notes: tuple[str, ...]
    """What was mended, filled in, capped or left out."""

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def _headline(self) -> tuple[str, str]:
        return self.name, f"inputs for {span(self.years)}, {counted(len(self.surveys), 'survey')}"

    def _card(self) -> Card:
        facts = {"File": self.path, "Data up to": self.last_data_year, "Surveys": ", ".join(self.surveys)}
        return Card(facts, (), [self.caution, *self.notes], ["path", "notes"])


def country(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    overwrite: bool = False,
) -> Country:
    """Turn a country's Spectrum file into a life-course scenario.

    It writes the scenario country.toml, its input CSVs and targets.csv. Behaviour and transmission are still
    Malawi's, so fit them with `abm.calibrate` before quoting a result. Each of the result's notes is also
    raised as a warning.

    Args:
        file: The Spectrum file, whose name ends in .PJNZ.
        out: The folder to write. By default it is named after the file.
        name: What to call the country or region, and its scenario. By default it is read from the file.
        overwrite: Whether to replace files there that differ from what would be written.

    Returns:
        What was written. It stands for its scenario in any function.

    Example:
        >>> made = abm.country("my-country.PJNZ", out="my-country")
        >>> abm.load_scenario(made).model
        'life-course'
    """
    if name is not None and not (isinstance(name, str) and one_line(name)):
        raise InputError(f"{option('name')} must be some text, such as Zimbabwe.")
    path = Path(os.path.expanduser(file))
    folder = Path(file_stem(path.stem) if out is None else os.path.expanduser(out))
    members = read_members(path)
    blocks = Blocks(path, members[".DP"])
    projection = read_projection(blocks)
    demography = read_demography(projection, path)
    care = read_care(blocks, projection)
    targets, target_notes = read_targets(blocks, projection, care.treatment)
    last_year = max(_LAST_YEAR, projection.last_data_year + _MIN_YEARS_AHEAD)
    notes = [*_year_notes(projection, last_year), *demography.notes, *care.notes, *target_notes]
    circumcised = read_circumcision(Blocks(path, members.get(".RN", "")), projection, notes)
    if circumcised is None:
        notes.append(
            f"The file gives no circumcision, so circumcision.csv has a stand-in of "
            f"{STAND_IN_CIRCUMCISED:.0%}, Malawi's level in 2004. Replace it with your country's figures."
        )

    settings = members.get(".PJN", "")
    region = region_name(settings)
    place = ", ".join(filter(None, (country_name(blocks, settings), region)))
    name = one_line(name or place) or one_line(path.stem) or "country"
    surveys = tuple(dict.fromkeys(target.source for target in targets if target.source != ESTIMATE))
    if region and surveys:
        notes.append(
            f"The file is of one region, {region}, but such a file often holds the whole nation's surveys. "
            "Check those in targets.csv, and replace them with the region's own before fitting."
        )
    tables = input_tables(projection, demography, care, circumcised)
    scenario = {
        "extends": _BASE,
        "name": file_stem(name).lower(),
        "kind": "baseline",
        "description": f"{name}, from its Spectrum file of {projection.saved}",
        "caution": _CAUTION,
        "source": f"{one_line(path.name)} (Spectrum {projection.version:g})",
        "last_year": last_year,
        "inputs": {key: f"{key}.csv" for key in tables} | {"surveys": "targets.csv"},
        "treatment": {"early_from": care.early_from},
    }
    if (first := projection.model_years[0]) > _BASE_COVERS_FROM:
        scenario["outbreak"] = {"year": first}
        notes.append(f"The file starts only in {first}, so outbreak.year is set to that year.")
    comments = "".join(
        f"# {line}\n" for note in notes for line in textwrap.wrap(note, 108, subsequent_indent="  ")
    )
    texts = {f"{key}.csv": text for key, text in tables.items()} | {
        "targets.csv": targets_table(targets),
        "country.toml": f"# Written by abm country.\n{comments}\n{tomli_w.dumps(scenario)}",
    }
    Writer(None, overwrite).save({folder / file: text.encode() for file, text in texts.items()})
    for note in notes:
        warn(note)
    return Country(
        name=name,
        path=folder / "country.toml",
        years=projection.model_years,
        last_data_year=projection.last_data_year,
        surveys=surveys,
        population_gap=demography.population_gap,
        caution=_CAUTION,
        notes=tuple(notes),
    )


def _year_notes(projection: Projection, last_year: int) -> list[str]:
    notes, end = [], projection.years[-1]
    if projection.last_data_year < end:
        notes.append(
            f"The file was last projected in {projection.saved}, so its inputs for "
            f"{span([projection.last_data_year + 1, end])} are projections and not data."
        )
    if end < projection.stored_years[-1]:
        notes.append(f"Its years after {end} were never projected, and are left out.")
    if end < last_year:
        notes.append(f"From {end + 1} to {last_year} the inputs of {end} hold, without migration.")
    return notes
