"""Partner counts of the symptom-free on chosen birthdays: so far, or in the last twelve months.

A life-course run counts them at mid-year. Each statistic then has rows for each calendar `year`, by default
all of them, or else for each `birth_year`.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from numbers import Real

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.results.folder import load
from abm.results.statistics.bands import describe_intervals
from abm.results.statistics.estimators import estimator_for
from abm.results.statistics.periods import Periods, Years, periods_of
from abm.results.statistics.pooling import ratio_of_totals
from abm.results.statistics.seed_totals import (
    Cell,
    Names,
    Pooled,
    RunLike,
    Tally,
    Totals,
    each_scenario,
    ratio,
)

_TOP = 0.1
_ROUNDING = 1e-12


def _tally(recent: bool) -> Tally:
    return Tally("recent_partners" if recent else "partners", ("sex", "age", "partners"), ("people",))


def _histograms(totals: Totals) -> Iterator[tuple[Cell, np.ndarray]]:
    """For each sex and age, people by (partners from 0, seed)."""
    for group, cells in groupby(totals.cells, key=lambda cell: cell[:2]):
        found = list(cells)
        people = np.zeros((found[-1][2] + 1, totals.seeds.size))
        for cell in found:
            people[cell[2]] = totals.cells[cell][0]
        if people.any():
            yield group, people


def _inverse_cdf(cumulative: np.ndarray, quantile: float) -> int:
    return int(np.argmax(cumulative >= quantile - _ROUNDING))


def _statistics(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
    for group, people in _histograms(totals):
        counts, everyone = np.arange(len(people)), people.sum(axis=0)
        partners = counts @ people
        # With q the ninth decile, the top tenth have q each, plus all that anyone has above q. This splits
        # ties fairly, and an error in q has no first-order effect (Rockafellar and Uryasev's identity).
        decile = _inverse_cdf(people.sum(axis=1).cumsum() / everyone.sum(), 1 - _TOP)
        of_top = (np.maximum(counts - decile, 0) + _TOP * decile) @ people
        yield (*group, "mean_partners"), ratio(partners, everyone)
        yield (*group, "share_none"), ratio(people[0], everyone)
        yield (*group, "share_two_or_more"), ratio(people[2:].sum(axis=0), everyone)
        yield (*group, "top_tenth_share"), _top_share(of_top, partners)


def _top_share(of_top: np.ndarray, partners: np.ndarray) -> Pooled:
    """Like `ratio`, but a seed with no partners still counts, as its people fill part of the tenth."""
    if not partners.any():
        return np.nan, np.full(partners.size, np.nan)
    return ratio_of_totals(of_top, partners)


def partner_statistics(
    run: RunLike,
    *,
    recent: bool = False,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Give how many partners people have had, by sex and age.

    Partners are counted among people without symptoms, at the ages that the run was given as `partner_ages`.
    The moments are `mean_partners`, `share_none`, `share_two_or_more`, and `top_tenth_share`: the share of
    all partners that the most active tenth have.

    Args:
        run: A run, or its folder.
        recent: Whether to count only the last twelve months' partners, and not all so far.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, a birth cohort or a list of them, in place of `year`.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `sex`, `age` and `moment`. Its estimate is `mean`, with a 95% interval from
            `low` to `high`.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> abm.partner_statistics(run, recent=True)["moment"].head(4).tolist()
        ['mean_partners', 'share_none', 'share_two_or_more', 'top_tenth_share']
    """
    stored = load(run)
    periods = periods_of(stored, year, birth_year, scenarios)
    return periods.estimates(
        stored, _tally(recent), _statistics, ("sex", "age", "moment"), scenarios, baseline
    )


def partner_distribution(
    run: RunLike,
    *,
    recent: bool = False,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
) -> pd.DataFrame:
    """Give the share of people with each number of partners, by sex and age.

    Partners are counted among people without symptoms, at the ages that the run was given as `partner_ages`.

    Args:
        run: A run, or its folder.
        recent: Whether to count only the last twelve months' partners, and not all so far.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, a birth cohort or a list of them, in place of `year`.
        scenarios: A scenario's name, or a list of them. By default, all.

    Returns:
        A row for each `scenario`, `sex`, `age`, number of `partners` and `moment`, which is `share_exactly`
            or `share_at_least` that many. Its estimate is `mean`, with a 95% interval from `low` to `high`.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> shares = abm.partner_distribution(run, scenarios="malawi-2010")
        >>> women = shares.query("sex == 'women' and age == 30 and moment == 'share_exactly'")
        >>> print(women["mean"].sum().round(6))
        1.0
    """

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for group, people in _histograms(totals):
            at_least = people[::-1].cumsum(axis=0)[::-1]
            for count in range(len(people)):
                yield (*group, count, "share_exactly"), ratio(people[count], at_least[0])
                yield (*group, count, "share_at_least"), ratio(at_least[count], at_least[0])

    stored = load(run)
    periods = periods_of(stored, year, birth_year, scenarios)
    return periods.estimates(
        stored, _tally(recent), statistic, ("sex", "age", "partners", "moment"), scenarios
    )


def partner_quantiles(
    run: RunLike,
    *,
    quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    recent: bool = False,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
) -> pd.DataFrame:
    """Give the median and other quantiles of the number of partners, by sex and age.

    Partners are counted among people without symptoms, at the ages that the run was given as `partner_ages`.

    Args:
        run: A run, or its folder.
        quantiles: Shares of people, each between 0 and 1.
        recent: Whether to count only the last twelve months' partners, and not all so far.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, a birth cohort or a list of them, in place of `year`.
        scenarios: A scenario's name, or a list of them. By default, all.

    Returns:
        A row for each `scenario`, `sex`, `age` and `quantile`, with the fewest `partners` that this share of
            people do not exceed. `low` and `high` are where the 95% band of the cumulative distribution
            reaches that share.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> list(abm.partner_quantiles(run, quantiles=[0.5, 0.9]))
        ['scenario', 'sex', 'age', 'quantile', 'partners', 'low', 'high', 'seeds']
    """
    wanted = list(quantiles) if np.iterable(quantiles) else [quantiles]
    shares = [float(share) for share in wanted if isinstance(share, Real) and 0 < float(share) < 1]
    if not shares or len(shares) < len(wanted):
        raise InputError(f"quantiles = {quantiles}: give fractions between 0 and 1, such as [0.5, 0.9].")
    stored, tally = load(run), _tally(recent)

    def table_of(periods: Periods) -> pd.DataFrame:
        rows = [
            (totals.scenario, *period, *row, totals.seeds.size)
            for totals in each_scenario(stored, periods.tally(tally), scenarios)
            for period, own in periods.split(totals, tally.keys)
            for row in _quantiles(own, shares)
        ]
        columns = ["scenario", *periods.keys, "sex", "age", "quantile", "partners", "low", "high", "seeds"]
        table = pd.DataFrame(rows, columns=columns).astype({"low": "Int64", "high": "Int64"})
        table.attrs["intervals"] = describe_intervals(stored.draws)
        return table

    return periods_of(stored, year, birth_year, scenarios).in_batches(stored, table_of)


def _quantiles(totals: Totals, shares: list[float]) -> Iterator[Cell]:
    estimator = estimator_for(totals.draws)
    for group, people in _histograms(totals):
        at_most = people.cumsum(axis=0)
        mean, low, high = np.array(
            [estimator.level(estimator.split(ratio(part, at_most[-1])))[:3] for part in at_most]
        ).T
        for share in shares:
            ends = [None if np.isnan(end[0]) else _inverse_cdf(end, share) for end in (high, low)]
            yield *group, share, _inverse_cdf(mean, share), *ends
