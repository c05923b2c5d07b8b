"""hiv-abm: an agent-based Monte Carlo simulator of HIV in which people choose.

Names are imported on first use, so that `import abm` and `abm --help` are quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "AbmError": "abm.errors",
    "AbmWarning": "abm.errors",
    "InputError": "abm.errors",
    "RunError": "abm.errors",
    "SolveError": "abm.errors",
    "Scenario": "abm.scenario.scenario",
    "Solution": "abm.models.solution",
    "load_scenario": "abm.models.solving",
    "solve": "abm.models.solving",
    "solve_all": "abm.models.solving",
    "run": "abm.studies.running",
    "histories": "abm.studies.running",
    "Run": "abm.results.folder",
    "load": "abm.results.folder",
    "summary": "abm.results.summary",
    "differences": "abm.results.summary",
    "age_statistics": "abm.results.life_course",
    "first_marriage": "abm.results.life_course",
    "mortality": "abm.results.life_course",
    "partner_statistics": "abm.results.partner_counts",
    "partner_distribution": "abm.results.partner_counts",
    "partner_quantiles": "abm.results.partner_counts",
    "belief_accuracy": "abm.results.knowledge",
    "behaviour_by_status": "abm.results.knowledge",
    "time_paths": "abm.results.paths",
    "survey_statistics": "abm.results.survey_statistics",
    "inputs": "abm.results.inputs",
    "extinct_seeds": "abm.results.outbreaks",
    "seeds_needed": "abm.results.precision",
    "report": "abm.results.report",
    "plot_ages": "abm.results.plots",
    "plot_partners": "abm.results.plots",
    "plot_beliefs": "abm.results.plots",
    "plot_decision_rules": "abm.results.plots",
    "plot_time_paths": "abm.results.plots",
    "plot_differences": "abm.results.comparison_plots",
    "plot_grid": "abm.results.comparison_plots",
    "save_figure": "abm.results.style",
    "export_table": "abm.results.export",
    "cost_effectiveness": "abm.results.costs",
    "DisabilityWeights": "abm.results.costs",
    "CostEffectiveness": "abm.results.frontier",
    "price_totals": "abm.results.frontier",
    "oster_break_even": "abm.studies.oster_costs",
    "oster_budget": "abm.studies.oster_budget",
    "oster_costs": "abm.studies.oster_costs",
    "oster_years": "abm.studies.oster_costs",
    "age_profile": "abm.studies.profiles",
    "compare": "abm.studies.comparison",
    "sweep": "abm.studies.sweeps",
    "path": "abm.studies.paths",
    "Paths": "abm.studies.paths",
    "replicate": "abm.studies.replicate",
    "read_targets": "abm.studies.surveys",
    "country": "abm.studies.country",
    "calibrate": "abm.studies.calibration",
    "Calibration": "abm.studies.calibration",
    "HistoryFit": "abm.studies.history_fit.result",
    "sensitivity": "abm.studies.sensitivity",
    "Sensitivity": "abm.studies.sensitivity",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
