"""The tables about individuals: who infected whom, partnerships and lives."""

import numpy as np

from abm.engines.base import Columns, Labels
from abm.engines.life_course import state as w
from abm.engines.life_course.state import Logs, World
from abm.models.life_course import states as s
from abm.models.search.names import MARKETS, SEXES

_LOGS = {"transmissions": w.TRANSMISSIONS, "partnerships": w.PARTNERSHIPS, "departures": w.DEPARTURES}


class Logbook:
    """Collects what the kernels log, for any number of seeds."""

    def __init__(self, type_names: tuple[str, ...], empty: Logs) -> None:
        self._type_names = type_names
        self._rows = {name: [getattr(empty, name)[:0]] for name in _LOGS if getattr(empty, name).size}
        self._seeds = {name: [np.zeros(0, np.int64)] for name in self._rows}

    def collect(self, world: World, logs: Logs) -> None:
        for name, rows in self._rows.items():
            rows.append(getattr(logs, name)[: world.counters[_LOGS[name]]].copy())
            self._seeds[name].append(np.full(rows[-1].size, world.seed))
            world.counters[_LOGS[name]] = 0

    def tables(self) -> dict[str, Columns]:
        makers = {
            "transmissions": self._transmissions,
            "partnerships": _partnerships,
            "departures": self._lives,
        }
        return {
            name.replace("departures", "lives"): {
                "seed": np.concatenate(self._seeds.pop(name)),
                **makers[name](np.concatenate(self._rows.pop(name))),
            }
            for name in list(self._rows)
        }

    def _traits(self, lane: np.ndarray, prefix: str = "") -> Columns:
        group, kind = np.divmod(lane // s.AGES, len(self._type_names))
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
            "age": s.YOUNGEST + rows["lane"] % s.AGES + quarter % 4 / 4,
            "source_age": s.YOUNGEST + rows["source_lane"] % s.AGES + quarter % 4 / 4,
            "source_status": Labels(rows["source_status"], s.STATUSES),
            "source_treated": rows["source_status"] == s.TREATED,
            **self._traits(rows["lane"]),
            **self._traits(rows["source_lane"], "source_"),
        }

    def _lives(self, rows: np.ndarray) -> Columns:
        def age_at(event: str) -> np.ndarray:
            return np.where(rows[event] == w.NOT_YET, np.nan, rows[event] / 4 - rows["birth_year"])

        has_died = (rows["cause"] == w.AIDS) | (rows["cause"] == w.OTHER)
        return {
            "person": rows["id"].astype(np.int64),
            "sex": Labels(rows["id"] & 1, SEXES),
            **self._traits(rows["lane"]),
            "origin": Labels(rows["origin"], w.ORIGINS),
            "birth_year": rows["birth_year"].astype(float),
            "entry_age": age_at("entered"),
            "exit_age": age_at("left"),
            "partners": rows["partners"].astype(np.int64),
            "weddings": rows["weddings"].astype(np.int64),
            "first_marriage_age": age_at("first_wedding"),
            "infection_age": age_at("infected"),
            "route": Labels(rows["route"], w.ROUTES),
            "diagnosis_age": age_at("diagnosed"),
            "treatment_age": age_at("treated"),
            "symptoms_age": age_at("ill"),
            "death_age": np.where(has_died, age_at("left"), np.nan),
            "cause": Labels(rows["cause"], w.CAUSES),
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
        "ending": Labels(rows["ending"], w.ENDINGS),
        "man_age": start / 4 - rows["his_birth_year"],
        "woman_age": start / 4 - rows["her_birth_year"],
        "age_gap": rows["her_birth_year"].astype(np.int64) - rows["his_birth_year"],
    }
