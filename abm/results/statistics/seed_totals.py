"""From a stored table to estimates: each seed's totals by cell, then pooled or paired.

Tables are read a row group and a scenario at a time, so memory holds only one number for each seed, cell
and measure of one scenario, and of its baseline.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from abm._support.containers import as_list
from abm._support.parquet import opened_parquet
from abm._support.text import suggest
from abm.ensemble.storage.folder import SUMMARY, read_part
from abm.ensemble.storage.stored_draws import draws_of_seeds
from abm.errors import InputError, warn
from abm.results.folder import Run, pairs_in
from abm.results.statistics.estimators import (
    OverDraws,
    OverSeeds,
    Pooled,
    PooledRatio,
    estimate_table,
    estimator_for,
)
from abm.results.statistics.pooling import pool, ratio_of_totals

RunLike = Run | str | os.PathLike[str]
Names = str | Sequence[str] | None
Cell = tuple[Any, ...]


class Totals(NamedTuple):
    """One scenario's rows. A seed with no row in a cell has zeros there."""

    scenario: str
    seeds: np.ndarray
    cells: dict[Cell, np.ndarray]
    """Sorted; each has shape (measure, seed)."""
    draws: np.ndarray | None = None
    """Each seed's posterior draw, if the run has them."""

    def among(self, seeds: np.ndarray) -> "Totals":
        kept = np.isin(self.seeds, seeds)
        if kept.all():
            return self
        cells = {at: sums[:, kept] for at, sums in self.cells.items()}
        return Totals(
            self.scenario, self.seeds[kept], cells, None if self.draws is None else self.draws[kept]
        )


class Tally(NamedTuple):
    """What to add up in a table."""

    table: str
    keys: Sequence[str]
    columns: Sequence[str]
    measures: Callable[[pd.DataFrame], Sequence[Any]] | None = None
    """From rows to columns that may be summed; by default `columns` as they are."""
    where: Callable[[pa.Table], Any] | None = None
    """From rows, which have `keys`, to whether each counts; by default all do."""


Statistic = Callable[[Totals], Iterable[tuple[Cell, Pooled]]]


def ratio(parts: np.ndarray, wholes: np.ndarray) -> PooledRatio:
    """Total over total. It is missing if there is nobody, or the model leaves the column empty."""
    if (parts[wholes == 0] > 0).any() and wholes.any():
        # Events over a count at mid-year: a seed may have had one among people who were gone by then.
        return PooledRatio.of(ratio_of_totals(parts, wholes), parts, wholes)
    shares = np.divide(parts, wholes, out=np.full(parts.shape, np.nan), where=wholes > 0)
    return PooledRatio.of(pool(shares, wholes), parts, wholes)


def numerator(shares: pd.Series, wholes: pd.Series) -> pd.Series:
    """The count behind a stored ratio, which is missing where its denominator is zero."""
    return (shares * wholes).where(wholes != 0, 0.0)


def choose(what: str, given: Names, known: Sequence[str], where: object) -> list[str]:
    """The names asked for, or else all that are known."""
    if given is None:
        return list(known)
    names = list(dict.fromkeys(as_list(given)))
    if not names:
        raise InputError(f"The list of {what}s is empty. Name at least one, or leave the option out.")
    for name in names:
        if name not in known:
            raise InputError(f"{where} has no {what} {name}. {suggest(str(name), known)}".rstrip())
    return names


