"""The tables about individuals: who infected whom, partnerships and lives."""

import numpy as np

from abm.engines.base import Columns, Labels
from abm.engines.couples import LoggedRows
from abm.engines.life_course import state as st
from abm.engines.life_course.state import Logs, Population
from abm.models.life_course import states as s
from abm.models.search.names import MARKETS, SEXES

_LOGS = {"transmissions": st.TRANSMISSIONS, "partnerships": st.PARTNERSHIPS, "departures": st.DEPARTURES}


class LogCollector:
    """Collects what the kernels log, for any number of seeds."""

    def __init__(self, type_names: tuple[str, ...], empty: Logs) -> None:
        self._type_names = type_names
        self._rows = LoggedRows({name: getattr(empty, name) for name in _LOGS})

    def collect(self, pop: Population, logs: Logs) -> None:
        for name in self._rows.names:
            self._rows.add(name, pop.seed, getattr(logs, name)[: pop.counters[_LOGS[name]]])
            pop.counters[_LOGS[name]] = 0

    def tables(self) -> dict[str, Columns]:
        makers = {
            "transmissions": self._transmissions,
            "partnerships": _partnerships,
            "departures": self._lives,
        }
        tables: dict[str, Columns] = {}
        for name in self._rows.names:
            seed, rows = self._rows.pop(name)
            tables[name.replace("departures", "lives")] = {"seed": seed, **makers[name](rows)}
        return tables

    def _traits(self, stratum: np.ndarray, prefix: str = "") -> Columns:
        group, kind = np.divmod(stratum // s.AGES, len(self._type_names))
        return {
            f"{prefix}type": Labels(kind, self._type_names),
            f"{prefix}circumcised": group == s.CIRCUMCISED_MEN,
        }

    def _transmissions(self, rows: np.ndarray) -> Columns:
        quarter = rows["quarter"].astype(np.int64)
        return {
            "year": quarter // 4,
            "quarter": quarter,
            "person": rows["person"].astype(np.int64),
            "source": rows["source"].astype(np.int64),
            "market": Labels(rows["market"], MARKETS),
            "sex": Labels(rows["person"] & 1, SEXES),
            "age": s.YOUNGEST + rows["stratum"] % s.AGES + quarter % 4 / 4,
            "source_age": s.YOUNGEST + rows["source_stratum"] % s.AGES + quarter % 4 / 4,
            "source_status": Labels(rows["source_status"], s.STATUSES),
            "source_treated": rows["source_status"] == s.TREATED,
            **self._traits(rows["stratum"]),
            **self._traits(rows["source_stratum"], "source_"),
        }

    def _lives(self, rows: np.ndarray) -> Columns:
        def age_at(event: str) -> np.ndarray:
            return np.where(rows[event] == st.NOT_YET, np.nan, rows[event] / 4 - rows["birth_year"])

        has_died = (rows["cause"] == st.AIDS) | (rows["cause"] == st.OTHER)
        return {
            "person": rows["id"].astype(np.int64),
            "sex": Labels(rows["id"] & 1, SEXES),
            **self._traits(rows["stratum"]),
            "origin": Labels(rows["origin"], st.ORIGINS),
            "birth_year": rows["birth_year"].astype(float),
            "entry_age": age_at("entered"),
            "exit_age": age_at("left"),
            "partners": rows["partners"].astype(np.int64),
            "weddings": rows["weddings"].astype(np.int64),
            "first_marriage_age": age_at("first_wedding"),
            "infection_age": age_at("infected"),
            "route": Labels(rows["route"], st.ROUTES),
            "diagnosis_age": age_at("diagnosed"),
            "treatment_age": age_at("treated"),
            "symptoms_age": age_at("ill"),
            "death_age": np.where(has_died, age_at("left"), np.nan),
            "cause": Labels(rows["cause"], st.CAUSES),
        }


def _partnerships(rows: np.ndarray) -> Columns:
    start = rows["start"].astype(np.int64)
    return {
        "man": rows["man"].astype(np.int64),
        "woman": rows["woman"].astype(np.int64),
        "market": Labels(rows["market"], MARKETS),
        "year": start // 4,
        "first_quarter": start,
        "last_quarter": np.ma.masked_array(rows["end"].astype(np.int64), rows["ending"] < 0),
        "ending": Labels(rows["ending"], st.ENDINGS),
        "man_age": start / 4 - rows["his_birth_year"],
        "woman_age": start / 4 - rows["her_birth_year"],
        "age_gap": rows["her_birth_year"].astype(np.int64) - rows["his_birth_year"],
    }
