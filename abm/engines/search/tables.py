"""From the tallies of many seeds to the output tables. results/columns.toml defines every column."""

import numpy as np

from abm.engines.base import Columns, Labels, Tallies
from abm.engines.search.census import BELIEF_BINS, BELIEF_UNIT, PEOPLE, SURVEY_AGE
from abm.engines.search.flags import COUNTS
from abm.engines.search.models import AgentModel
from abm.models.known_status.transitions import CIRCUMCISED_MEN, STATUSES, UNCIRCUMCISED_MEN
from abm.models.moments import share
from abm.models.search.names import MARKETS, SEXES

Counts = dict[str, np.ndarray]
Ratios = dict[str, tuple[np.ndarray, str]]
"""A ratio's numerator, and the name of the column that holds its denominator."""

_ADULTS = slice(SURVEY_AGE, 50)
_MEN = {"uncircumcised": UNCIRCUMCISED_MEN, "circumcised": CIRCUMCISED_MEN}


def named(counts: np.ndarray) -> Counts:
    """Counts by name, from an array whose last axis is `COUNTS`."""
    return dict(zip(COUNTS, np.ascontiguousarray(np.moveaxis(counts, -1, 0)), strict=True))


def sum_by_sex(by_group: np.ndarray, model: AgentModel) -> np.ndarray:
    """Men's groups come first, along the second axis."""
    men = model.group_sex.count(0)
    return by_group if men == 1 else np.add.reduceat(by_group, [0, men], axis=1)


def _group_ratios(counts: np.ndarray, *, as_surveyed: bool = False) -> tuple[Ratios, Counts]:
    c = named(counts)
    people, casual = c["alive"], c["protected"] + c["unprotected"]
    if as_surveyed:
        people = people + c["before_entry"]
    wholes = {
        "person_quarters": people,
        "healthy_quarters": people - c["infected"],
        "single_quarters": people - c["married"] - c["symptomatic"],
        "active_quarters": casual + c["married"],
        "casual_matches": casual,
        "deaths": c["aids_deaths"] + c["other_deaths"],
    }
    ratios = {
        "hiv": (c["infected"], "person_quarters"),
        "single": (people - c["married"], "person_quarters"),
        "singles_having_sex": (casual, "single_quarters"),
        "casual_share": (casual, "active_quarters"),
        "condom_share": (c["protected"], "casual_matches"),
        "incidence": (4 * c["infections"], "healthy_quarters"),
        "aids_death_share": (c["aids_deaths"], "deaths"),
    }
    return ratios, wholes


def _summary_parts(ages: np.ndarray, model: AgentModel) -> tuple[Ratios, Counts]:
    by_group = ages.sum(axis=2)
    by_sex, adults = sum_by_sex(by_group, model), sum_by_sex(ages[:, :, _ADULTS].sum(axis=2), model)
    ratios: Ratios = {}
    wholes: Counts = {}

    def add(
        counts: np.ndarray, suffix: str, names: tuple[str, ...] = (), *, as_surveyed: bool = False
    ) -> None:
        found, denominators = _group_ratios(counts, as_surveyed=as_surveyed)
        for name in names or found:
            part, whole = found[name]
            ratios[name + suffix], wholes[whole + suffix] = (part, whole + suffix), denominators[whole]

    for counts, ending in ((by_sex, ""), (adults, "_15_49")):
        add(counts.sum(axis=1), ending, as_surveyed=bool(ending))
        for sex, name in enumerate(SEXES):
            add(counts[:, sex], f"_{name}{ending}", ("hiv", "single"), as_surveyed=bool(ending))
    for sex, name in enumerate(SEXES):
        c = named(by_sex[:, sex])
        for market in MARKETS:
            matches = f"matches_{name}_{market}"
            ratios[f"pool_{name}_{market}"], wholes[matches] = (c[f"infected_{market}"], matches), c[market]
    if not model.has_beliefs:
        c = named(by_sex.sum(axis=1))
        ratios["art_coverage"] = (c["treated"], "infected_quarters")
        wholes["infected_quarters"] = c["infected"]
        for name, group in _MEN.items():
            add(by_group[:, group], f"_{name}", ("hiv", "single", "casual_share", "condom_share"))
    return ratios, wholes


def summary_weights(model: AgentModel) -> dict[str, str]:
    ratios, _ = _summary_parts(np.zeros((0, len(model.group_sex), 1, len(COUNTS)), np.int64), model)
    return {name: whole for name, (_, whole) in ratios.items()}


