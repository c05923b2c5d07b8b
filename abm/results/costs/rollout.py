"""What a run's timing means for its costs: a policy is paid for as far as it is in force."""

from collections.abc import Iterable, Mapping

import pandas as pd

from abm.ensemble.baselines import own_baselines
from abm.ensemble.storage.manifest import Manifest
from abm.models.search.paths.timeline import Timing


class Rollout:
    def __init__(self, manifest: Manifest) -> None:
        options = manifest.options
        times = {
            name: options[name] for name in ("announce_year", "ramp_years", "end_year") if name in options
        }
        self._timing = Timing(options["policy_year"], **times) if times else None
        self._history = own_baselines(manifest.points)
        self.first_year: int | None = options.get("announce_year", options.get("policy_year"))
        """From which a policy has effects, if the run says."""
        self.notes = []
        if times:
            self.notes.append(
                "Effects count from the news of a policy. Its cost per person-year is paid while it is in "
                "force, and in proportion while it ramps up."
            )

    def start_alike(self, names: Iterable[str]) -> bool:
        """Whether these scenarios branch from one history, if only in year 0."""
        return self.first_year is not None and len({self._history[name] for name in names}) == 1

    def phase(self, price: pd.Series, rows: pd.DataFrame, prices: Mapping[str, float]) -> pd.Series:
        """Each row's full `price`, moved to that of its history as far as its policy is not in force."""
        if (timing := self._timing) is None:
            return price
        in_force = {
            year: sum(timing.strength(4 * year + quarter) for quarter in range(4)) / 4
            for year in rows["year"].unique()
        }
        without = rows["scenario"].map(lambda name: prices.get(self._history[name], 0.0)).astype(float)
        return without + (price - without) * rows["year"].map(in_force)
