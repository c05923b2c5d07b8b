"""From the tallies of many seeds to the tables that results/columns.toml defines."""

import numpy as np

from abm.engines.base import Columns, Labels, Tallies
from abm.engines.couples import unmatched_columns
from abm.engines.life_course import state as st
from abm.engines.search.census import BELIEF_BINS
from abm.models.life_course import moments
from abm.models.life_course import states as s
from abm.models.life_course.census import COUNTS
from abm.models.life_course.moments import share
from abm.models.search.names import MARKETS, SEXES

NATIONAL = ("people", "infected", "infections", "aids_deaths")


def empty_tallies(seeds: int, years: int, chosen_ages: int) -> Tallies:
    shapes = {
        "counts": (len(COUNTS) + len(st.MORE_COUNTS), 2, s.AGES),
        "partners": (2, chosen_ages + 1, st.MAX_PARTNERS + 1),
        "recent_partners": (2, chosen_ages + 1, st.MAX_RECENT + 1),
        "seeking": (4, len(MARKETS), 2),
    }
    tallies = {name: np.zeros((seeds, years, *shape), np.int32) for name, shape in shapes.items()}
    # By (sex, bin): people, their summed belief, and the infected among them.
    return tallies | {"beliefs": np.zeros((seeds, years, 3, 2, BELIEF_BINS))}


def weights() -> dict[str, str]:
    """The denominators of the summary's shares and of those in the table by year."""
    by_market = {f"unmatched_share_{market}": f"seekers_{market}" for market in MARKETS}
    return moments.weights() | {"unmatched_share": "seekers"} | by_market


def census_tables(
    seeds: np.ndarray,
    tallies: Tallies,
    first_year: int,
    partner_ages: tuple[int, ...],
    people_per_agent: float,
) -> dict[str, Columns]:
    counts = tallies["counts"].astype(np.int64)
    by_year = moments.year_columns(counts[:, :, : len(COUNTS)])
    seekers = tallies["seeking"].sum(axis=(2, 4), dtype=np.int64)
    unmatched = np.ptp(tallies["seeking"], axis=4).sum(axis=2, dtype=np.int64)

    summary: Columns = {"seed": seeds, **moments.summary_columns(by_year, people_per_agent)}
    summary |= {whole: by_year[whole][:, -1] for name, whole in moments.weights().items() if name in summary}
    summary |= unmatched_columns(seekers.sum(axis=1), unmatched.sum(axis=1))

    by_year["person_years"] = by_year["person_years"].astype(float)
    by_year |= {f"national_{name}": people_per_agent * by_year[name] for name in NATIONAL}
    by_year["people_per_agent"] = np.full(seekers.shape[:2], people_per_agent)
    by_year |= unmatched_columns(seekers, unmatched)  # type: ignore[arg-type]
    for at, market in enumerate(MARKETS):
        by_year[f"seekers_{market}"] = seekers[..., at]
        by_year[f"unmatched_share_{market}"] = share(unmatched[..., at], seekers[..., at])
    seed, year = np.indices(seekers.shape[:2]).reshape(2, -1)
    years: Columns = {"seed": seeds[seed], "year": first_year + year}

    def keys(seed: np.ndarray, year: np.ndarray, sex: np.ndarray) -> Columns:
        return {"seed": seeds[seed], "year": first_year + year, "sex": Labels(sex, SEXES)}

    tables = {"summary": summary, "years": years | {name: each.ravel() for name, each in by_year.items()}}
    *where, age = np.indices(counts[:, :, 0].shape).reshape(4, -1)
    tables["ages"] = keys(*where) | {
        "age": s.YOUNGEST + age,
        "birth_year": first_year + where[1] - s.YOUNGEST - age,
    }
    tables["ages"] |= {name: each.ravel() for name, each in _age_columns(counts, people_per_agent).items()}
    for name in ("partners", "recent_partners"):
        *where, slot, partners = found = np.nonzero(tallies[name][..., :-1, :])
        people = tallies[name][found].astype(np.int64)
        tables[name] = keys(*where) | {
            "age": np.array(partner_ages)[slot],
            "partners": partners.copy(),
            "people": people,
        }
    people, believed, infected = np.moveaxis(tallies["beliefs"], 2, 0)
    *where, bins = found = np.nonzero(people)
    tables["beliefs"] = keys(*where) | {
        "belief_from": bins / BELIEF_BINS,
        "belief_to": (bins + 1) / BELIEF_BINS,
        "people": people[found].astype(np.int64),
        "mean_belief": believed[found] / people[found],
        "hiv": infected[found] / people[found],
    }
    return tables


def _age_columns(counts: np.ndarray, people_per_agent: float) -> dict[str, np.ndarray]:
    columns = moments.age_columns(counts[:, :, : len(COUNTS)])
    well = columns["people"] - counts[:, :, s.ILL]
    return columns | {
        "mean_partners": share(counts[:, :, st.PARTNERS_SO_FAR], well),
        "mean_partners_12m": share(counts[:, :, st.RECENT_PARTNERS], well),
        "first_weddings": counts[:, :, st.FIRST_WEDDINGS],
        "national_people": people_per_agent * columns["people"],
        # The denominators by which the statistics pool any model's ages.
        "person_quarters": 4 * columns["people"],
        "healthy_quarters": 4 * columns["healthy"],
        "symptom_free_quarters": 4 * well,
    }
