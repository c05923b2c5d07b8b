"""What people believe about their status, and what they do when they know it."""

from collections.abc import Iterator

import pandas as pd

from abm.results.folder import load
from abm.results.statistics.periods import Years, periods_of
from abm.results.statistics.seed_totals import (
    Cell,
    Names,
    Pooled,
    RunLike,
    Tally,
    Totals,
    estimates,
    numerator,
    ratio,
)


def belief_accuracy(run: RunLike, *, year: Years = None, scenarios: Names = None) -> pd.DataFrame:
    """Set people's belief that they are infected beside the truth.

    Those without symptoms are put in bins by the chance of infection that they believe. `population_share` is
    the bin's share of their sex, `hiv_believed` its mean belief, `hiv` its share truly infected, and
    `hiv_gap` the truth less the belief.

    Args:
        run: A run, or its folder.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        scenarios: A scenario's name, or a list of them. By default, all.

    Returns:
        A row for each `scenario`, `sex`, bin (`belief_from`, `belief_to`) and `moment`. Its estimate is
            `mean`, with a 95% interval from `low` to `high`.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> abm.belief_accuracy(run)["moment"].head(4).tolist()
        ['population_share', 'hiv_believed', 'hiv', 'hiv_gap']
    """
    stored = load(run)

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        return [rows["people"], *(numerator(rows[name], rows["people"]) for name in ("mean_belief", "hiv"))]

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        everyone: dict = {}
        for (sex, *_), sums in totals.cells.items():
            everyone[sex] = everyone.get(sex, 0) + sums[0]
        for cell, (people, believed, infected) in totals.cells.items():
            yield (*cell, "population_share"), ratio(people, everyone[cell[0]])
            yield (*cell, "hiv_believed"), ratio(believed, people)
            yield (*cell, "hiv"), ratio(infected, people)
            yield (*cell, "hiv_gap"), ratio(infected - believed, people)

    keys = ("sex", "belief_from", "belief_to")
    tally = Tally("beliefs", keys, ("people", "mean_belief", "hiv"), measures)
    return periods_of(stored, year, scenarios=scenarios).estimates(
        stored, tally, statistic, (*keys, "moment"), scenarios
    )


def behaviour_by_status(
    run: RunLike, *, scenarios: Names = None, baseline: str | None = None
) -> pd.DataFrame:
    """Give how the healthy, the infected and the treated behave, in a run of the known-status model.

    The moments are the shares `single`, `singles_having_sex` and `condom_share`, among people without
    symptoms.

    Args:
        run: A run, or its folder.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `sex`, `status` and `moment`. Its estimate is `mean`, with a 95% interval
            from `low` to `high`. The status "infected" is of those who are not treated.

    Example:
        >>> run = abm.run("malawi-2017-art-50", seeds=2, agents=1_000, out="runs/treatment")
        >>> sorted(set(abm.behaviour_by_status(run)["status"]))
        ['healthy', 'infected', 'treated']
    """

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        people, protected = rows["person_quarters"], rows["protected_matches"]
        return [people, numerator(rows["single"], people), protected, protected + rows["unprotected_matches"]]

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for cell, (people, singles, protected, casual) in totals.cells.items():
            yield (*cell, "single"), ratio(singles, people)
            yield (*cell, "singles_having_sex"), ratio(casual, singles)
            yield (*cell, "condom_share"), ratio(protected, casual)

    columns = ("person_quarters", "single", "protected_matches", "unprotected_matches")
    tally = Tally("treatment", ("sex", "status"), columns, measures)
    return estimates(load(run), tally, statistic, ("sex", "status", "moment"), scenarios, baseline)
