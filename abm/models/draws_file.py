"""A fit's posterior draws on disk: a row a draw, equally weighted, of which any first N are a fair sample.

The file records the scenario's values when it was sampled, so that draws are never used with another fit.
"""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm._support.files import writing
from abm._support.text import first_few
from abm._support.wording import command, option
from abm.errors import InputError
from abm.scenario.lineage import undone
from abm.scenario.scenario import DrawsLink, Scenario
from abm.scenario.toml import Tree
from abm.scenario.values import brief

if TYPE_CHECKING:
    import pandas as pd

DRAW = "draw"
Draw = dict[str, float]
"""Dotted keys and their values."""

SAMPLED_AT = "sampled_at"
_REMEDY = "Sample them with: abm calibrate SCENARIO --draws N --out NAME.toml"
_NO_BEARING = ("last_year", "solver.")
"""Keys that leave the fit to the data as it is."""


def write_draws(
    path: str | os.PathLike[str],
    rows: "Sequence[Mapping[str, float]] | pd.DataFrame",
    diagnostics: Mapping[str, Any],
    *,
    scenario: Scenario,
) -> Path:
    """Write draws as Parquet, and return the path. pandas shows the `diagnostics` as `DataFrame.attrs`.

    `rows` have a value for each dotted key. `scenario` is the fit as it reads from the file that names these
    draws, rounding and all. A list of texts under "warnings" in `diagnostics` is shown with every result.
    """
    import pandas as pd

    table = pd.DataFrame(rows).drop(columns=DRAW, errors="ignore").astype(float).reset_index(drop=True)
    _check_columns(table, scenario.values(), str(path))
    table.insert(0, DRAW, np.arange(len(table)))
    values = {key: brief(value) for key, value in scenario.values().items()}
    table.attrs = json.loads(json.dumps({**diagnostics, SAMPLED_AT: values}, default=lambda x: x.tolist()))
    with writing(path) as draft:
        table.to_parquet(draft, index=False, compression="zstd")
    return Path(path)


def read_draws(scenario: Scenario) -> "pd.DataFrame":
    """All of a scenario's draws, a column for each key, with the diagnostics in `attrs`.

    Raises `InputError` if it has none, or if they were sampled for other values.
    """
    import pyarrow as pa

    from abm._support.parquet import check_whole_size, read_parquet

    if (link := scenario.draws) is None:
        raise InputError(f"{scenario.name} has no posterior draws. {_REMEDY}")
    check_whole_size(Path(link.file))
    try:
        stored = read_parquet(Path(link.file))
        table = stored.to_pandas(use_threads=False)
        table.attrs = json.loads((stored.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    except (OSError, pa.ArrowException, ValueError) as error:
        reason = "is missing" if isinstance(error, FileNotFoundError) else "is not a whole Parquet file"
        raise InputError(f"{link.file}, which holds the draws of {link.owner}, {reason}. {_REMEDY}") from None
    if DRAW not in table or not isinstance(table.attrs.get(SAMPLED_AT), dict):
        raise InputError(f"{link.file}: a Parquet file, but not one of posterior draws. {_REMEDY}")
    table = table.drop(columns=DRAW)
    _check_belongs(scenario, link, table.attrs[SAMPLED_AT])
    _check_columns(table, fitted_values(scenario), link.file)
    return table


def draws_of(scenario: Scenario, n: int) -> list[Draw]:
    """The first `n` draws of a scenario's baseline, each as {dotted key: value}."""
    table = read_draws(scenario)
    if not 1 <= n <= len(table):
        raise InputError(
            f"draws = {n:,}: it must be from 1 to {len(table):,}, as many as {scenario.name} has. For more, "
            f"run {command('calibrate')} again with a larger {option('draws')}."
        )
    return table.head(n).astype(float).to_dict("records")


def fitted_values(scenario: Scenario) -> Tree:
    """The values of the scenario that names the draws: `scenario` without its policies and overrides."""
    assert scenario.draws is not None
    return undone(scenario.values(), scenario.lineage[scenario.draws.steps :])


def bears_on_fit(key: str) -> bool:
    return not key.startswith(_NO_BEARING)


def _check_belongs(scenario: Scenario, link: DrawsLink, sampled_at: Tree) -> None:
    for step in scenario.lineage[link.steps :]:
        if step.is_baseline and (changed := list(filter(bears_on_fit, step.changed))):
            raise InputError(
                f"{step.name} is another baseline than {link.owner}, whose draws it would use: it changes "
                f'{first_few(changed)}. If it is a policy, say kind = "policy". If not, it needs its own '
                f"draws. {_REMEDY}"
            )
    values = {key: brief(value) for key, value in fitted_values(scenario).items()}
    # A key that a later version brings, with its default, changes no result.
    given = [key for key in values if scenario.sources.get(key, "default") != "default"]
    later = {key for step in scenario.lineage[link.steps :] for key in step.after}
    keys = dict.fromkeys([*sampled_at, *(key for key in given if key not in later)])
    if changed := [key for key in keys if bears_on_fit(key) and sampled_at.get(key) != values.get(key)]:
        raise InputError(
            f"{link.file} was sampled when {link.owner} had other values of {first_few(changed)}. Put a "
            f"policy in a file that extends it; after any other change the draws are out of date. {_REMEDY}"
        )


def _check_columns(table: "pd.DataFrame", values: Tree, file: str) -> None:
    if table.empty:
        raise InputError(f"{file}: there are no draws, or no keys. {_REMEDY}")
    for key, column in table.items():
        if isinstance(values.get(key), bool) or not isinstance(values.get(key), int | float):
            raise InputError(f"{file}: the column {key} is not a key of the scenario that takes a number.")
        if column.dtype.kind not in "fiu" or not np.isfinite(column).all():
            raise InputError(f"{file}: the column {key} must hold a number for every draw. {_REMEDY}")
