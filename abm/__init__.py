"""hiv-abm: an agent-based Monte Carlo simulator of HIV in which people choose.

The names here and in `abm.extend` are public. Every other module is internal.

Names are imported on first use, so that `import abm` and `abm --help` are quick. Editors and type checkers
read the imports below instead, and a test holds the two lists equal.
"""

import sys
from importlib import import_module
from time import time as _time
from types import FunctionType
from typing import TYPE_CHECKING

from abm._support.moves import MovedModules

_IMPORTED_AT = _time()
# First, or a moved package's modules would be found again under their old names.
sys.meta_path.insert(0, MovedModules())

if TYPE_CHECKING:
    from abm.errors import AbmError, AbmWarning, InputError, RunError, SolveError
    from abm.models.solution import Solution
    from abm.models.solving import load_scenario, solve, solve_all
    from abm.results.costs.effectiveness import DisabilityWeights, cost_effectiveness
    from abm.results.costs.frontier import CostEffectiveness, price_totals
    from abm.results.export import export_table
    from abm.results.folder import Run, load
    from abm.results.inputs import inputs
    from abm.results.plots.comparisons import plot_differences, plot_grid
    from abm.results.plots.profiles import (
        plot_ages,
        plot_beliefs,
        plot_decision_rules,
        plot_partners,
        plot_time_paths,
    )
    from abm.results.plots.style import save_figure
    from abm.results.report.page import report
    from abm.results.statistics.ages import age_statistics, first_marriage, mortality
    from abm.results.statistics.knowledge import behaviour_by_status, belief_accuracy
    from abm.results.statistics.outbreaks import extinct_seeds
    from abm.results.statistics.partner_counts import (
        partner_distribution,
        partner_quantiles,
        partner_statistics,
    )
    from abm.results.statistics.precision import seeds_needed
    from abm.results.statistics.summary import differences, summary
    from abm.results.statistics.survey_statistics import survey_statistics
    from abm.results.statistics.time_paths import time_paths
    from abm.scenario.scenario import Scenario
    from abm.studies.calibration import Calibration, calibrate
    from abm.studies.calibration.history.result import HistoryFit
    from abm.studies.comparison import Comparison, compare
    from abm.studies.country import Country, country
    from abm.studies.oster.budget import oster_budget
    from abm.studies.oster.costs import oster_break_even, oster_costs, oster_years
    from abm.studies.paths import path
    from abm.studies.paths.result import Paths
    from abm.studies.profiles import age_profile
    from abm.studies.replicate import replicate
    from abm.studies.replicate.result import Replication
    from abm.studies.running import histories, run
    from abm.studies.sensitivity.analysis import Sensitivity, sensitivity
    from abm.studies.sweeps import sweep
    from abm.studies.sweeps.result import Sweep
    from abm.studies.targets import read_targets

__version__ = "0.2.0"

__all__ = [
    "AbmError",
    "AbmWarning",
    "Calibration",
    "Comparison",
    "CostEffectiveness",
    "Country",
    "DisabilityWeights",
    "HistoryFit",
    "InputError",
    "Paths",
    "Replication",
    "Run",
    "RunError",
    "Scenario",
    "Sensitivity",
    "Solution",
    "SolveError",
    "Sweep",
    "age_profile",
    "age_statistics",
    "behaviour_by_status",
    "belief_accuracy",
    "calibrate",
    "compare",
    "cost_effectiveness",
    "country",
    "differences",
    "export_table",
    "extinct_seeds",
    "first_marriage",
    "histories",
    "inputs",
    "load",
    "load_scenario",
    "mortality",
    "oster_break_even",
    "oster_budget",
    "oster_costs",
    "oster_years",
    "partner_distribution",
    "partner_quantiles",
    "partner_statistics",
    "path",
    "plot_ages",
    "plot_beliefs",
    "plot_decision_rules",
    "plot_differences",
    "plot_grid",
    "plot_partners",
    "plot_time_paths",
    "price_totals",
    "read_targets",
    "replicate",
    "report",
    "run",
    "save_figure",
    "seeds_needed",
    "sensitivity",
    "solve",
    "solve_all",
    "summary",
    "survey_statistics",
    "sweep",
    "time_paths",
]

_NAMES_IN = {
    "abm.errors": "AbmError AbmWarning InputError RunError SolveError",
    "abm.models.solution": "Solution",
    "abm.models.solving": "load_scenario solve solve_all",
    "abm.results.plots.comparisons": "plot_differences plot_grid",
    "abm.results.costs.effectiveness": "cost_effectiveness DisabilityWeights",
    "abm.results.export": "export_table",
    "abm.results.folder": "Run load",
    "abm.results.costs.frontier": "CostEffectiveness price_totals",
    "abm.results.inputs": "inputs",
    "abm.results.statistics.knowledge": "belief_accuracy behaviour_by_status",
    "abm.results.statistics.ages": "age_statistics first_marriage mortality",
    "abm.results.statistics.outbreaks": "extinct_seeds",
    "abm.results.statistics.partner_counts": "partner_statistics partner_distribution partner_quantiles",
    "abm.results.statistics.time_paths": "time_paths",
    "abm.results.plots.profiles": "plot_ages plot_partners plot_beliefs plot_decision_rules plot_time_paths",
    "abm.results.statistics.precision": "seeds_needed",
    "abm.results.report.page": "report",
    "abm.results.plots.style": "save_figure",
    "abm.results.statistics.summary": "summary differences",
    "abm.results.statistics.survey_statistics": "survey_statistics",
    "abm.scenario.scenario": "Scenario",
    "abm.studies.calibration": "calibrate Calibration",
    "abm.studies.comparison": "compare Comparison",
    "abm.studies.country": "country Country",
    "abm.studies.calibration.history.result": "HistoryFit",
    "abm.studies.oster.budget": "oster_budget",
    "abm.studies.oster.costs": "oster_break_even oster_costs oster_years",
    "abm.studies.paths": "path",
    "abm.studies.paths.result": "Paths",
    "abm.studies.profiles": "age_profile",
    "abm.studies.replicate": "replicate",
    "abm.studies.replicate.result": "Replication",
    "abm.studies.running": "run histories",
    "abm.studies.sensitivity.analysis": "sensitivity Sensitivity",
    "abm.studies.targets": "read_targets",
    "abm.studies.sweeps": "sweep",
    "abm.studies.sweeps.result": "Sweep",
}
_HOMES = {name: module for module, names in _NAMES_IN.items() for name in names.split()}

if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'abm' has no attribute {name!r}")
        found = getattr(import_module(_HOMES[name]), name)
        if isinstance(found, FunctionType):
            found = import_module("abm._support.wording").for_python(found)
            found.__module__ = __name__  # where pickle looks for it
        return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
