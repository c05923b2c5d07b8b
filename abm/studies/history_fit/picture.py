"""A fit's picture: the history as `abm path` draws it, with the targets that it was not shown marked off."""

import pandas as pd
from matplotlib.figure import Figure

from abm.scenario.scenario import Scenario
from abm.studies.paths import path

_LAST_AGE = 150
_UNSEEN = "0.94"


def draw_fit(scenario: Scenario, fit: pd.DataFrame, *, is_backtest: bool) -> Figure:
    """Draw the fitted scenario's history; in a backtest, shade the years after the last fitted target."""
    figure = path(scenario).figure()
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
