"""Draws the README's picture from the solver: `python docs/images/overview.py [FILE.png]`."""

import sys
from pathlib import Path

import abm
from abm.extend import COLOURS, new_figure
from abm.results.plots.survey_marks import Surveyed, SurveyMarks

BASELINE, POLICY = "malawi-history", "malawi-history-funding-cut"
LAST_INPUT_YEAR = 2018

paths = abm.path(BASELINE, POLICY, overrides={"last_year": 2040})
years = paths.years.set_index(["scenario", "expectations", "year"]).sort_index()
baseline = years.loc[BASELINE, "adaptive"]
figure, (history, policy) = new_figure(1, 2)

prevalence = 100 * baseline["hiv_15_49"]
history.plot(prevalence.loc[:LAST_INPUT_YEAR], color=COLOURS[0], label="Model, fitted to these points")
history.plot(prevalence.loc[LAST_INPUT_YEAR:2030], color=COLOURS[0], linestyle=":", label="Projected")
own = f"scenario == '{BASELINE}'"
marks = SurveyMarks({BASELINE: Surveyed(paths.surveys.query(own), paths.ages.query(own), "black")})
marks.over_time(history, "hiv_15_49")
surveys, estimates = marks.keys
surveys.set_label("Surveys (pooled age bands)")
estimates.set_label("Spectrum's estimates")
history.legend(
    handles=[*history.get_legend_handles_labels()[0], surveys, estimates],
    frameon=False,
    fontsize="small",
    loc="lower center",
    bbox_to_anchor=(0.56, 0),
)
history.set(title="Malawi's epidemic against its surveys", ylabel="HIV prevalence at 15–49 (%)", ylim=0)

policy.axvspan(2025.5, 2029.5, color="0.93")
for rows, label, style in (
    (years.loc[POLICY, "frozen"], "Cut, behaviour frozen", {"color": COLOURS[1], "linestyle": "--"}),
    (years.loc[POLICY, "adaptive"], "Cut, people respond", {"color": COLOURS[1]}),
    (baseline, "No cut", {"color": COLOURS[0]}),
):
    policy.plot(rows.loc[2020:, "infections"] / 1000, label=label, **style)
policy.legend(frameon=False, fontsize="small", title="Fitted model", title_fontsize="small", alignment="left")
policy.set(
    title="If treatment were halved in 2026–29",
    ylabel="New adult infections a year (thousands)",
    ylim=0,
    xticks=range(2020, 2041, 5),
)

abm.save_figure(figure, sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_suffix(".png"))
