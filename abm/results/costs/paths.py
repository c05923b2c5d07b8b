"""Pricing the years table of `abm path`, which has no seeds, and so no simulation noise."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from abm._support.containers import plain_value
from abm._support.parquet import check_whole_size
from abm._support.wording import option
from abm.errors import InputError, warn
from abm.models.at_draws import count_draws
from abm.models.draws_file import DRAW
from abm.results.costs.calendar import SCALE
from abm.results.statistics.bands import BANDS_HOLD
from abm.results.statistics.policy_start import first_differing_year
from abm.scenario.lineage import HELD_COVERAGE


def is_of_paths(years: object) -> bool:
    if isinstance(years, pd.DataFrame):
        return "expectations" in years and "seed" not in years
    return (
        isinstance(years, str | os.PathLike)
        and Path(years).suffix.lower() == ".parquet"
        and not os.path.isdir(years)
    )


def read_path_years(
    source: pd.DataFrame | str | os.PathLike[str], draws: object = None
) -> tuple[pd.DataFrame, list[str]]:
    """Read a path's years table for pricing, with notes.

    It is laid out as a run's, with a seed for each draw and one path of each scenario.

    With `draws`, it has only the first so many.
    """
    if not isinstance(source, pd.DataFrame):
        check_whole_size(Path(source).expanduser())
    try:
        years = source if isinstance(source, pd.DataFrame) else pd.read_parquet(Path(source).expanduser())
    except (OSError, pa.ArrowException, ValueError):
        years = pd.DataFrame()
    if not (is_of_paths(years) and {"person_years", "migrants", "births"} <= set(years)):
        raise InputError(
            f"{'This' if isinstance(source, pd.DataFrame) else source} is not the years table of a "
            "life-course path. Give the file that ends in -years.parquet, or a run's folder."
        )
    notes = [str(note) for note in years.attrs.get("notes", ())]
    if "in_force" not in years and years["scenario"].nunique() > 1 and years["art_coverage"].gt(0).any():
        notes.append(f"These policies were {HELD_COVERAGE}")
        warn(notes[-1])
    if draws is not None:
        count = count_draws(option("draws"), plain_value(draws))
        stored = years[DRAW].max() + 1 if DRAW in years else 0
        if count > stored:
            raise InputError(
                f"{option('draws')} = {count:,}: the path has {stored or 'no'} posterior draws. Make them "
                f"with: abm path ... --draws {count}"
            )
        years = years[years[DRAW] < count]
        notes = [note for note in notes if not note.startswith(BANDS_HOLD)]
    years = years[years["expectations"] == years.groupby("scenario")["expectations"].transform("first")]
    kinds = years.groupby("expectations", sort=False)["scenario"].unique()
    if len(kinds) == 1:
        priced = [f"{kinds.index[0]} expectations"]
    else:
        priced = [f"{kind} expectations ({', '.join(own)})" for kind, own in kinds.items()]
    notes.append(f"The paths priced have {' or '.join(priced)}.")
    years = years.assign(seed=years.get(DRAW, 0), **{SCALE: 1.0})
    _check_same_nation(years)
    return years, notes


def _check_same_nation(years: pd.DataFrame) -> None:
    # Without input_people, entrants stand in for it, though other mortality alone moves them a little.
    has_input = "input_people" in years and years["input_people"].notna().all()
    people = ("input_people", 1e-5) if has_input else ("births", 1e-2)
    for name, (column, rtol) in {"population": people, "migration": ("migrants", 1e-6)}.items():
        counts = years.groupby(["seed", "year"])[column]
        if not np.allclose(counts.min(), counts.max(), rtol=rtol, atol=1):
            raise InputError(
                f"The scenarios differ in {name}, so they are not the same people and cannot be priced "
                f"against each other. Give them the same inputs.{name}."
            )


def path_starts(years: pd.DataFrame, pairs: dict[str, str]) -> dict[str, int]:
    """Each policy starts in the first year in which its path is unlike its baseline's, in any draw."""
    paths = dict(list(years.groupby("scenario", sort=False)))
    found = {name: first_differing_year(paths[name], paths[base]) for name, base in pairs.items()}
    return {name: year for name, year in found.items() if year is not None}