def in_scenario_order(rows: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    position = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return rows.sort_values("scenario", key=lambda column: column.map(position), kind="stable")


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with opened_parquet(path, as_codes=["scenario"]) as part:
            yield part
    except (OSError, pa.ArrowException, KeyError):
        read_part(path, ["scenario"])  # which explains a missing or truncated file
        raise InputError(f"{path}: damaged. Restore it, or run again into another folder.") from None


def columns_of(run: Run, table: str) -> list[str]:
    """A table's columns; none if the run lacks the table, or has stored no seed yet."""
    if table not in run.tables or not run.parts:
        return []
    with _opened(run.path / table / run.parts[0]) as part:
        return part.schema_arrow.names


def require(run: Run, table: str, columns: Iterable[str] = ()) -> None:
    if not run.parts:
        raise InputError(f"{run.path} holds no seeds yet. Finish it with: {run.manifest.command}")
    if table not in run.tables:
        raise InputError(f"{run.path} has no table {table}. It has: {', '.join(run.tables)}.")
    present = columns_of(run, table)
    for column in columns:
        if column not in present:
            raise InputError(f"{run.path}: table {table} has no column {column}, which this needs.")


def _groups(rows: pd.DataFrame, keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, numbered in order of appearance, and each group's first row."""
    codes = np.zeros(len(rows), np.int64)
    for key in keys:
        own, values = pd.factorize(rows[key].array, use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


class _Reader:
    def __init__(self, run: Run, tally: Tally) -> None:
        self._tally, self._columns = tally, list(dict.fromkeys(["seed", *tally.keys, *tally.columns]))
        require(run, tally.table, self._columns)
        self._first_seed = run.manifest.first_seed if run.draws else None
        stored = run.table(SUMMARY, columns=[]).groupby("scenario")["seed"]
        self._seeds = {name: seeds.to_numpy() for name, seeds in stored}
        self._row_groups: dict[str, dict[Path, list[int]]] = defaultdict(lambda: defaultdict(list))
        for path in (run.path / tally.table / name for name in run.parts):
            with _opened(path) as part:
                for group in range(part.num_row_groups):
                    names = part.read_row_group(group, ["scenario"], use_threads=False)["scenario"]
                    for name in names.unique().to_pylist():
                        self._row_groups[name][path].append(group)

    def _batches(self, scenario: str) -> Iterator[pd.DataFrame]:
        for path, groups in self._row_groups[scenario].items():
            with _opened(path) as part:
                for group in groups:
                    rows = part.read_row_group(group, ["scenario", *self._columns], use_threads=False)
                    if len(rows["scenario"].unique()) > 1:
                        rows = rows.filter(pc.equal(rows["scenario"], scenario))
                    rows = rows.select(self._columns)
                    if self._first_seed is not None:  # later draws may have been left out
                        rows = rows.filter(pc.less_equal(rows["seed"], self._seeds.get(scenario, [-1])[-1]))
                    if self._tally.where is not None:
                        rows = rows.filter(self._tally.where(rows))
                    if rows.num_rows:
                        yield rows.to_pandas(use_threads=False)

    def totals(self, scenario: str) -> Totals:
        tally, seeds = self._tally, self._seeds.get(scenario, np.zeros(0, np.int64))
        keys, places, sums = list(tally.keys), dict[Cell, int](), np.zeros(0)
        for rows in self._batches(scenario):
            codes, firsts = _groups(rows, keys)
            cells = zip(*(rows[key].array[firsts].tolist() for key in keys), strict=True)
            place = np.array([places.setdefault(cell, len(places)) for cell in cells])[codes]
            seed = np.searchsorted(seeds, rows["seed"].to_numpy())
            measures = tally.measures(rows) if tally.measures else [rows[name] for name in tally.columns]
            # In place, as a copy would double the peak.
            sums.resize((len(places), len(measures), seeds.size), refcheck=False)
            first = place * sums[0].size + seed  # np.add.at is many times quicker with one index than three
            for index, values in enumerate(measures):
                np.add.at(sums.reshape(-1), first + index * seeds.size, np.asarray(values, float))
        draws = None if self._first_seed is None else draws_of_seeds(seeds, self._first_seed)
        return Totals(scenario, seeds, {cell: sums[places[cell]] for cell in sorted(places)}, draws)


def each_scenario(run: Run, tally: Tally, scenarios: Names) -> Iterator[Totals]:
    """Yield each scenario's totals. Those with no rows in the table are left out."""
    names, reader = choose("scenario", scenarios, run.scenarios, run.path), _Reader(run, tally)
    return filter(lambda totals: totals.cells, map(reader.totals, names))


def estimates(
    run: Run,
    tally: Tally,
    statistic: Statistic,
    keys: Sequence[str],
    scenarios: Names,
    baseline: str | None = None,
) -> pd.DataFrame:
    """A row for each scenario and each value that `statistic` yields; with `baseline`, paired differences."""
    if baseline is not None:
        return _paired(run, tally, statistic, keys, scenarios, baseline)
    rows: list[Cell] = []
    for totals in each_scenario(run, tally, scenarios):
        estimator = estimator_for(totals.draws)
        for cell, pooled in _non_missing(statistic, totals, estimator):
            rows.append((totals.scenario, *cell, *estimator.level(pooled)))
        del totals  # before the next is read
    return estimate_table(rows, ["scenario", *keys], run.draws)


def _non_missing(statistic: Statistic, totals: Totals, estimator: OverSeeds) -> Iterator[tuple[Cell, Pooled]]:
    """With draws, a ratio is split among them at once; anything else is worked out again in each."""
    in_each: list[tuple[int, dict[Cell, Pooled]]] = []
    for cell, pooled in statistic(totals):
        if np.isnan(pooled[0]):
            continue
        if isinstance(pooled, PooledRatio):
            yield cell, estimator.split(pooled)
        elif isinstance(estimator, OverDraws):
            in_each = in_each or [_in_draw(statistic, totals, number) for number in estimator.numbers]
            found = [own.get(cell, (np.nan, np.full(seeds, np.nan))) for seeds, own in in_each]
            yield cell, (np.array([value for value, _ in found]), np.concatenate([each for _, each in found]))
        else:
            yield cell, pooled


def _in_draw(statistic: Statistic, totals: Totals, draw: int) -> tuple[int, dict[Cell, Pooled]]:
    """The number of its seeds, and its values that are not ratios."""
    own = totals.among(totals.seeds[totals.draws == draw])
    values = {cell: pooled for cell, pooled in statistic(own) if not isinstance(pooled, PooledRatio)}
    return own.seeds.size, values


def _pairs_with_same_end(run: Run, tally: Tally, pairs: dict[str, str]) -> dict[str, str]:
    """A table with no time describes a path's end, so two paths that end apart cannot be compared in it."""
    if {"year", "period"} & set(tally.keys):
        return pairs
    end = {each.name: each.parameters.get("years") for each in run.manifest.scenarios}
    if apart := [name for name, base in pairs.items() if end[name] != end[base]]:
        warn(
            f"{apart[0]} and {pairs[apart[0]]} end in different years, and the table {tally.table} is of the "
            "last, so such pairs are left out. Run them again with the same years."
        )
    return {name: base for name, base in pairs.items() if name not in apart}


def _paired(
    run: Run, tally: Tally, statistic: Statistic, keys: Sequence[str], scenarios: Names, baseline: str
) -> pd.DataFrame:
    pairs = _pairs_with_same_end(run, tally, pairs_in(run, baseline))
    names, reader = choose("scenario", scenarios, run.scenarios, run.path), _Reader(run, tally)
    base, base_seeds, base_values, rows = None, np.zeros(0), {}, []
    for name in filter(pairs.__contains__, names):
        if base is None or base.scenario != pairs[name]:
            base, base_seeds = reader.totals(pairs[name]), np.zeros(0)
        if not (own := reader.totals(name).among(base.seeds)).seeds.size:
            continue
        estimator = estimator_for(own.draws)
        if not np.array_equal(own.seeds, base_seeds):
            base_seeds = own.seeds
            base_values = dict(_non_missing(statistic, base.among(own.seeds), estimator))
        for cell, pooled in _non_missing(statistic, own, estimator):
            if cell in base_values:
                rows.append((name, base.scenario, *cell, *estimator.difference(pooled, base_values[cell])))
    return estimate_table(rows, ["scenario", "baseline", *keys], run.draws, differences=True)