def _age_columns(counts: np.ndarray) -> Columns:
    c = named(counts)
    people = c["alive"] + c["before_entry"]
    return {
        "person_quarters": people,
        "hiv": share(c["infected"], people),
        "mean_partners": share(c["partners_so_far"], people - c["symptomatic"]),
        "ever_married": share(c["ever_married"], people),
        "single": share(people - c["married"], people),
        "incidence": share(4 * c["infections"], people - c["infected"]),
        "healthy_quarters": people - c["infected"],
        "symptom_free_quarters": people - c["symptomatic"],
        "treated_quarters": c["treated"],
        "quarters_before_entry": c["before_entry"],
        "protected_matches": c["protected"],
        "unprotected_matches": c["unprotected"],
        "weddings": c["marriage"],
        "first_weddings": c["first_weddings"],
        "infections": c["infections"],
        "infections_protected": c["infections_protected"],
        "infections_unprotected": c["infections_unprotected"],
        "aids_deaths": c["aids_deaths"],
        "other_deaths": c["other_deaths"],
    }


def _occupied(ages: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.nonzero(ages[..., COUNTS.index("alive")] + ages[..., COUNTS.index("before_entry")])


def _partner_table(seeds: np.ndarray, people: np.ndarray, partner_ages: tuple[int, ...]) -> Columns:
    seed, sex, slot, partners = found = np.nonzero(people)
    ages = np.array(partner_ages)[slot]
    return {
        "seed": seeds[seed],
        "sex": Labels(sex, SEXES),
        "age": ages,
        "partners": partners.copy(),
        "people": people[found],
    }


def _belief_table(seeds: np.ndarray, beliefs: np.ndarray) -> Columns:
    people, summed = np.moveaxis(beliefs.sum(axis=3), -1, 0)
    seed, sex, bins = found = np.nonzero(people)
    return {
        "seed": seeds[seed],
        "sex": Labels(sex, SEXES),
        "belief_from": bins / BELIEF_BINS,
        "belief_to": (bins + 1) / BELIEF_BINS,
        "people": people[found],
        "mean_belief": summed[found] / people[found] / BELIEF_UNIT,
        "hiv": beliefs[..., 1, PEOPLE][found] / people[found],
    }


def _treatment_table(seeds: np.ndarray, by_sex: np.ndarray) -> Columns:
    c = named(by_sex)

    def by_status(everyone: np.ndarray, infected: np.ndarray, treated: np.ndarray) -> np.ndarray:
        return np.stack([everyone - infected, infected - treated, treated], axis=-1).ravel()

    seed, sex, status = np.indices((seeds.size, 2, len(STATUSES))).reshape(3, -1)
    free = by_status(c["alive"] - c["symptomatic"], c["infected"] - c["symptomatic"], c["treated"])
    married, protected, unprotected = (
        by_status(c[name], c[f"infected_{name}"], c[f"treated_{name}"]) for name in ("married", *MARKETS[:2])
    )
    return {
        "seed": seeds[seed],
        "sex": Labels(sex, SEXES),
        "status": Labels(status, STATUSES),
        "person_quarters": free,
        "single": share(free - married, free),
        "protected_matches": protected,
        "unprotected_matches": unprotected,
    }


def census_tables(
    seeds: np.ndarray, tallies: Tallies, model: AgentModel, partner_ages: tuple[int, ...]
) -> dict[str, Columns]:
    ratios, wholes = _summary_parts(tallies["ages"], model)
    summary: Columns = {"seed": seeds}
    summary |= {name: share(part, wholes[whole]) for name, (part, whole) in ratios.items()}
    summary |= wholes

    ages = sum_by_sex(tallies["ages"], model)
    seed, sex, age = found = _occupied(ages)
    tables = {
        "summary": summary,
        "ages": {
            "seed": seeds[seed],
            "sex": Labels(sex, SEXES),
            "age": age.copy(),
            **_age_columns(ages[found]),
        },
        "partners": _partner_table(seeds, tallies["partners"], partner_ages),
        "recent_partners": _partner_table(seeds, tallies["recent_partners"], partner_ages),
    }
    if model.has_beliefs:
        return tables | {"beliefs": _belief_table(seeds, tallies["beliefs"])}
    men = tallies["ages"][:, list(_MEN.values())]
    seed, circumcised, age = found = _occupied(men)
    return tables | {
        "circumcision": {
            "seed": seeds[seed],
            "circumcised": circumcised == 1,
            "age": age.copy(),
            **_age_columns(men[found]),
        },
        "treatment": _treatment_table(seeds, ages.sum(axis=2)),
    }
