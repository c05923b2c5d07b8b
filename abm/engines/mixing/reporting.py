"""What Kremer's and Auld's agents share besides the kernel: the horizon, warnings and tables."""

from collections.abc import Mapping

import numpy as np

from abm._support.wording import Message, option, option_entry
from abm.engines.base import FEW_CASES, Columns, EngineOptions
from abm.errors import InputError
from abm.models.solution import Solution


def years_to_run(solution: Solution, options: EngineOptions) -> int:
    parameters = solution.scenario.parameters
    years = parameters.years if options.years is None else options.years
    if years < 1:
        raise InputError(f"years = {years}: it must be at least 1.")
    if parameters.start == "outbreak" and years > parameters.years:
        raise InputError(
            f"years = {years}: the path of {solution.scenario.name} is solved for {parameters.years} years. "
            f"Lengthen it with {option_entry('overrides', 'years', years)}."
        )
    return years


def comparison_notes(solution: Solution, years: int, first_cases: float) -> tuple[str, ...]:
    """Why the agents' summary may differ from the solver's moments."""
    parameters = solution.scenario.parameters
    notes: list[str] = []
    if parameters.start == "outbreak" and years < parameters.years:
        notes.append(
            Message(
                f"The summary covers the last fifth of {years} years, and the solver's figures that of "
                f"{parameters.years}. To compare them, use {option_entry('overrides', 'years', years)} in "
                f"place of {option('years')}."
            )
        )
    if 0 < first_cases < FEW_CASES:
        notes.append(
            f"Only about {first_cases:.2g} agents start infected, so chance shifts the epidemic's timing and "
            "may end it (see share_extinct). Use more agents to follow the deterministic path."
        )
    return tuple(notes)


def summary_table(seeds: np.ndarray, series: Mapping[str, np.ndarray], closing: int) -> Columns:
    """The means of the last `closing` entries of arrays shaped (seed, time)."""
    return {
        "seed": np.asarray(seeds, dtype=np.int64),
        **{name: values[:, -closing:].mean(axis=1) for name, values in series.items()},
        "share_extinct": (series["hiv"][:, -1] == 0).astype(float),
    }


def by_time(seeds: np.ndarray, clock: str, series: Mapping[str, np.ndarray]) -> Columns:
    """A long table from arrays shaped (seed, time); one shaped (time,) is the same for every seed."""
    times = next(iter(series.values())).shape[-1]
    return {
        "seed": np.repeat(np.asarray(seeds, dtype=np.int64), times),
        clock: np.tile(np.arange(times, dtype=np.int64), len(seeds)),
        **{name: np.broadcast_to(values, (len(seeds), times)).ravel() for name, values in series.items()},
    }


def held_to_length(values: np.ndarray, length: int) -> np.ndarray:
    """`values` cut to `length`, or with the last one repeated, as for a steady state."""
    return np.asarray(values)[np.minimum(np.arange(length), len(values) - 1)]
