"""What a history's fit returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from abm._support.display import Card, excerpt
from abm.studies.calibration.result import Calibration

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class HistoryFit(Calibration):
    """A `Calibration` of the life-course model, with its scores against each survey.

    `fit` has `year`, `source`, `is_estimate` and `is_repeat` in place of `experiment`. `keys` also has
    `prior`, `prior_sd` and `from_prior`, the distance between fit and prior in those standard deviations. The
    losses in `starts` include the priors'.

    Example:
        >>> quick = {"free": "transmission.casual", "starts": 1, "steps": 1, "jobs": 1}
        >>> fit = abm.calibrate("malawi-history", overrides={"last_year": 2004}, **quick)
        >>> fit.scores["year"].tolist()
        [2004]
    """

    scores: pd.DataFrame = field(repr=False)
    """A row a survey: the root-mean-square gap in prevalence by sex and age, of the model and two rules."""
    backtest: pd.DataFrame | None = field(repr=False)
    """With `until`, a row for each later target: target, model, last_survey, aged_survey.

    With `draws` too, it has 95% intervals for the model's figure (model_low, model_high) and for the survey's
    (low, high), and whether the target is `inside` the second.
    """

    def figure(self) -> "Figure":
        """The fitted history against its targets, as a matplotlib figure."""
        from abm.studies.calibration.history.plot import draw_fit

        return draw_fit(self.scenario, self.fit, is_backtest=self.backtest is not None)

    def _card(self) -> Card:
        card = super()._card()
        tables = [excerpt("Gaps by survey", self.scores), *card.tables, excerpt("Backtest", self.backtest)]
        return card._replace(tables=tables, more=[*card.more, "scores", "figure()"])
