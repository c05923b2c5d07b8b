"""The table with a row a year."""

import numpy as np

from abm.engines.base import Columns, Tallies
from abm.engines.couples import unmatched_columns
from abm.engines.search.models import AgentModel
from abm.engines.search.tables import named, share, sum_by_sex
from abm.models.search.names import MARKETS, SEXES


def _epidemic(counts: np.ndarray, suffix: str) -> Columns:
    c = named(counts)
    columns = {
        "person_years": c["alive"] / 4,
        "hiv": share(c["infected"], c["alive"]),
        "incidence": share(4 * c["infections"], c["alive"] - c["infected"]),
        "symptomatic": share(c["symptomatic"], c["alive"]),
        "treated": share(c["treated"], c["alive"]),
        "single": share(c["alive"] - c["married"], c["alive"]),
        "infections": c["infections"],
        "deaths": c["aids_deaths"] + c["other_deaths"],
        "aids_deaths": c["aids_deaths"],
    }
    return {name + suffix: column for name, column in columns.items()}


def years_table(seeds: np.ndarray, tallies: Tallies, model: AgentModel) -> Columns:
    seed, year = np.indices(tallies["years"].shape[:2]).reshape(2, -1)
    by_sex = sum_by_sex(tallies["years"][seed, year], model)
    c, seekers = named(by_sex.sum(axis=1)), tallies["seekers"][seed, year]
    unmatched = tallies["unmatched"][seed, year]
    columns: Columns = {"seed": seeds[seed], "year": year, **_epidemic(by_sex.sum(axis=1), "")}
    for sex, name in enumerate(SEXES):
        columns |= _epidemic(by_sex[:, sex], f"_{name}")
    return columns | {
        "art_coverage": share(c["treated"], c["infected"]),
        "infections_protected": c["infections_protected"],
        "infections_unprotected": c["infections_unprotected"],
        "infections_marriage": c["infections"] - c["infections_protected"] - c["infections_unprotected"],
        **{name: tallies[name][seed, year] for name in ("births", "horizon_exits", "population")},
        **unmatched_columns(seekers, unmatched),
        **{f"seekers_{market}": seekers[:, at].copy() for at, market in enumerate(MARKETS)},
        **{
            f"unmatched_share_{market}": share(unmatched[:, at], seekers[:, at])
            for at, market in enumerate(MARKETS)
        },
    }
