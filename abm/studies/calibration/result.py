"""What a calibration returns, and the scenario file that it becomes."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import tomli_w

from abm._support.display import Card, Displayed, counted, excerpt
from abm._support.wording import Message
from abm.models.solution import Solution
from abm.models.solving import load_scenario
from abm.results.units import is_share
from abm.scenario.changes import policy_changes
from abm.scenario.notes import without_warnings
from abm.scenario.scenario import Scenario
from abm.scenario.toml import nest


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed):
    """A scenario fitted to targets, as `abm.calibrate` returns it.

    Every figure of the fit is what `abm.solve` gives for `scenario`. Shares are fractions.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("targets.csv").write_text("moment,value\\nhiv,0.25")
        >>> free = {"transmission": (0.05, 0.2)}
        >>> fit = abm.calibrate("kremer-one-group", targets="targets.csv", free=free, starts=1)
        >>> fit.keys[["key", "before"]]
                    key  before
        0  transmission     0.1
    """

    solution: Solution
    """The fitted scenario, solved."""
    fit: pd.DataFrame = field(repr=False)
    """A row a target: experiment, moment, sex, age_from, age_to, target, standard_error, weight, before,
    fitted, gap (fitted − target), loss."""
    keys: pd.DataFrame = field(repr=False)
    """A row a free key: key, before, fitted, standard_error, low, high (its bounds), fits_from, fits_to,
    pinned, at_bound."""
    starts: pd.DataFrame = field(repr=False)
    """A row a start: start, loss, steps, failed, converged, then the value reached by each key."""
    notes: tuple[str, ...]
    """What casts doubt on the fit, and what else a reader should know."""
    path: Path | None
    """The scenario file, if one was asked for."""
    draws: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    """If asked for, a row a posterior draw: draw, then each free key. `attrs` holds the diagnostics."""

    @property
    def scenario(self) -> Scenario:
        """The fitted scenario, which any function takes."""
        return self.solution.scenario

    @property
    def loss(self) -> float:
        """The sum of squared gaps, each in units of its tolerance."""
        return float(self.fit["loss"].sum())

    @property
    def rms_gap(self) -> float:
        """The root-mean-square gap of the shares that were fitted, unweighted; NaN if there are none."""
        gaps = self.fit["gap"][self.fit["moment"].map(is_share) & (self.fit["weight"] > 0)]
        return math.sqrt((gaps**2).mean())

    def _remarks(self) -> list[str]:
        """The caution and the notes, with nothing said twice."""
        caution = self.scenario.caution
        lasting = without_warnings(caution)
        notes = [note for note in self.notes if note not in lasting]
        for note in notes:
            caution = caution.replace(f" {Message(note)}", "")
        return [caution, *notes]

    def _headline(self) -> tuple[str, str]:
        sizes = f"{counted(len(self.keys), 'key')}, {counted(len(self.fit), 'target')}"
        return self.scenario.name, f"{sizes}, loss {self.loss:.3g}"

    def _card(self) -> Card:
        return Card(
            {"File": self.path, "Posterior draws": None if self.draws is None else len(self.draws)},
            [
                excerpt("Keys", self.keys, most=100),
                excerpt("Targets", self.fit),
                excerpt("Starts", self.starts),
            ],
            self._remarks(),
            ["keys", "fit", "starts", "scenario", "solution", *([] if self.draws is None else ["draws"])],
        )


def scenario_file(scenario: Scenario, fitted: list[str], *, extends: str | None, command: str) -> str:
    """The text of the fitted scenario's file.

    Only a shipped scenario is extended: a user's own file might later be edited or moved.
    """
    values = scenario.values()
    if extends is not None:
        changed = {*fitted, *policy_changes(load_scenario(extends), scenario)}
        values = {key: value for key, value in values.items() if key in changed}
    header = {"model": scenario.model} if extends is None else {"extends": extends}
    header |= {"kind": "baseline", "description": scenario.description, "caution": scenario.caution}
    if scenario.draws:
        header["draws"] = Path(scenario.draws.file).name
    elif extends is not None and load_scenario(extends).draws:
        header["draws"] = ""  # those are of another fit
    sources = {key: scenario.sources.get(key, "default") for key in values}
    body = header | nest(values, origin=scenario.name) | {"sources": sources}
    if "inputs" in body:  # long tables, which would bury the keys
        body["inputs"] = body.pop("inputs")
    comment = "".join(c if c.isprintable() or c == "\n" else "?" for c in f"Written by\n{command}")
    return "".join(f"# {line}\n" for line in comment.split("\n")) + tomli_w.dumps(
        body, multiline_strings=True
    )
