"""What is crossed: every model with each of its engines, the ways of naming a policy, and the features."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from crossing.agreement import by_census, by_person_quarters

NOTHING = MappingProxyType({})


class Feature(NamedTuple):
    """Something that a case has or lacks. It applies wherever the engine accepts its options."""

    options: Mapping = NOTHING
    """Of the run."""
    values: Mapping = NOTHING
    """Keys of the baseline's scenario file."""
    needs: str | None = None
    """A feature without which it means nothing."""
    replaces: Mapping = NOTHING
    """Fields of the `Subject`."""


class Subject(NamedTuple):
    """A model, made small. Each of the keys below must change its rows, and none may be used twice."""

    scenario: str
    agents: int
    policy: Mapping
    """Two keys or more: a chain of policies gives the first in one file and the rest in another."""
    override: Mapping
    """For --set."""
    grid: tuple[str, list]
    sample: tuple[str, list]
    """A key and its bounds."""
    drawn: tuple[str, float]
    """A key and its value in the first of two posterior draws. To save a solve, the second is the fit."""
    small: Mapping = NOTHING
    """Keys that make it quick."""
    features: Mapping[str, Feature] = NOTHING
    """Its own form of any of `FEATURES`."""
    agreement: Callable = by_person_quarters
    """Checks its tables against its lives, if it has any."""


FEATURES = {
    # These seven change how the run is asked for, which is up to `Trial`.
    "grid": Feature(),
    "sample": Feature(),
    "set": Feature(),
    "saved": Feature(),
    "draws": Feature(),
    "halves": Feature(),  # the policy is two files that extend nothing, joined with +
    "swapped": Feature(needs="halves"),
    "years": Feature({"years": 11}),
    "policy_year": Feature({"policy_year": 2}),
    "keep": Feature({"response": "keep"}, needs="policy_year"),
    "foresight": Feature({"response": "foresight", "announce_year": 1, "end_year": 6}, needs="policy_year"),
    "adaptive": Feature({"response": "adaptive", "ramp_years": 2}, needs="policy_year"),
    "start": Feature({"start": "outbreak", "initial_prevalence": 0.15}),
    "burn_in": Feature({"burn_in": 3}),
    # Only for subjects that give their own.
    "entry_age": None,
    "conventions": None,
    "dated": None,
}
NAMINGS = ("extends", "plus", "chain")
"""A policy file that extends the baseline; BASE+POLICY; and the same where POLICY extends another policy."""
ALWAYS = {"lives": True, "transmissions": True, "partnerships": True, "partner_ages": [18, 25]}
"""Options that every case has, if its engine accepts them."""
POPULATION_YEARS = 8

_EARLY_ENTRY = Feature(values={"entry_age.women": 13, "entry_age.men": 16.5})
SUBJECTS = {
    "beliefs": Subject(
        "malawi-2010",
        agents=600,
        small={"solver.grid_points": 31, "conventions.marriage_horizon": 24},
        policy={"transmission.men_unprotected": 0.03, "per_quarter.divorce": 0.05},
        override={"per_quarter.symptoms": 0.03},
        grid=("transmission.women_unprotected", [0.09, 0.14]),
        sample=("per_quarter.aids_death", [0.1, 0.2]),
        drawn=("per_quarter.death", 0.008),
        features={
            "entry_age": _EARLY_ENTRY,
            "conventions": Feature(
                values={"conventions.marriage_horizon": "none", "conventions.couple_transmission": "by_sex"}
            ),
        },
    ),
    "known-status": Subject(
        "malawi-2017",
        agents=600,
        small={"patience.points": 4, "utility.marriage": -2},  # far from the slow loss of the marriage market
        policy={"circumcision.share": 0.6, "art.start_per_quarter": 0.03},
        override={"per_quarter.divorce": 0.04},
        grid=("transmission.women_unprotected", [0.23, 0.3]),
        sample=("per_quarter.aids_death", [0.1, 0.2]),
        drawn=("per_quarter.death", 0.008),
        features={"entry_age": _EARLY_ENTRY},
    ),
    "kremer": Subject(
        "kremer-one-group",
        agents=500,
        small={"years": 12},
        policy={"prevention.efficacy": 0.3, "utility.elasticity": 1.5},
        override={"groups.all.taste": 0.8},
        grid=("transmission", [0.1, 0.12]),
        sample=("death_rate", [0.03, 0.05]),
        drawn=("utility.reference_risk", 0.024),
        features={"start": Feature(values={"start": "outbreak", "groups.all.initial_hiv": 0.1})},
    ),
    "auld": Subject(
        "auld",
        agents=800,
        small={"partners.types": 4, "periods_in_market": 10, "years": 12, "start": "steady-state"},
        policy={"vaccine.efficacy": 0.3, "utility.infected_activity": 0.5},
        override={"partners.mean": 14},
        grid=("transmission", [0.125, 0.15]),
        sample=("utility.infection_loss", [5, 15]),
        drawn=("utility.discount_per_period", 0.9),
        features={"start": Feature(values={"start": "outbreak", "initial_hiv": 0.1})},
    ),
    "oster": Subject(
        "oster",
        agents=1800,
        small={"years": 14, "intervention.first_year": 8},
        policy={
            "intervention.transmission.women": 0.1,
            "intervention.behaviour_change": "gradual",
            "intervention.cost_per_head": 1.5,
        },
        override={"condoms.share": 0.5},
        grid=("transmission.men", [0.12, 0.2]),
        sample=("sex_workers.initial_prevalence", [0.1, 0.5]),
        drawn=("transmission.clients", 0.2),
        features={
            "conventions": Feature(values={"behaviour.types": "persistent", "disease.population": "depleted"})
        },
    ),
    "life-course": Subject(
        "malawi-history",
        agents=1000,
        small={"last_year": 1975, "outbreak.year": 1971, "outbreak.share": 0.4},
        policy={"transmission.casual": 0.05, "marriage.divorce": 0.04},
        override={"course.stage_years": 2},
        grid=("transmission.marriage", [0.13, 0.3]),
        sample=("casual.taste", [-3, -2]),
        drawn=("transmission.women", 3.0),
        agreement=by_census,
        features={
            # Two paces in one year, in a world with care; --set gives a key that the policy later replaces.
            "dated": Feature(
                values={"programme.least_diagnosed": 0.5, "programme.least_treated": 0.3},
                replaces={
                    "policy": {
                        "starting.1973.transmission.casual": 0.05,
                        "starting.1973.testing.cost": 5,
                        "starting.1973.over_for.testing.cost": 3,
                    },
                    "override": {"course.stage_years": 2, "transmission.casual": 0.3},
                },
            )
        },
    ),
}
