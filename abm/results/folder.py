"""A stored run, opened for reading."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.ensemble.folder import SUMMARY, RunFolder, parts_in, read_part, stored_seeds
from abm.ensemble.manifest import Manifest, read_manifest
from abm.errors import InputError
from abm.models.solution import Solution
from abm.scenario.text import suggest


class Run:
    """A run's folder as it was when opened. Each table is also an attribute: `run.summary`, `run.ages`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        # Listed first: a run that is going on writes its manifest before the parts that it describes.
        self.parts = parts_in(self.path / SUMMARY)
        self.manifest: Manifest = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r}: {len(self.scenarios)} scenarios, tables {', '.join(self.tables)})"

    def __fspath__(self) -> str:
        return str(self.path)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "manifest" or name not in self.manifest.tables:
            raise AttributeError(f"a Run has no table or attribute {name!r}")
        return self.table(name)

    @property
    def tables(self) -> list[str]:
        return list(self.manifest.tables)

    @property
    def scenarios(self) -> list[str]:
        """The names of those that were solved, in the order given; the first is the baseline."""
        return [scenario.name for scenario in self.manifest.scenarios if not scenario.failure]

    @property
    def failures(self) -> dict[str, str]:
        return {scenario.name: scenario.failure for scenario in self.manifest.scenarios if scenario.failure}

    @cached_property
    def seeds_stored(self) -> dict[str, int]:
        counts = stored_seeds(self.path, self.manifest, self.parts).sum(axis=1)
        return {
            s.name: int(count)
            for s, count in zip(self.manifest.scenarios, counts, strict=True)
            if not s.failure
        }

    @property
    def complete(self) -> bool:
        """Whether every seed of every solved scenario is stored."""
        return all(count == self.manifest.seeds for count in self.seeds_stored.values())

    def solution(self, scenario: str) -> Solution:
        """The equilibrium and policy table that a scenario's agents followed."""
        for stored in self.manifest.scenarios:
            if stored.name == scenario:
                return RunFolder(self.path).policy(stored.policy_file)
        raise InputError(f"{self.path} has no scenario {scenario}. {suggest(scenario, self.scenarios)}")

    def table(
        self, name: str, *, columns: list[str] | None = None, scenario: str | None = None
    ) -> pd.DataFrame:
        """A table's rows, by scenario and seed. Unlike a plain read, it skips a part cut short."""
        if name not in self.manifest.tables:
            raise InputError(
                f"{self.path} has no table {name}. It has: {', '.join(self.tables) or 'none yet'}."
            )
        if scenario is not None and scenario not in self.scenarios:
            raise InputError(f"{self.path} has no scenario {scenario}. {suggest(scenario, self.scenarios)}")
        wanted = None if columns is None else list(dict.fromkeys(["scenario", "seed", *columns]))
        parts = []
        for part_name in self.parts:
            part = read_part(self.path / name / part_name, wanted)
            for column in sorted(set(wanted or ()) - set(part.column_names))[:1]:
                raise InputError(f"{self.path}: table {name} has no column {column}.")
            parts.append(part if scenario is None else part.filter(pc.equal(part["scenario"], scenario)))
        if not parts:
            return pd.DataFrame(columns=wanted or ["scenario", "seed"])
        rows = pa.concat_tables(parts, promote_options="permissive")
        position = pc.index_in(rows["scenario"], pa.array(self.scenarios)).to_numpy()
        order = np.lexsort((rows["seed"].to_numpy(), position))
        return (rows if (np.diff(order) == 1).all() else rows.take(order)).to_pandas()


def load(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not."""
    return path if isinstance(path, Run) else Run(path)
