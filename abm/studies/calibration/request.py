"""What was asked of a calibration, and what every kind of fit does with it at its start and end."""

import io
import os
import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from abm._support.console import progress_bar
from abm._support.containers import as_dict, as_list
from abm._support.wording import Message, flag_of, option, option_given
from abm.ensemble.checkpoint import Checkpoint, digest_of
from abm.errors import AbmWarning, InputError, warn
from abm.models.draws_file import DRAW, SAMPLED_AT, read_draws, write_draws
from abm.models.solution import Solution
from abm.models.solving import OVERRIDES, Overrides, ScenarioLike, is_combination, load_scenario
from abm.results.export import csv_text
from abm.scenario.files import find_scenario, shipped_scenarios
from abm.scenario.lineage import step_between
from abm.scenario.notes import with_warnings, without_warnings
from abm.scenario.scenario import DrawsLink, Scenario
from abm.scenario.toml import flatten, nest
from abm.studies.calibration.multistart import Descent
from abm.studies.calibration.outputs import Outputs
from abm.studies.calibration.posterior.draws_table import draws_table, remarks_on
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.problem import Posterior
from abm.studies.calibration.posterior.sampler import Sample, sample
from abm.studies.calibration.result import Calibration, scenario_file
from abm.studies.targets import TargetFiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAUTION = "so agreement with those figures is in sample, not evidence."
_MAX_NAMED = 6

Search = Callable[[Mapping[int, Descent]], Iterable[tuple[int, Descent]]]
"""Goes on from the stored descents, and yields a start's number and descent each time that it advances."""


class Draws(NamedTuple):
    table: pd.DataFrame | None
    warnings: Sequence[str] = ()
    remarks: Sequence[str] = ()
    predictions: pd.DataFrame | None = None


class EarlyWarning(AbmWarning):
    """Raised before a fit's work starts, so that it can be stopped in time."""


