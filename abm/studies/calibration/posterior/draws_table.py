"""A sample as a table of draws, with what a reader should know before trusting it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm._support.wording import Message, command, option
from abm.studies.calibration.posterior.discrepancy import Discrepancy
from abm.studies.calibration.posterior.sampler import Sample

MAX_DRAWS = 10_000
_HIGH_AUTOCORRELATION, _OFTEN = 0.5, 0.1
_MUCH_TRUNCATED, _WORTH_NAMING = 0.2, 0.01
_PART_WORDS = {
    "own": "for each alone",
    "survey": "shared within a survey",
    "people": "lasting across surveys",
}


def draws_table(
    found: Sample, values_at: Callable[[np.ndarray], Mapping[str, float]], seed: int, rivals: int = 0
) -> pd.DataFrame:
    """A row a draw: `draw`, then each key. `attrs` has the diagnostics, and a list of "warnings"."""
    table = pd.DataFrame(map(values_at, found.positions)).rename_axis("draw").reset_index()
    discrepancy = [
        {"kind": kind, "part": part, "size": size} for (kind, part), size in found.discrepancy.items()
    ]
    table.attrs = {**found.diagnostics, "seed": seed, "rivals": rivals, "misfit": discrepancy}
    table.attrs["warnings"] = list(_warnings(table.attrs))
    return table


def _warnings(found: Mapping[str, Any]) -> Iterator[str]:
    remedy = "Fix keys that the targets do not pin down, or narrow their bounds or priors."
    if lost := found["rivals"] - found["rivals_explored"]:
        yield Message(
            f"No draws were sought around {lost} of the {found['rivals']} rivals: with this scenario's "
            f"other keys it fits far worse, or cannot be solved. Try {command('solve')} with its values."
        )
    if found["modes_unlearnt"]:
        yield (
            f"The model is too irregular around {found['modes_unlearnt']} of {len(found['modes'])} modes "
            f"for the sampler to learn it, so the draws may give too little weight there. {remedy}"
        )
    if found["effective"] < found["draws"]:
        yield (
            f"The {found['draws']:,} draws are worth only {found['effective']:,.0f} independent ones, so "
            f"intervals from them are rough and may be too narrow. {remedy}"
        )
    if found["capped"] > _MUCH_TRUNCATED:
        yield (
            f"The draws are approximate: {found['capped']:.0%} of their weight lay on a few points and was "
            f"cut, which moved a key's mean by {found['shift']:.1f} standard deviations. {remedy}"
        )
    if found["pareto_k"] > found["pareto_threshold"] and found["heaviest"] > 1 / found["draws"]:
        yield Message(
            f"A few points carry much of the draws' weight (Pareto k is {found['pareto_k']:.2f}, above "
            f"{found['pareto_threshold']:.2f}), so the posterior's tails may be missed. Ask for more "
            f"{option('draws')}, or compare another {option('seed')}."
        )
    if found["memory"] > _HIGH_AUTOCORRELATION:
        yield Message(
            f"The sampler moved slowly (its points kept a correlation of {found['memory']:.2f}), so the "
            f"draws are worth fewer than they seem. Compare another {option('seed')}. {remedy}"
        )
    if (lost := 1 - (1 - found["unsolved"]) * (1 - found["other_equilibrium"])) > _OFTEN:
        yield Message(
            f"At {lost:.0%} of the points around the fit the model has no solution, or "
            f"{command('solve')} chooses another equilibrium. The draws leave those out, so the fit is "
            "near an edge that they do not show."
        )


def remarks_on(found: Sample, starts: int) -> Iterator[str]:
    if found.discrepancy:
        yield (
            "The model misses some targets by more than their errors, so the draws allow for further error, "
            f"in multiples of each target's own: {_in_words(found.discrepancy)}."
        )
    if len(shares := [share for share in found.diagnostics["modes"] if share >= _WORTH_NAMING]) > 1:
        yield f"The draws come from {len(shares)} modes: {', '.join(f'{share:.0%}' for share in shares)}."
    if 0 < (cut := found.diagnostics["capped"]) <= _MUCH_TRUNCATED:
        yield f"The draws are slightly approximate: {cut:.1%} of their weight, on a few points, was cut."
    if starts == 1:
        yield Message(
            f"The draws are from around one start. More {option('starts')} would look for other modes."
        )


def _in_words(discrepancy: Discrepancy) -> str:
    kinds: dict[str, list[str]] = {}
    for (kind, part), size in discrepancy.items():
        kinds.setdefault(kind, []).append(f"{size:.1f} {_PART_WORDS[part]}")
    return "; ".join(f"{kind}, {' and '.join(parts)}" for kind, parts in kinds.items())
