"""What whole people do to a small epidemic: its first cases are rounded, and it can die out."""

import math

import numpy as np
import pandas as pd

from abm._support.wording import Message, option
from abm.engines.base import EngineOptions, first_cases
from abm.ensemble.storage.stored_draws import draws_of_seeds
from abm.models.draws_file import DRAW
from abm.results.folder import Run, load
from abm.results.statistics.seed_totals import Names, RunLike, Tally, columns_of, each_scenario

_MAX_NAMED = 6


def extinct_seeds(run: RunLike, *, scenarios: Names = None) -> pd.DataFrame:
    """List the seeds of a population run in which HIV died out.

    Args:
        run: A run, or its folder.
        scenarios: A scenario's name, or a list of them. By default, all.

    Returns:
        A row for each such `scenario` and `seed`, with the `year` from which nobody has HIV. A scenario with
            no HIV in any seed or year has no rows.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> abm.extinct_seeds(run).empty
        True
    """
    stored, rows = load(run), []
    for totals in each_scenario(stored, Tally("years", ("year",), ("hiv",)), scenarios):
        years = [year for (year,) in totals.cells]
        has_hiv = np.concatenate(list(totals.cells.values())) > 0
        is_over = ~np.logical_or.accumulate(has_hiv[::-1])[::-1]
        for at in np.flatnonzero(is_over[-1] & has_hiv.any()):
            rows.append((totals.scenario, totals.seeds[at], years[is_over[:, at].argmax()]))
    table = pd.DataFrame(rows, columns=["scenario", "seed", "year"])
    if stored.draws:
        table.insert(1, DRAW, draws_of_seeds(table["seed"].to_numpy(np.int64), stored.manifest.first_seed))
    return table


def outbreak_notes(run: Run) -> list[str]:
    """A note if the initial prevalence was rounded, and another if HIV died out in any seed."""
    return [note for note in (_rounding_note(run), _extinction_note(run)) if note]


def _rounding_note(run: Run) -> str:
    options = run.manifest.options
    share, people = options.get("initial_prevalence", EngineOptions.initial_prevalence), options["agents"]
    cases = first_cases(share, people)
    if options.get("start") != "outbreak" or math.isclose(cases, share * people):
        return ""
    about = "about " if options.get("burn_in") else ""  # by then the population has changed a little
    return Message(
        f"An initial prevalence of {100 * share:g}% among {people:,} people is {share * people:,.10g} "
        f"cases, so the outbreak starts with {about}{cases:,}, which is {100 * cases / people:g}%. More "
        f"{option('agents')} bring the two closer."
    )


def _extinction_note(run: Run) -> str:
    if "hiv" not in columns_of(run, "years"):
        return ""
    counts = extinct_seeds(run).groupby("scenario", sort=False).size()
    if "share_extinct" in columns_of(run, "summary"):  # these say so in their own summary
        reported = run.table("summary", columns=["share_extinct"]).dropna()["scenario"]
        counts = counts[~counts.index.isin(reported)]
    if counts.empty:
        return ""
    named = [
        f"{count:,} of {run.seeds_stored[str(name)]:,} seeds of {name}" for name, count in counts.items()
    ]
    rest = f", and in {len(named) - _MAX_NAMED:,} more scenarios" if len(named) > _MAX_NAMED else ""
    return (
        f"HIV died out in {', '.join(named[:_MAX_NAMED])}{rest}. Means and intervals include those seeds; "
        "abm.extinct_seeds lists them."
    )
