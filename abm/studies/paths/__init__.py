"""`abm.path`: scenarios through time, with no sampling noise."""

from collections import Counter
from collections.abc import Sequence

from abm.errors import InputError
from abm.models.solving import Overrides, ScenarioLike, listed, load_scenario
from abm.registry import MODELS, load_part
from abm.scenario.changes import mismatch_notes
from abm.scenario.scenario import Scenario
from abm.studies.paths.result import Paths


def path(*scenarios: ScenarioLike | Sequence[ScenarioLike], overrides: Overrides = None) -> Paths:
    """The solver's history of each scenario, as tables by year, quarter and age, and a picture.

    The scenarios must be of one model, and the first is the baseline. `overrides` maps dotted keys to values,
    and applies to them all.

        history = abm.path("malawi-history", overrides={"last_year": 2040})
        history.years.plot(x="year", y="hiv_15_49")
    """
    loaded = [load_scenario(source, overrides=overrides) for source in listed(scenarios)]
    found = load_part(_solver_of(loaded))(loaded)
    cautions = [scenario.caution for scenario in loaded]
    mismatches = [note for policy in loaded[1:] for note in mismatch_notes(loaded[0], policy)]
    return found.with_notes([*cautions, *mismatches, *found.notes])


def _solver_of(scenarios: list[Scenario]) -> str:
    if not scenarios:
        raise InputError("Name at least one scenario. See abm list.")
    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise InputError(f'Two scenarios are called {name}. Drop one, or give it its own name = "...".')
    first = scenarios[0]
    for scenario in scenarios:
        if (solver := MODELS[scenario.model].path) is None:
            having = " and ".join(model for model, entry in MODELS.items() if entry.path)
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario, and abm path takes only {having} ones. To "
                f"follow it through time, use: abm run {scenario.name} --engine population"
            )
        if scenario.model != first.model:
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario and {first.name} a {first.model} one. "
                "Use scenarios of one model."
            )
    assert solver is not None
    return solver
