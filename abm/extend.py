"""What you need to add a statistic, a picture, a model or an engine. The developers' page shows how.

These names and those of `abm` itself are public, and keep working in later releases.
"""

from abm._support.display import Card, Displayed
from abm.compiling import bare_helper, bare_kernel, helper, kernel
from abm.engines.base import EngineOptions, Labels, Output, Simulator
from abm.errors import warn
from abm.models.draws_file import write_draws
from abm.models.search.economy import Economy
from abm.models.search.paths.dynamics import Dynamics
from abm.results.plots.style import COLOURS, new_figure
from abm.results.statistics.seed_totals import Tally, Totals, estimates, numerator, ratio
from abm.scenario.registry import ModelEntry
from abm.scenario.schema import Chance, Count, Number, Parameters, Ratio, Section, key

__all__ = [
    "COLOURS",
    "Card",
    "Chance",
    "Count",
    "Displayed",
    "Dynamics",
    "Economy",
    "EngineOptions",
    "Labels",
    "ModelEntry",
    "Number",
    "Output",
    "Parameters",
    "Ratio",
    "Section",
    "Simulator",
    "Tally",
    "Totals",
    "bare_helper",
    "bare_kernel",
    "estimates",
    "helper",
    "kernel",
    "key",
    "new_figure",
    "numerator",
    "ratio",
    "warn",
    "write_draws",
]
