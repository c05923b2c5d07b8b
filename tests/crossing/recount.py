"""A scenario's statistics counted again, plainly, from its lives and partnerships."""

import numpy as np
import pandas as pd

from abm.models.search.names import MARKETS

WEDDING_IN_YEAR, DEATH_IN_YEAR = 3 / 8, 5 / 8
"""Where docs/reference/statistics.md has tables of whole years place these events."""


def _each_quarter(first, end):
    """For spells from `first` up to `end`: the spell and the quarter, for each of their quarters."""
    lengths = np.asarray(end - first, int)
    spell = np.repeat(np.arange(lengths.size), lengths)
    return spell, np.asarray(first, int)[spell] + np.arange(spell.size) - (lengths.cumsum() - lengths)[spell]


def quarters_lived(run, scenario):
    """A row for each recorded quarter of each life, with a column for each thing that is counted."""
    lives = run.table("lives", scenario=scenario)
    is_society = "birth_year" in lives
    born, first = np.zeros(len(lives)), 4 * lives["entry_age"]
    if is_society:
        born = 4 * lives["birth_year"].to_numpy()
        first = np.maximum(first, 4 * run.table("years", columns=["year"])["year"].min() - born)
    life, age = _each_quarter(first, 4 * lives["exit_age"])
    own = lives.iloc[life].reset_index(drop=True)
    is_last = age + 1 == 4 * own["exit_age"]
    is_caught = own["route"].isin(MARKETS)  # from a partner; others start a quarter with it
    rows = own[["seed", "person", "sex"]].assign(
        age=np.minimum(age // 4, 80),
        quarter=(born[life] + age).astype(int),
        people=1,
        infected=(4 * own["infection_age"] + is_caught <= age) | own.get("infected_at_start", False),
        infections=is_caught & (4 * own["infection_age"] == age),
        first_weddings=4 * own["first_marriage_age"] == age,
        aids_deaths=is_last & (own["cause"] == "aids"),
        other_deaths=is_last & (own["cause"] == "other"),
    )
    for route in ("protected", "unprotected"):
        rows[f"infections_{route}"] = rows["infections"] & (own["route"] == route)
    if not is_society:  # a founder's earlier events have no age
        rows["ever_married"] = 4 * own["first_marriage_age"] <= age
        rows["symptomatic"] = 4 * own["symptoms_age"] <= age
        rows["treated"] = (4 * own["treatment_age"] <= age) & ~rows["symptomatic"]
    if "partnerships" in run.tables:
        rows = _with_partners(rows, run.table("partnerships", scenario=scenario))
    return rows


def _with_partners(rows, couples):
    last = couples["last_quarter"].fillna(rows["quarter"].max())
    couple, quarter = _each_quarter(couples["first_quarter"], last + 1)
    together = couples.iloc[couple].assign(quarter=quarter)
    married = together["market"] == "marriage"
    counts = {
        "married": married,
        "weddings": married & (together["first_quarter"] == quarter),
        "protected_matches": together["market"] == "protected",
        "unprotected_matches": together["market"] == "unprotected",
    }
    sides = pd.concat([together.assign(person=together[side], **counts) for side in ("man", "woman")])
    keys = ["seed", "person", "quarter"]
    return rows.join(sides.groupby(keys)[list(counts)].sum(), on=keys).fillna(dict.fromkeys(counts, 0))


def totals(rows, *keys):
    return (
        rows.drop(columns=["seed", "person", "sex", "age", "quarter"]).groupby([*keys], observed=True).sum()
    )


def moments(sums):
    """From totals, those of the product's moments and counts that they give. One with nobody is missing."""
    deaths = sums["aids_deaths"] + sums["other_deaths"]
    found = sums.drop(columns=["symptomatic", "treated"], errors="ignore").assign(
        person_quarters=sums["people"],
        person_years=sums["people"] / 4,
        hiv=sums["infected"] / sums["people"],
        incidence=4 * sums["infections"] / (sums["people"] - sums["infected"]),
        deaths=deaths,
        aids_death_share=sums["aids_deaths"] / deaths,
    )
    if "ever_married" in sums:
        found["ever_married"] = sums["ever_married"] / sums["people"]
        found["symptom_free_quarters"] = sums["people"] - sums["symptomatic"]
        found["treated_quarters"] = sums["treated"]
        found["art_coverage"] = sums["treated"] / sums["infected"]
    if "married" in sums:
        casual = sums["protected_matches"] + sums["unprotected_matches"]
        found["single"] = 1 - sums["married"] / sums["people"]
        found["casual_share"] = casual / (casual + sums["married"])
        found["condom_share"] = sums["protected_matches"] / casual
    return found


def life_course(by_age):
    """The means of `first_marriage` and `mortality`, from one group's totals by age."""
    age, years = by_age.index.to_numpy(), by_age["people"] / 4
    weddings, is_early = by_age["first_weddings"][age < 50], age < 75
    found = {("", "mean_age"): (weddings * (weddings.index + WEDDING_IN_YEAR)).sum() / weddings.sum()}
    for cause in ("aids", "other"):
        deaths = by_age[f"{cause}_deaths"]
        lost = (deaths * (75 - age - DEATH_IN_YEAR))[is_early].sum()
        found[cause, "death_share"] = deaths.sum() / (by_age["aids_deaths"] + by_age["other_deaths"]).sum()
        found[cause, "deaths_per_1000"] = 1000 * deaths.sum() / years.sum()
        found[cause, "years_lost_per_death"] = lost / deaths[is_early].sum()
        found[cause, "years_lost_per_1000"] = 1000 * lost / years[is_early].sum()
    return found
