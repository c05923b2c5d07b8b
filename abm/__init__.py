"""hiv-abm: an agent-based Monte Carlo simulator of HIV in which people choose.

The names here and in `abm.extend` are public. Every other module is internal.

Names are imported on first use, so that `import abm` and `abm --help` are quick. Each is listed once,
as `import NAME as NAME`: editors and type checkers take that for public, and so does `__getattr__`.
"""

import sys
from functools import cache
from importlib import import_module
from time import time as _time
from types import FunctionType
from typing import TYPE_CHECKING

from abm._support.moves import MovedModules

_IMPORTED_AT = _time()
# First, or a moved package's modules would be found again under their old names.
sys.meta_path.insert(0, MovedModules())

if TYPE_CHECKING:
    from abm.errors import AbmError as AbmError
    from abm.errors import AbmWarning as AbmWarning
    from abm.errors import InputError as InputError
    from abm.errors import RunError as RunError
    from abm.errors import SolveError as SolveError
    from abm.models.solution import Solution as Solution
    from abm.models.solving import load_scenario as load_scenario
    from abm.models.solving import solve as solve
    from abm.models.solving import solve_all as solve_all
    from abm.results.costs.effectiveness import DisabilityWeights as DisabilityWeights
    from abm.results.costs.effectiveness import cost_effectiveness as cost_effectiveness
    from abm.results.costs.frontier import CostEffectiveness as CostEffectiveness
    from abm.results.costs.frontier import price_totals as price_totals
    from abm.results.export import export_table as export_table
    from abm.results.folder import Run as Run
    from abm.results.folder import load as load
    from abm.results.inputs import inputs as inputs
    from abm.results.plots.comparisons import plot_differences as plot_differences
    from abm.results.plots.comparisons import plot_grid as plot_grid
    from abm.results.plots.profiles import plot_ages as plot_ages
    from abm.results.plots.profiles import plot_beliefs as plot_beliefs
    from abm.results.plots.profiles import plot_decision_rules as plot_decision_rules
    from abm.results.plots.profiles import plot_partners as plot_partners
    from abm.results.plots.profiles import plot_time_paths as plot_time_paths
    from abm.results.plots.style import save_figure as save_figure
    from abm.results.report.page import report as report
    from abm.results.statistics.ages import age_statistics as age_statistics
    from abm.results.statistics.ages import first_marriage as first_marriage
    from abm.results.statistics.ages import mortality as mortality
    from abm.results.statistics.knowledge import behaviour_by_status as behaviour_by_status
    from abm.results.statistics.knowledge import belief_accuracy as belief_accuracy
    from abm.results.statistics.outbreaks import extinct_seeds as extinct_seeds
    from abm.results.statistics.partner_counts import partner_distribution as partner_distribution
    from abm.results.statistics.partner_counts import partner_quantiles as partner_quantiles
    from abm.results.statistics.partner_counts import partner_statistics as partner_statistics
    from abm.results.statistics.precision import seeds_needed as seeds_needed
    from abm.results.statistics.summary import differences as differences
    from abm.results.statistics.summary import summary as summary
    from abm.results.statistics.survey_statistics import survey_statistics as survey_statistics
    from abm.results.statistics.time_paths import time_paths as time_paths
    from abm.scenario.scenario import Scenario as Scenario
    from abm.studies.age_profiles import age_profile as age_profile
    from abm.studies.calibration import Calibration as Calibration
    from abm.studies.calibration import calibrate as calibrate
    from abm.studies.calibration.history.result import HistoryFit as HistoryFit
    from abm.studies.comparison import Comparison as Comparison
    from abm.studies.comparison import compare as compare
    from abm.studies.country import Country as Country
    from abm.studies.country import country as country
    from abm.studies.oster.budget import oster_budget as oster_budget
    from abm.studies.oster.costs import oster_break_even as oster_break_even
    from abm.studies.oster.costs import oster_costs as oster_costs
    from abm.studies.oster.costs import oster_years as oster_years
    from abm.studies.paths import path as path
    from abm.studies.paths.result import Paths as Paths
    from abm.studies.replicate import replicate as replicate
    from abm.studies.replicate.result import Replication as Replication
    from abm.studies.running import histories as histories
    from abm.studies.running import run as run
    from abm.studies.sensitivity.analysis import Sensitivity as Sensitivity
    from abm.studies.sensitivity.analysis import sensitivity as sensitivity
    from abm.studies.sweeps import sweep as sweep
    from abm.studies.sweeps.result import Sweep as Sweep
    from abm.studies.targets import read_targets as read_targets

__version__ = "0.2.0"


@cache
def _homes() -> dict[str, str]:
    """Each public name's module, from the imports above."""
    import ast

    with open(__file__, encoding="utf-8") as source:
        imports = [node for node in ast.walk(ast.parse(source.read())) if isinstance(node, ast.ImportFrom)]
    return {one.name: str(node.module) for node in imports for one in node.names if one.asname == one.name}


if not TYPE_CHECKING:  # or a misspelt name would pass a type check

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return sorted(_homes())
        if name not in _homes():
            raise AttributeError(f"module 'abm' has no attribute {name!r}")
        found = getattr(import_module(_homes()[name]), name)
        if isinstance(found, FunctionType):
            found = import_module("abm._support.python_calls").for_python(found)
            found.__module__ = __name__  # where pickle looks for it
        return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*_homes(), "__version__"]
