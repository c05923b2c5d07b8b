"""What a reader should know of a run's posterior draws, and the chance that its policies do harm."""

import shlex
from collections import defaultdict

import numpy as np
import pandas as pd

from abm._support.text import first_few
from abm._support.wording import Message, option
from abm.models.at_draws import unsolved_notes
from abm.models.draws_file import DRAW
from abm.results.folder import Run
from abm.results.statistics.backfire import measures_of_harm
from abm.results.statistics.estimators import OverDraws, PooledRatio

_MUCH_NOISE = 0.25
_MAX_NAMED = 4
_ONE_SEED = Message(
    f"With one seed a draw, nothing tells how much of a band is noise. Use {option('seeds', 2)} or more."
)


def size_in_words(run: Run) -> str:
    manifest = run.manifest
    seeds = f"{manifest.seeds:,} seeds of {manifest.options['agents']:,} agents"
    return f"{run.draws:,} posterior draws, each with {seeds}" if run.draws else seeds


def incomplete_note(run: Run, folder: str = "DIR") -> str:
    """With the command for all its draws and seeds, which may be more than any one command has asked for."""
    done, planned = sum(run.seeds_stored.values()), sum(run.seeds_planned.values())
    words = [
        word.replace("DIR/_policies/", f"{folder}/_policies/") for word in shlex.split(run.manifest.command)
    ]
    command = shlex.join([*words, "--out", folder])
    return f"This run is incomplete: {done:,} of {planned:,} seeds are stored. To finish it: {command}"


def unsolved_draw_notes(run: Run) -> list[str]:
    """A note for each set of draws that some scenarios lack."""
    lacking = defaultdict(list)
    for name, reasons in run.unsolved_draws.items():
        lacking[tuple(sorted(reasons))].append(name)
    notes = []
    for names in list(lacking.values())[:_MAX_NAMED]:
        where = f" of {first_few(names)}"
        notes += unsolved_notes(run.unsolved_draws[names[0]], run.draws or 0, where=where)
    if len(lacking) > _MAX_NAMED:
        notes.append("Other scenarios lack draws too: _run.json lists them.")
    return run.manifest.messages(notes)


def harm_rows(paired: pd.DataFrame) -> pd.DataFrame:
    """The rows of `differences` by which harm is measured. A run has no frozen view to tell a backfire by."""
    return paired[paired["moment"].isin(measures_of_harm(paired["moment"]))]


def noise_notes(noise_shares: pd.Series, what: str) -> list[str]:
    """Notes on bands that simulation noise has widened. `noise_shares` are by scenario, of `what`."""
    remedy = (
        f"Noise widens a band and pulls a chance towards a half; more {option('seeds')} or "
        f"{option('agents')} reduce it."
    )
    if not len(noisy := noise_shares[noise_shares > _MUCH_NOISE]):
        return []
    share = f"up to {noisy.max():.0%}" if len(noisy) > 1 else f"{noisy.max():.0%}"
    where = f"{what} of {first_few(list(noisy.index))}"
    return [Message(f"Simulation noise is {share} of the variance between draws in {where}. {remedy}")]


def effect_noise_notes(increments: pd.DataFrame, effect: str) -> list[str]:
    """Notes on the simulation noise in the policies' effects.

    `increments` has a row for each scenario and seed, with any draw.
    """
    if DRAW not in increments:
        return []
    if not increments.duplicated(["scenario", DRAW]).any():
        return [_ONE_SEED]
    shares = {}
    for name, rows in increments.groupby("scenario", sort=False):
        estimator, values = OverDraws(rows[DRAW].to_numpy()), rows[effect].to_numpy(float)
        pooled = PooledRatio.of((np.nan, values), values, np.ones(values.size))
        shares[name] = estimator.level(estimator.split(pooled))[-1]
    return noise_notes(pd.Series(shares), f"the {effect}")


def draw_notes(run: Run, moments: pd.DataFrame, paired: pd.DataFrame) -> list[str]:
    """Notes on the draws that are missing, and on noise in `summary` and `differences`."""
    if not run.draws:
        return []
    notes = unsolved_draw_notes(run)
    if run.manifest.seeds == 1:
        notes.append(_ONE_SEED)
    judged = harm_rows(paired).drop_duplicates("scenario")
    for rows, what in ((moments[moments["moment"] == "hiv"], "the prevalence"), (judged, "the effect")):
        notes += noise_notes(rows.set_index("scenario")["noise_share"], what)
    return notes
