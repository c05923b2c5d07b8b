"""Repeating a study of a baseline and its policies at each posterior draw, on all cores."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import joblib
import pandas as pd

from abm._support.console import tell
from abm._support.signals import Terminated
from abm._support.wording import Message, marked
from abm.ensemble.checkpoint import Checkpoint
from abm.ensemble.parallel import parallel_map
from abm.errors import InputError, SolveError, warn
from abm.models.at_draws import SharedDraws, at_draw, unsolved_notes
from abm.models.draws_file import DRAW, Draw
from abm.results.statistics.bands import describe_intervals
from abm.scenario.scenario import Scenario

_MAX_REMARKS = 3


class Outcome(NamedTuple):
    tables: dict[str, pd.DataFrame]
    remarks: Sequence[str] = ()
    """What is unusual in this draw, in words that other such draws share."""


Study = Callable[[list[Scenario]], Outcome]


class AcrossDraws(NamedTuple):
    tables: dict[str, pd.DataFrame]
    """The study's, each with a `draw` column."""
    unsolved: dict[int, str]
    notes: list[str]


def _at(study: Study, scenarios: Sequence[Scenario], fit: Draw, draw: Draw) -> Outcome | str:
    try:
        return study([at_draw(scenario, fit, draw) for scenario in scenarios])
    except (InputError, SolveError) as error:
        return Message(error)


def _checkpoint(study: object, scenarios: Sequence[Scenario], shared: SharedDraws) -> Checkpoint:
    keys = [(each.name, each.model, each.tree(), repr(each.lineage)) for each in scenarios]
    return Checkpoint.in_cache([joblib.hash(study, "sha1"), keys, shared.fit, shared.rows])


def _outcomes(
    study: Study, scenarios: Sequence[Scenario], shared: SharedDraws, *, jobs: int, progress: bool
) -> list[Outcome | str]:
    """Each draw's outcome, or why it has none. Draws that a stopped call had solved are not solved again."""
    checkpoint, count = _checkpoint(study, scenarios, shared), len(shared.rows)
    if progress and checkpoint:
        tell(f"Resuming: {len(checkpoint):,} of {count:,} draws are already solved.")
    waiting = [number for number in range(count) if str(number) not in checkpoint]
    arguments = [(study, scenarios, shared.fit, shared.rows[number]) for number in waiting]
    outcomes: dict[int, Outcome | str] = {}
    try:
        solved = parallel_map(_at, arguments, jobs=jobs, label="Draws", progress=progress, compiled=True)
        for outcome, number in zip(solved, waiting, strict=True):
            outcomes[number] = outcome
            if not isinstance(outcome, str):
                checkpoint[str(number)] = outcome
    except (KeyboardInterrupt, Terminated):
        if progress and checkpoint and checkpoint.path:
            tell(f"Interrupted after {len(checkpoint):,} of {count:,} draws. Run it again to do the rest.")
        raise
    checkpoint.finish()
    return [outcomes[n] if n in outcomes else Outcome(*checkpoint[str(n)]) for n in range(count)]


def across_draws(
    study: Study,
    scenarios: Sequence[Scenario],
    shared: SharedDraws,
    *,
    place: int,
    jobs: int,
    progress: bool,
) -> AcrossDraws:
    """Repeat `study` at each draw, and join its tables.

    `study` must pickle with all its options, as that tells its kept draws from another study's. It should
    have been tried on `scenarios` themselves, so that errors are a draw's.

    `draw` becomes the column at `place`. If any scenario fails in a draw, all lose it, with a warning.
    """
    parts: dict[str, list[pd.DataFrame]] = {}
    unsolved, remarks, count = {}, Counter[str](), len(shared.rows)
    for number, outcome in enumerate(_outcomes(study, scenarios, shared, jobs=jobs, progress=progress)):
        if isinstance(outcome, str):
            unsolved[number] = outcome
            continue
        remarks.update(dict.fromkeys(outcome.remarks, 1))
        for name, rows in outcome.tables.items():
            rows.insert(place, DRAW, number)
            parts.setdefault(name, []).append(rows)
    if (solved := count - len(unsolved)) < 2:
        first = min(unsolved)
        raise SolveError(
            f"Only {solved} of {count:,} draws could be solved. Draw {first}: {marked(unsolved[first])}"
        )
    for note in (failures := unsolved_notes(unsolved, count)):
        warn(note)
    tables: dict[str, Any] = {name: pd.concat(parts.pop(name), ignore_index=True) for name in list(parts)}
    notes = [describe_intervals(solved, with_noise=False), *shared.notes, *failures]
    notes += [
        Message(f"In {times:,} of {solved:,} draws, {marked(text)}")
        for text, times in remarks.most_common(_MAX_REMARKS)
    ]
    if len(remarks) > _MAX_REMARKS:
        notes.append(f"Some draws have {len(remarks) - _MAX_REMARKS:,} further such remarks.")
    return AcrossDraws(tables, unsolved, notes)
