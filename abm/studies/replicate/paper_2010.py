"""Greenwood, Kircher and Tertilt (2010): Tables 1 to 5, the claims of section 6, and Figures 2 to 4."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.engines.base import EngineOptions
from abm.engines.cohort.beliefs import BeliefCohort
from abm.ensemble.tasks import to_arrow
from abm.models.search.ages import profile_moments
from abm.models.search.names import SEXES
from abm.models.search.views import expected_by_age, lifetime_partners
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.results.plots.style import SEX_COLOURS, new_figure
from abm.results.published import read_published
from abm.studies.replicate.malawi import Moments, model_cells, sequence_of
from abm.studies.replicate.result import Claim, Replication

BENCHMARK = "malawi-2010"
_LIVES = 1_000_000
# What we take "very small" and "little" to mean, in prevalence.
_LITTLE = 0.005

_NOTES = (
    "No printed parameter was changed. The 120-quarter marriage horizon is our "
    "inference; see docs/models/replication.md.",
    "Section 6.4 gives no sizes for its experiments, so those in policies/ are our choice.",
    "Ages assume entry at 15, which the paper does not state.",
)


@functools.cache
def _solved(name: str, *overrides: tuple[str, Any]) -> Solution:
    return solve_quietly(name, overrides=dict(overrides))


@functools.cache
def _moments(name: str, *overrides: tuple[str, Any]) -> Moments:
    solution = _solved(name, *overrides)
    counts = expected_by_age(solution, oldest=49)
    married = profile_moments(counts[:, 4 * 21 - 1])["ever_married"]
    bands = {
        f"hiv_{low}_{high}": counts[:, 4 * low : 4 * high + 4].sum(axis=(0, 1))
        for low, high in ((15, 19), (40, 49))
    }
    return {
        **solution.moments,
        **{f"married_by_21_{sex}": float(share) for sex, share in zip(SEXES, married, strict=True)},
        **{band: float(profile_moments(total)["hiv"]) for band, total in bands.items()},
        "natural_death_share": 1 - solution.moments["aids_death_share"],
        "lifetime_partners": lifetime_partners(solution),
    }


def _shape(claim: str, moment: str, signs: str, *stages: Moments) -> Claim:
    """A claim that a moment rises and falls in a given order.

    `signs` has a + or − for each step from the benchmark through `stages`.
    """
    stages = (_moments(BENCHMARK), *stages)
    steps = np.diff([stage[moment] for stage in stages])
    holds = all(step > 0 if sign == "+" else step < 0 for step, sign in zip(steps, signs, strict=True))
    return Claim(claim, holds, sequence_of(moment, *stages))


def _table_claims() -> Iterator[Claim]:
    circumcision = map(_moments, ("circumcision", "circumcision-strong"))
    yield _shape("Table 2: women's prevalence rises, then falls", "hiv_women", "+-", *circumcision)
    treatment = (_moments(f"std-treatment-{size}") for size in ("small", "medium", "large"))
    yield _shape("Table 3: prevalence rises, then falls", "hiv", "+--", *treatment)
    bliss = (_moments(f"marital-bliss-{number}") for number in range(1, 5))
    yield _shape("Table 4: prevalence falls, rises and falls", "hiv", "-+--", *bliss)
    divorce = map(_moments, ("divorce-lower", "divorce-halved"))
    yield _shape("Table 5: less divorce helps, and still less does not", "hiv", "-+", *divorce)
    search = map(_moments, ("marriage-search-cheaper", "marriage-search-cheapest"))
    yield _shape("Table 5: cheaper search for a spouse keeps helping", "hiv", "--", *search)


def _can_raise(claim: str, key: str, values: tuple[float, ...]) -> Claim:
    stages = [_moments(BENCHMARK), *(_moments(BENCHMARK, (key, value)) for value in values)]
    rises = bool((np.diff([stage["hiv"] for stage in stages]) > 0).any())
    return Claim(
        claim, rises, f"{sequence_of('hiv', *stages)} as {key} goes to {', '.join(map(str, values))}"
    )


def _other_claims() -> Iterator[Claim]:
    base = _moments(BENCHMARK)
    condoms, subsidy = _moments("better-condoms"), _moments("condom-subsidy")
    yield _can_raise(
        "6.4: better condoms do not always lower prevalence", "utility.protected", (2.5, 3, 4, 5)
    )
    yield _shape("6.4: better condoms are used more", "condom_share", "+", condoms)
    yield _shape("6.4: better condoms make for more singles", "single", "+", condoms)
    for claim, policy in (("better condoms change", condoms), ("a condom subsidy changes", subsidy)):
        is_little = abs(policy["hiv"] - base["hiv"]) < _LITTLE
        yield Claim(
            f"6.4: {claim} prevalence little (under {100 * _LITTLE} points)",
            is_little,
            sequence_of("hiv", base, policy),
        )

    everyone, women, young = (_moments(f"income-{group}") for group in ("all", "women", "young"))
    yield _shape("6.4: more income lowers prevalence", "hiv", "-", everyone)
    yield _shape("6.4: more income means fewer singles", "single", "-", everyone)
    yield _shape("6.4: with more income, singles have less sex", "singles_having_sex", "-", everyone)
    yield _shape(
        "6.4: income for women alone lowers prevalence more than for all", "hiv", "--", everyone, women
    )
    yield _shape(
        "6.4: transfers rise with income for all, and less with women's alone",
        "transfer_unprotected",
        "+-",
        everyone,
        women,
    )
    yield _shape("6.4: income for the young raises prevalence", "hiv", "+", young)
    yield _shape("6.4: income for the young raises transfers", "transfer_unprotected", "+", young)

    joyless, dearer = _moments("casual-sex-less-joy"), _moments("casual-search-dearer")
    yield _shape("6.4: less joy from casual sex lowers prevalence", "hiv", "-", joyless)
    yield _shape("6.4: less joy from casual sex means less of it", "casual_share", "-", joyless)
    yield _can_raise(
        "6.4: dearer casual search can raise prevalence", "search.casual_cost", (0.6, 0.75, 1.0, 2.0)
    )
    yield _shape(
        "6.4: dearer casual search brings more infection into marriage", "pool_men_marriage", "+", dearer
    )
    yield _shape("6.4: dearer casual search means fewer partners in a life", "lifetime_partners", "-", dearer)
    yield _shape(
        "6.4: dearer casual search does not raise prevalence among the youngest", "hiv_15_19", "-", dearer
    )
    yield _shape("6.4: dearer casual search raises prevalence at later ages", "hiv_40_49", "+", dearer)


def _age_figure(ages: pd.DataFrame, column: str, title: str, label: str, survey: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure()
    for sex, colour in SEX_COLOURS.items():
        own, seen = ages[(ages["sex"] == sex) & (ages["age"] < 55)], survey[survey["sex"] == sex]
        axes.plot(own["age"] + 0.5, 100 * own[column], color=colour, label=f"{sex}, simulated")
        middle, half = (
            (seen["age_from"] + seen["age_to"] + 1) / 2,
            (seen["age_to"] + 1 - seen["age_from"]) / 2,
        )
        axes.errorbar(
            middle,
            seen[column],
            xerr=half,
            fmt="o",
            color=colour,
            markersize=4,
            linewidth=0.8,
            label=f"{sex}, DHS 2004",
        )
    axes.set(title=title, xlabel="age (years)", ylabel=label, ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def _figures(published: pd.DataFrame) -> dict[str, Figure]:
    simulator, seeds = BeliefCohort(_solved(BENCHMARK), EngineOptions(_LIVES)), np.zeros(1, np.int64)
    tables = simulator.tables(seeds, simulator.simulate(seeds, range(_LIVES)).tallies)
    ages, beliefs = (to_arrow(tables[name], {}).to_pandas(use_threads=False) for name in ("ages", "beliefs"))

    data = published[published["column"] == "Data"].set_index("moment")["value"]
    married = pd.DataFrame(
        {
            "sex": SEXES,
            "age_from": 20,
            "age_to": 24,
            "ever_married": [data[f"married_by_21_{s}"] for s in SEXES],
        }
    )
    figure, (axes,) = new_figure()
    people = beliefs.groupby("belief_from")["people"].sum()
    axes.bar(100 * people.index, 100 * people / people.sum(), width=4.6, align="edge")
    axes.set(
        title="Figure 4: beliefs of the symptom-free, simulated",
        xlabel="believed chance of being infected (%)",
        ylabel="share of people (%)",
    )
    survey = read_published("malawi-dhs-2004.csv")
    return {
        "2010-figure-2": _age_figure(
            ages, "ever_married", "Figure 2: ever married", "ever married (%)", married
        ),
        "2010-figure-3": _age_figure(
            ages, "hiv", "Figure 3: prevalence by age", "HIV prevalence (%)", survey
        ),
        "2010-figure-4": figure,
    }


def replicate() -> Replication:
    published = read_published("malawi-2010.csv")
    cells, claims = model_cells(published, _moments), [*_table_claims(), *_other_claims()]
    return Replication.of("Greenwood, Kircher and Tertilt (2010)", cells, claims, _figures(published), _NOTES)
