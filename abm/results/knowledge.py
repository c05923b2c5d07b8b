"""What people believe about their status, and what they do when they know it."""

from collections.abc import Iterator

import pandas as pd

from abm.results.folder import load
from abm.results.periods import Years, periods_of
from abm.results.seed_totals import Cell, Names, Pooled, RunLike, Tally, Totals, estimates, numerator, ratio


def belief_accuracy(run: RunLike, *, year: Years = None, scenarios: Names = None) -> pd.DataFrame:
    """Beliefs against the truth among the symptom-free, by sex and bin of the believed chance of infection.

    `population_share` is the bin's share of that sex, `hiv_believed` its mean belief, `hiv` its share truly
    infected, and `hiv_gap` the truth less the belief. A life-course run has rows for each `year`.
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
    """`single`, `singles_having_sex` and `condom_share` among the symptom-free of a known-status run, by sex
    and status: healthy, infected (and untreated) or treated."""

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
