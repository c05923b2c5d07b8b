"""Shared by the tests: cached solves, direct access to the engines, and the command in a subprocess."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from abm.engines.base import EngineOptions
from abm.ensemble.tasks import Task, Work, perform
from abm.models.solving import solve_quietly
from abm.results.statistics.pooling import estimate, pool
from abm.scenario.registry import MODELS, load_part

ROOT = Path(__file__).resolve().parent.parent
STORED_TABLE = ROOT / "tests/stored/format-1/cohort/_policies/0000-malawi-2010.parquet"
ABM = [sys.executable, "-m", "abm"]
# In standard errors. A thousand such checks together fail by chance about once in a hundred.
BOUND = 4.5


def solved(name, overrides=None, branch="low"):
    return _solved(name, json.dumps(overrides or {}), branch)


@functools.cache
def _solved(name, overrides, branch):
    return solve_quietly(name, overrides=json.loads(overrides), branch=branch)


def stored_solution():
    """malawi-2010, for tests that need not wait for the solver to compile."""
    return solve_quietly(STORED_TABLE)


def simulator(solution, engine="cohort", baseline=None, **options):
    return load_part(MODELS[solution.scenario.model].engines[engine])(
        solution, EngineOptions(**options), baseline
    )


def simulate(solution, seeds, engine="cohort", baseline=None, **options):
    """Tables as DataFrames, with no files; `summary.attrs` has the weights."""
    engine = simulator(solution, engine, baseline, **options)
    tables = perform(Task(Work(engine, {}), np.arange(seeds), range(options["agents"]))).tables
    frames = {name: table.to_pandas() for name, table in tables.items()}
    frames["summary"].attrs["weights"] = dict(engine.weights)
    return frames


def pooled(rows, column, weight=None):
    """Across seeds, for rows with one a seed."""
    weight = weight or rows.attrs.get("weights", {}).get(column)
    return estimate(*pool(rows[column].to_numpy(float), rows[weight].to_numpy(float) if weight else None))


def assert_near(found, expected, label="", allowance=0.0):
    """`allowance` is for a known error that is not sampling error, such as a grid's."""
    assert abs(found.mean - expected) <= BOUND * found.standard_error + allowance, (label, found, expected)


def command(*arguments, cwd=None, **options):
    done = subprocess.run(
        [*ABM, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, check=False, **options
    )
    assert "\ufdd0" not in done.stdout + done.stderr, "a note that names an option must be a Message"
    return done


def read_sorted(folder, table):
    return pd.read_parquet(Path(folder) / table).sort_values(
        ["scenario", "seed"], kind="stable", ignore_index=True
    )


def assert_same_rows(one, other):
    tables = sorted(path.name for path in Path(one).glob("[!._]*/"))
    assert "summary" in tables
    for table in tables:
        pd.testing.assert_frame_equal(read_sorted(one, table), read_sorted(other, table), check_exact=True)
