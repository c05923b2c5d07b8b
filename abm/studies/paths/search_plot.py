"""Plotting the search models' paths: six panels over time, with the dates of the policy."""

from matplotlib.figure import Figure

from abm.models.search.paths.timeline import Timing
from abm.results.plots.panels import add_legend, legend_key, wrapped
from abm.results.plots.style import COLOURS, new_figure
from abm.results.titles import title_of
from abm.studies.paths.line_styles import LineStyles
from abm.studies.paths.result import Paths

_MOMENTS = ("hiv", "hiv_15_49", "incidence", "single", "casual_share", "condom_share")
_MIN_RANGE = 0.1
"""In points, so that rounding along a flat path is not drawn as a wave."""


def plot_paths(paths: Paths, timing: Timing | None) -> Figure:
    lines, (figure, panels) = LineStyles(paths), new_figure(2, 3, sharex=True)
    events = (
        {"announced": timing.announce_year, "starts": timing.policy_year, "ends": timing.end_year}
        if timing
        else {}
    )
    dates = {
        name: year for name, year in events.items() if year is not None and year <= paths.years["year"].max()
    }
    for panel, moment in zip(panels, _MOMENTS, strict=True):
        lines.plot(panel, paths.quarters, "time", moment)
        for year in dates.values():
            panel.axvline(year, color=COLOURS[-1], linestyle=":")
        low, high = panel.get_ylim()
        if high - low < _MIN_RANGE:
            panel.set_ylim((low + high - _MIN_RANGE) / 2, (low + high + _MIN_RANGE) / 2)
        panel.set_title(wrapped(title_of(moment), 50))
        panel.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    for panel in panels[3:]:
        panel.set_xlabel("Year")
    label = "Policy year: " + ", ".join(f"{name} {year}" for name, year in dates.items())
    add_legend(figure, [*lines.keys, *([legend_key(label, COLOURS[-1], linestyle=":")] if dates else [])])
    return figure
