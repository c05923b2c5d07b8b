"""What agents need to follow a path: a policy table for each quarter. On disk it has a row a quarter."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.models.search.paths.transition import Transition, prevalence
from abm.models.search.system import split


class PathTables(NamedTuple):
    """Each array's first axis is the quarter, from 0."""

    chances: np.ndarray
    """Shape (quarter, state × market), in the order of the solver's states."""
    shares: np.ndarray
    """Those that people expect, as in a solution's `state`."""
    hiv: np.ndarray
    """The solver's prevalence in that quarter's year."""
    residual: np.ndarray
    unravelled: np.ndarray


def tables_of(path: Transition, years: int) -> PathTables:
    """What agents need of a solved path."""
    dynamics, quarters = path.dynamics, 4 * years
    by_year = path.totals[:quarters].reshape(years, 4, *path.totals.shape[1:]).sum(axis=1)
    return PathTables(
        dynamics.as_in_table(path.rules[:quarters]).reshape(quarters, -1).astype(np.float32),
        np.array([dynamics.shares_of(split(point)[1].reshape(2, -1)) for point in path.points[:quarters]]),
        np.repeat(prevalence(by_year), 4),
        path.residuals[:quarters],
        path.unravelled[:quarters],
    )


def write_path_tables(tables: PathTables, file: Path) -> None:
    """Save the tables to that file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {
        name: pa.FixedSizeListArray.from_arrays(array.ravel(), array.shape[1]) if array.ndim > 1 else array
        for name, array in tables._asdict().items()
    }
    table = pa.table({"quarter": np.arange(len(tables.hiv))} | columns)
    with file.open("wb") as opened:
        pq.write_table(table, opened, compression="zstd", use_dictionary=False, write_page_checksum=True)


def read_path_tables(file: Path, years: int) -> PathTables:
    """The tables that `write_path_tables` saved."""
    import pyarrow as pa

    from abm._support.parquet import check_whole_size, read_parquet

    check_whole_size(file)
    try:
        table = read_parquet(file)
        if table["quarter"].to_pylist() != list(range(4 * years)):
            raise ValueError
        columns = (table[name].to_numpy() for name in PathTables._fields)
        return PathTables(*(np.stack(column) if column.dtype == object else column for column in columns))
    except (OSError, pa.ArrowException, ValueError, KeyError):
        raise InputError(
            f"{file}: truncated or damaged. Restore it, or run again into another folder."
        ) from None
