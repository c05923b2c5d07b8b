"""A fit's plot: the history as `abm path` draws it, then the targets that those panels leave out."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from abm.results.plots.panels import add_legend, from_zero, legend_key, scale_of, wrapped
from abm.results.plots.style import COLOURS, add_panels
from abm.results.plots.survey_marks import ESTIMATE, KINDS, SURVEY, mark_observations
from abm.results.statistics.surveys import BOTH, by_age_band
from abm.results.titles import title_of
from abm.scenario.scenario import Scenario
from abm.studies.paths import path
from abm.studies.paths.life_course_plot import OLDEST_SHOWN

_LAST_AGE = 150
_UNSEEN = "0.94"
_KEYS_ACROSS = 4
_UNFITTED = "Survey, not fitted"
_KINDS = KINDS | {_UNFITTED: {"marker": "o", "markerfacecolor": "white"}}


def draw_fit(scenario: Scenario, fit: pd.DataFrame, *, is_backtest: bool) -> Figure:
    """Draw the fitted scenario's history; in a backtest, shade the years after the last fitted target."""
    history = path(scenario)
    figure = history.figure()
    _add_other_targets(figure, fit, history.age_years)
    if is_backtest:
        first_unseen = fit.loc[fit["weight"] > 0, "year"].max() + 0.5
        for panel in figure.axes:
            if (end := panel.get_xlim()[1]) > _LAST_AGE:
                panel.axvspan(first_unseen, end, color=_UNSEEN, linewidth=0, zorder=0)
                panel.set_xlim(right=end)
            elif (year := panel.get_title()[-4:]).isdigit() and int(year) > first_unseen:
                panel.set_facecolor(_UNSEEN)
        figure.suptitle(
            f"Fitted to targets up to {first_unseen - 0.5:.0f}; later ones (shaded) were not used"
        )
    return figure


def _add_other_targets(figure: Figure, fit: pd.DataFrame, age_years: tuple[int, ...]) -> None:
    """A panel for each moment and sex with a target that is not yet drawn."""
    bands = by_age_band(fit[fit["year"].isin(age_years) & (fit["age_from"] <= OLDEST_SHOWN)], "hiv")
    is_drawn = fit.index.isin(bands.index) | (
        fit["moment"].isin(["hiv", "incidence"])
        & (fit["sex"] == BOTH)
        & (fit["age_from"] == 15)
        & (fit["age_to"] == 49)
    )
    # A total beside its own parts adds nothing to them.
    is_wanted = ~is_drawn & ~(fit["is_repeat"] & fit["moment"].isin(fit.loc[~fit["is_repeat"], "moment"]))
    fit = fit.assign(kind=np.select([fit["is_estimate"], fit["weight"] == 0], [ESTIMATE, _UNFITTED], SURVEY))
    groups = list(fit[is_wanted].groupby(["moment", "sex"]))
    if not groups:
        return
    years = figure.axes[0].get_xlim()
    for panel, ((moment, sex), rows) in zip(add_panels(figure, len(groups)), groups, strict=True):
        _draw_targets(panel, rows, str(moment), years)
        whom = "" if sex == BOTH or moment == "circumcised" else f", {sex}"
        panel.set_title(wrapped(f"{title_of(str(moment))}{whom}", 50))
    keys: dict[str, Any] = {str(key.get_label()): key for key in figure.legends.pop().legend_handles if key}
    for kind in fit.loc[is_wanted, "kind"].unique():
        key = legend_key(kind, "black", linestyle="", markersize=4, **_KINDS[kind])
        keys.setdefault(str(key.get_label()), key)
    add_legend(figure, list(keys.values()))


def _draw_targets(panel: Any, rows: pd.DataFrame, moment: str, years: tuple[float, float]) -> None:
    """Marks for the targets and lines for the model: by age or by year, whichever there are more of."""
    rows = rows.assign(value=rows["target"], model=scale_of(moment) * rows["fitted"])
    is_by_age = rows.groupby(["age_from", "age_to"]).ngroups > rows["year"].nunique()
    series = list(rows.sort_values("year").groupby(["year"] if is_by_age else ["age_from", "age_to"]))
    is_few = len(series) <= len(COLOURS)
    colours = COLOURS if is_few else colormaps["viridis"](np.linspace(0, 0.9, len(series)))
    for at, ((label, own), colour) in enumerate(zip(series, colours, strict=False)):
        style = {"color": colour, "label": "–".join(map(str, label))}
        model = own["model"].to_numpy(float)
        if is_by_age:
            first, end = own["age_from"].to_numpy(float), own["age_to"].to_numpy(float) + 1
            panel.hlines(model, first, end, **style)
            x = (first + end) / 2 + min(0.9, 3 / len(series)) * (at - (len(series) - 1) / 2)
        else:
            x = own["year"].to_numpy(float)
            panel.plot(x, model, marker="_", markersize=12, **style)
        for kind, places in own.groupby("kind").indices.items():
            mark_observations(panel, x[places], own.iloc[places], moment, colour, **_KINDS[str(kind)])
    panel.set_xlabel("Age (years)" if is_by_age else "Year")
    if not is_by_age:
        panel.set_xlim(years)
    panel.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    from_zero(panel)
    panel.set_ylim(top=panel.get_ylim()[1] * (1 + 0.1 * math.ceil(len(series) / _KEYS_ACROSS)))
    panel.legend(loc="upper left", ncols=_KEYS_ACROSS, frameon=False, fontsize="small", handlelength=1)
