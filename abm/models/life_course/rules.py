"""The policy table: a row for each year and for each thing that a person can see of themselves."""

from typing import Any

import numpy as np

from abm.models.life_course import states as s
from abm.models.life_course.moves import WITH_TESTING
from abm.models.life_course.setting import GROUP_SEX, Setting
from abm.models.search.names import MARKETS, MEN, SEXES
from abm.models.solution import PolicyColumns


def _rows(setting: Setting) -> np.ndarray:
    """By (year, married, knowledge, group, type, age). Nobody is diagnosed before there is testing."""
    has_testing = np.array([statuses == WITH_TESTING for statuses in setting.statuses()])
    exists = has_testing[:, None] | (np.arange(len(s.KNOWLEDGE)) == s.UNAWARE)
    types = setting.primitives[0].type_shares.size
    shape = (has_testing.size, 2, len(s.KNOWLEDGE), s.GROUPS, types, s.AGES)
    return np.broadcast_to(exists[:, None, :, None, None, None], shape)


PREP_COLUMNS = ("prep_if_protected", "prep_if_unprotected", "prep_otherwise")


def policy_columns(
    setting: Setting, type_names: list[str], rules: Any, transfers: np.ndarray
) -> PolicyColumns:
    """The chances are those of each year's first quarter, whose `transfers` have shape (year, market)."""
    rows = _rows(setting)
    year, married, knowledge, group, kind, age = np.nonzero(rows)
    sex = GROUP_SEX[group]
    weights = np.moveaxis(rules.odds, 2, -1).reshape(*rows.shape, s.MARKET_COUNT)[rows]
    weights *= np.exp(np.where(sex == MEN, -1, 1)[:, None] * transfers[year])
    chances = (weights / (1 + weights.sum(axis=1, keepdims=True))).astype(np.float32)
    stratum = (group * len(type_names) + kind) * s.AGES + age

    def among_unaware(values: np.ndarray) -> np.ndarray:
        return (values[year, married, stratum] * (knowledge == s.UNAWARE)).astype(np.float32)

    return {
        "year": year + setting.years.start,
        "sex": np.array(SEXES, object)[sex],
        "circumcised": group == s.CIRCUMCISED_MEN,
        "type": np.array(type_names, object)[kind],
        "age": age + s.YOUNGEST,
        "married": married == s.MARRIED,
        "knowledge": np.array(s.KNOWLEDGE, object)[knowledge],
        "people": rules.people.reshape(rows.shape)[rows].astype(np.float32),
        "belief_infected": rules.beliefs.reshape(rows.shape)[rows].astype(np.float32),
        **{market: chances[:, at].copy() for at, market in enumerate(MARKETS)},
        "test_odds": among_unaware(rules.test_odds),
        **{name: among_unaware(rules.prep[:, :, at]) for at, name in enumerate(PREP_COLUMNS)},
    }


def table_array(setting: Setting, columns: PolicyColumns, names: tuple[str, ...]) -> np.ndarray:
    """Some columns of the table, with shape (year, cell, stratum, column) and zeros where it has no row."""
    rows = _rows(setting)
    values = np.zeros((*rows.shape, len(names)), np.float32)
    values[rows] = np.stack([columns[name] for name in names], axis=-1)
    return values.reshape(len(rows), s.CELLS, -1, len(names))