@dataclass(frozen=True)
class Request:
    source: ScenarioLike
    original: Scenario
    overrides: Overrides
    base: Scenario
    """`original` with the overrides."""
    files: TargetFiles | None
    starts: int
    steps: int
    seed: int
    out: str | os.PathLike[str] | None
    overwrite: bool
    workers: int
    progress: bool
    draws: int | None = None
    rivals: Sequence[ScenarioLike] = ()
    _warned: set[str] = field(default_factory=set)

    @property
    def targets_name(self) -> str:
        return self.files.name if self.files else f"the surveys of {self.original.name}"

    @property
    def set_keys(self) -> list[str]:
        return list(flatten(nest(self.overrides or {}, origin=OVERRIDES)))

    def warn(self, warnings: Iterable[str], category: type[AbmWarning] = AbmWarning) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warn(warning, category)

    def open_outputs(self, inputs: Sequence[object], *, plot: bool = False) -> Outputs | None:
        if self.out is None:
            return None
        files = list(self.files.paths) if self.files else []
        for source in (self.source, *self.rivals):
            if isinstance(source, str | os.PathLike) and not is_combination(source):
                files.append(find_scenario(source))
        outputs = Outputs(
            self.out,
            inputs,
            input_files=files,
            overwrite=self.overwrite,
            plot=plot,
            draws=bool(self.draws),
        )
        self.warn(outputs.checkpoint.notes, EarlyWarning)
        return outputs

    def rival_values(self, keys: Sequence[str]) -> list[dict[str, float]]:
        """Each rival's values of the keys that are fitted."""
        found = []
        for rival in map(load_scenario, self.rivals):
            values = rival.values() if rival.model == self.base.model else {}
            if lacking := [key for key in keys if not isinstance(values.get(key), float)]:
                raise InputError(
                    f"{option_given('rivals', rival.name)}: it is not a fit of {self.original.name}'s model "
                    f"with a value of {lacking[0]}. Name a scenario that is."
                )
            found.append({key: values[key] for key in keys})
        return found

    def run_starts(self, outputs: Outputs | None, search: Search) -> tuple[dict[int, Descent], int]:
        """Each start's end, and how many of them an earlier call had begun."""
        checkpoint = outputs.checkpoint if outputs else Checkpoint()
        begun = [start for start in range(self.starts) if f"start {start}" in checkpoint]
        descents = {start: Descent(*checkpoint[f"start {start}"]) for start in begun}
        for start, descent in search(dict(descents)):
            descents[start] = checkpoint[f"start {start}"] = descent
        return descents, len(begun)

    def sample(
        self,
        outputs: Outputs | None,
        fitted: Scenario,
        posterior_of: Callable[[], Posterior],
        values_at: Callable[[np.ndarray], Mapping[str, float]],
        predict: Callable[[Sample, Evaluator], pd.DataFrame] | None = None,
    ) -> Draws:
        """The draws that were asked for, or else any that the fit keeps from an earlier call."""
        if not self.draws:
            return Draws(_kept_draws(fitted))
        posterior = posterior_of()
        # Sampling goes on from an earlier call's only if the starts ended at the same places.
        ends = digest_of([optimum.position.tolist() for optimum in posterior.optima])[:24]
        with progress_bar(
            label="Draws", shown=self.progress, unit=" solves", leave=False, in_logs=True
        ) as bar:
            evaluator = Evaluator(outputs.checkpoint if outputs else None, ends, self.workers, bar)
            found = sample(posterior, self.draws, self.seed, evaluator)
            predictions = predict(found, evaluator) if predict else None
        table = draws_table(found, values_at, self.seed, len(self.rivals))
        remarks = list(remarks_on(found, self.starts + len(self.rivals)))
        return Draws(table, table.attrs["warnings"], remarks, predictions)

    def fitted_scenario(
        self,
        values: Mapping[str, Any],
        unidentified: list[str],
        outputs: Outputs | None,
        *,
        caution: str | None = None,
        until: int | None = None,
    ) -> Scenario:
        """The scenario with the fitted values, and a caution and sources that say so.

        `caution` replaces what the starting scenario's own would add to the fit's.
        """
        base, targets = self.base, self.targets_name + (f" up to {until}" if until else "")
        name = outputs.scenario.stem if outputs else f"{base.name}-fit"
        own = f"Fitted to {targets}, {_CAUTION}"
        if unidentified:
            named = (
                ", ".join(unidentified)
                if caution is None or len(unidentified) <= _MAX_NAMED
                else f"{len(unidentified)} of its keys"
            )
            own += f" They do not pin down {named}."
        earlier = without_warnings(base.caution) if caution is None else caution
        fitted = base.with_values(values, name=name, origin=f"fitted to {targets}")
        fitted = replace(
            fitted,
            draws=None,
            description=f"{base.name} fitted to {targets}",
            lineage=(*base.lineage, step_between(name, base.values(), fitted.values(), is_baseline=True)),
            notes=(),
            caution=earlier if own in earlier else f"{earlier} {own}".strip(),
            sources={
                **fitted.sources,
                **dict.fromkeys(unidentified, f"fitted to {targets}, but not pinned down"),
            },
        )
        return self._with_draws(fitted, outputs) if outputs else fitted

    def _with_draws(self, fitted: Scenario, outputs: Outputs) -> Scenario:
        """The fit, naming the draws that were asked for, or an earlier call's if they are of this fit."""
        link = DrawsLink(os.path.abspath(outputs.draws), fitted.name, len(fitted.lineage))
        if not self.draws:
            if not outputs.has_draws():
                return fitted
            try:
                read_draws(replace(fitted, draws=link))
            except InputError:
                stale = f"The fit has moved since {outputs.draws} was sampled, so it has no draws now."
                self.warn(
                    [Message(f"{stale} Add {option('draws', 'N')} to sample them again.")], EarlyWarning
                )
                return fitted
        return replace(fitted, draws=link)

    def finish(
        self,
        outputs: Outputs,
        result: Calibration,
        options: Iterable[Sequence[str]],
        plot: "Figure | None" = None,
    ) -> None:
        """Write the files. `options` are the further words of the command that repeats the fit."""
        is_shipped = isinstance(self.source, str) and self.source.strip().lower() in shipped_scenarios()
        lines = [
            ["abm", "calibrate", _reference(self.source), *(self.files.arguments if self.files else ())],
            *(["--set", f"{key}={value}"] for key, value in as_dict("overrides", self.overrides).items()),
            *options,
            ["--starts", str(self.starts), "--steps", str(self.steps), "--seed", str(self.seed)],
            *option_words("draws", self.draws),
            *(outputs.sampling_options() if result.scenario.draws and not self.draws else ()),
            *(["--rival", _reference(rival)] for rival in self.rivals),
        ]
        text = scenario_file(
            result.scenario,
            list(result.keys["key"]),
            extends=self.original.name if is_shipped else None,
            command="  " + " \\\n    ".join(map(shlex.join, lines)),
        )
        drawn = io.BytesIO()
        if plot is not None:
            plot.savefig(drawn, format="png", dpi=150)
        outputs.finish(
            text, csv_text(result.fit), drawn.getvalue(), _draws_file(result) if self.draws else b""
        )


def cautioned(solution: Solution, warnings: Iterable[str]) -> Solution:
    """The fit with its warnings in its caution, which every later result shows."""
    scenario = solution.scenario
    return replace(solution, scenario=replace(scenario, caution=with_warnings(scenario.caution, warnings)))


def _kept_draws(fitted: Scenario) -> pd.DataFrame | None:
    """The draws that a fit keeps from an earlier call, as the sampler gave them."""
    if fitted.draws is None:
        return None
    table = read_draws(fitted).rename_axis(DRAW).reset_index()
    table.attrs.pop(SAMPLED_AT)
    return table


def _reference(source: ScenarioLike) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else load_scenario(source).name


def _draws_file(result: Calibration) -> bytes:
    assert result.draws is not None
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "draws.parquet")
        return write_draws(path, result.draws, result.draws.attrs, scenario=result.scenario).read_bytes()


def option_words(name: str, given: Any) -> list[list[str]]:
    """An option as it was given in Python, for the command line."""
    if isinstance(given, Mapping):
        given = [
            key if value is None else f"{key}={':'.join(map(str, as_list(value)))}"
            for key, value in given.items()
        ]
    return [] if given is None else [[flag_of(name), str(each)] for each in as_list(given)]
