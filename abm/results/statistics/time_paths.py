"""Time paths, from a run's years table."""

from collections.abc import Iterator

import pandas as pd

from abm.models.draws_file import DRAW
from abm.models.search.names import MARKETS
from abm.results.folder import Run, load
from abm.results.statistics.periods import has_calendar
from abm.results.statistics.seed_totals import (
    Cell,
    Names,
    Pooled,
    RunLike,
    Tally,
    Totals,
    choose,
    columns_of,
    estimates,
    numerator,
    ratio,
    require,
)


def year_moments(run: Run) -> list[str]:
    """The moments that `time_paths` can give for this run."""
    others = {"scenario", DRAW, "seed", "year", *run.manifest.scenarios[0].point}
    return [name for name in columns_of(run, "years") if name not in others]


def _denominator(moment: str, known: list[str]) -> tuple[str, ...]:
    """Its kind, then the columns that give it. A count has none; nor has a share whose model stores none."""
    name = moment.removesuffix("_men").removesuffix("_women")
    sex = moment.removeprefix(name)
    people, hiv = f"person_years{sex}", f"hiv{sex}"
    denominators: dict[str, tuple[str, ...]] = {
        **dict.fromkeys(("hiv", "symptomatic", "treated", "single"), ("stored", people)),
        "unmatched_share": ("stored", "seekers"),
        **{f"unmatched_share_{market}": ("stored", f"seekers_{market}") for market in MARKETS},
        "art_coverage": ("infected", people, hiv),
        "incidence": ("at risk", people, hiv, f"infections{sex}", moment),
    }
    found = denominators.get(name, ())
    return found if set(found[1:]) <= set(known) else ()


def _weights(rows: pd.DataFrame, denominator: tuple[str, ...]) -> pd.Series:
    """Each row's denominator; ones where there is none, which gives a plain mean."""
    if not denominator:
        return pd.Series(1.0, rows.index)
    kind, (weights, *others) = denominator[0], (rows[name] for name in denominator[1:])
    if kind == "infected":
        weights = weights * others[0].fillna(0)
    elif kind == "at risk":
        # Models count those at risk at different moments of the year; the rate itself tells how many.
        hiv, infections, incidence = others
        weights = (infections / incidence).where(incidence > 0, weights * (1 - hiv.fillna(0)))
    return weights.fillna(1.0)


def time_paths(
    run: RunLike, *, moments: Names = None, scenarios: Names = None, baseline: str | None = None
) -> pd.DataFrame:
    """Give a population run's figures year by year, pooled over its seeds.

    Args:
        run: A run, or its folder.
        moments: Columns of the run's years table. By default, all.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `year` and `moment`. Its estimate is `mean`, with a 95% interval from `low`
            to `high`. Counts are means per seed.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> abm.time_paths(run, moments="hiv")["year"].head(3).tolist()
        [0, 1, 2]
    """
    stored = load(run)
    require(stored, "years")
    known = year_moments(stored)
    names = choose("moment", moments, known, stored.path / "years")

    if has_calendar(stored):
        weight_of = stored.manifest.weights
        denominators: list[tuple[str, ...]] = [
            ("stored", weight_of[name]) if name in weight_of else () for name in names
        ]
    else:
        denominators = [_denominator(name, known) for name in names]
    distinct = list(dict.fromkeys(denominators))

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        weights = {each: _weights(rows, each) for each in distinct}
        parts = [numerator(rows[name], weights[each]) for name, each in zip(names, denominators, strict=True)]
        return [*parts, *weights.values()]

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for (year,), sums in totals.cells.items():
            for at, name in enumerate(names):
                yield (year, name), ratio(sums[at], sums[len(names) + distinct.index(denominators[at])])

    tally = Tally("years", ("year",), [*names, *(name for each in distinct for name in each[1:])], measures)
    return estimates(stored, tally, statistic, ("year", "moment"), scenarios, baseline)
