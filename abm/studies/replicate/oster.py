"""Oster (2004). The paper does not print its country data, so there are three kinds of comparison:

the analytic model, whose inputs are nearly all given; the arithmetic of its tables, from its own totals; and
the cohort model on illustrative inputs, where only rankings and ratios can be expected to agree.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.models.solving import load_scenario, solve_quietly
from abm.results.costs.frontier import ON_FRONTIER, CostEffectiveness, measure_title, price_totals
from abm.results.plots.style import new_figure
from abm.results.published import PUBLISHED
from abm.studies.oster.costs import INTERVENTIONS, oster_break_even, oster_costs, oster_years
from abm.studies.replicate.result import Cell, Claim, Replication

BACTERIAL, HERPES, GRADUAL, ABRUPT, BACTERIAL_GRADUAL, HERPES_GRADUAL = INTERVENTIONS
_SINGLE = [BACTERIAL, HERPES, GRADUAL, ABRUPT]
_RATIOS = ("cost_per_life_year", "cost_per_daly", "cost_per_infection")
_ILLUSTRATIVE = "illustrative inputs"
_WOMEN = "hiv_women_15_49"

Text = Mapping[str, float]


def published(part: str) -> pd.DataFrame:
    """One of abm/published/oster-2004-*.csv, indexed by its first column."""
    return pd.read_csv(PUBLISHED / f"oster-2004-{part}.csv", index_col=0)


def replicate() -> Replication:
    text, theirs = published("text")["value"].to_dict(), published("interventions")
    scenario = load_scenario("oster")
    first = scenario.parameters.intervention.first_year
    paths = oster_years("oster", *INTERVENTIONS, "oster-us-rates", "oster-individual")
    hiv, infections, cost = (
        paths.pivot(index="year", columns="scenario", values=name) for name in (_WOMEN, "infections", "cost")
    )
    averted = infections[list(INTERVENTIONS)].rsub(infections["oster"], axis=0).loc[first:]
    yearly_ratio = (cost.loc[first:, _SINGLE] / averted[_SINGLE])[_SINGLE]
    redrawn = oster_years("oster-individual", overrides={"behaviour.types": "redrawn"})[_WOMEN]
    gap = (redrawn - hiv["oster-individual"])[:first]
    ours, rises = oster_costs(per="infection"), oster_break_even()["matches_rival"]
    arithmetic = price_totals(theirs.reset_index(), per="infection")

    cells = [
        *_analytic_cells(text),
        *_arithmetic_cells(text, theirs, arithmetic.values()),
        *_intervention_cells(theirs, ours.values()),
        *(
            Cell(
                "Table 5, simulated",
                name,
                "averted in the first year, %",
                100 * share,
                100 * own,
                _ILLUSTRATIVE,
            )
            for name, share in published("budget")["share_averted"].items()
            for own in [averted.loc[first, name] / infections.loc[first, "oster"]]
        ),
        *_section_cells(text, hiv.loc[first - 1], gap, rises),
    ]
    claims = [
        *_claims_on_prevalence(text, hiv, gap, first),
        *_claims_on_costs(ours.values(), yearly_ratio, rises),
        _second_purchase("in the first year", oster_costs(per="infection", last_year=first)),
        _second_purchase("over ten years", ours),
        _second_purchase("over ten years, by the paper's own Tables 3 and 4", arithmetic),
    ]
    plane = ours.plot()
    plane.suptitle(f"Ten years of each intervention, in US$ of 2000 ({_ILLUSTRATIVE})", x=0.02, ha="left")
    figures = {
        "oster-figure-1": _plot_analytic(text),
        "oster-figures-9-10": _plot_interventions(hiv, yearly_ratio),
        "oster-frontier": plane,
    }
    notes = [
        scenario.caution,
        "The paper's country predictions (Figures 6 to 8) and absolute totals cannot be reproduced.",
        "Rows marked as arithmetic start from the paper's own totals, so they are no evidence for the model.",
    ]
    return Replication.of("Oster (2004)", cells, claims, figures, notes)


def _analytic(rate: float) -> Mapping[str, float]:
    return solve_quietly("oster-analytic", overrides={"analytic.transmission_women": rate}).moments


def _analytic_points(text: Text) -> Iterator[tuple[str, int, float]]:
    """Each prevalence that section 3 states: when, at what percent rate of transmission, and how high."""
    for name, value in text.items():
        when, _, rate = name.partition("_at_")
        if rate.isdigit():
            yield when, int(rate), value


def _analytic_cells(text: Text) -> Iterator[Cell]:
    note = "βw/βm = 2, chosen as the closest fit"
    for when, rate, value in _analytic_points(text):
        ours = _analytic(rate / 100)["hiv_women" if when == "year_20" else "hiv_women_steady_state"]
        column = f"women infected, {when.replace('_', ' ')}, %"
        missed = "miss: " if abs(ours - value) > 0.01 else ""
        yield Cell("Figure 1", f"βw = {rate}%", column, 100 * value, 100 * ours, missed + note)
    threshold = _analytic(text["transmission_women"])["threshold_transmission_women"]
    yield Cell("Figure 1", "threshold", "βw, %", 100 * text["threshold"], 100 * threshold, note)


def _arithmetic_cells(text: Text, theirs: pd.DataFrame, ratios: pd.DataFrame) -> Iterator[Cell]:
    studies = published("transmission")
    for sex in ("women", "men"):
        stated, mean = text[f"transmission_{sex}"], np.average(studies[sex], weights=studies["subjects"])
        note = "arithmetic" if round(mean, 2) == stated else "miss: the paper's weights are not stated"
        yield Cell("Table 2", sex, "transmission, mean over subjects, %", 100 * stated, 100 * mean, note)
    for name, row in theirs.iterrows():
        table = row["source"].rpartition(", ")[2]
        for ratio in _RATIOS:
            column = f"{measure_title(ratio)}, $"
            yield Cell(
                table, name, column[0].lower() + column[1:], row[ratio], ratios.loc[name, ratio], "arithmetic"
            )
    millions = theirs["cost"] / 1e6
    for both, one in ((BACTERIAL_GRADUAL, BACTERIAL), (HERPES_GRADUAL, HERPES)):
        yield Cell(
            "Table 4", both, "cost, $ million", millions[both], millions[[one, GRADUAL]].sum(), "arithmetic"
        )
    for name, row in published("budget").iterrows():
        share = row["infections_averted"] / text["infections_in_2002"]
        yield Cell("Table 5", name, "averted, %", 100 * row["share_averted"], 100 * share, "arithmetic")


def _intervention_cells(theirs: pd.DataFrame, ours: pd.DataFrame) -> Iterator[Cell]:
    def shape(totals: pd.DataFrame) -> pd.DataFrame:
        averted, ratio = totals["infections_averted"], totals["cost_per_infection"]
        return pd.DataFrame(
            {
                "infections averted over bacterial's": (averted / averted[BACTERIAL]).drop(BACTERIAL),
                "cost per infection over bacterial's": (ratio / ratio[BACTERIAL]).drop(BACTERIAL),
                "life years per infection": totals["life_years_gained"] / averted,
                "DALYs per infection": totals["dalys_averted"] / averted,
            }
        ).loc[list(INTERVENTIONS)]

    stated, found = shape(theirs), shape(ours)
    for column in stated:
        for name, value in stated[column].dropna().items():
            yield Cell(
                "Tables 3 and 4, simulated", name, column, value, found.loc[name, column], _ILLUSTRATIVE
            )


def _section_cells(text: Text, hiv: pd.Series, gap: pd.Series, rises: pd.Series) -> Iterator[Cell]:
    for rates, name in (("African", "oster"), ("US", "oster-us-rates")):
        stated = 100 * text[f"us_behaviour_at_{rates.lower()}_rates"]
        note = (
            f"{_ILLUSTRATIVE}; the paper's is {'a lower bound ' if name == 'oster' else ''}for US behaviour"
        )
        yield Cell("Figure 8", f"{rates} rates", "women 15–49 infected, %", stated, 100 * hiv[name], note)
    stated = 100 * text["largest_gap_with_types"]
    yield Cell(
        "Section 6.1", "lifelong types", "fall in prevalence, points", stated, 100 * gap.max(), _ILLUSTRATIVE
    )
    for unit in ("life_year", "infection"):
        row, stated = f"cost per {unit.replace('_', ' ')}", 100 * text[f"break_even_{unit}"]
        yield Cell("Section 6.3", row, "break-even rise, %", stated, 100 * rises[unit], _ILLUSTRATIVE)


def _listing(values: pd.Series, style: str) -> str:
    return ", ".join(f"{name.removeprefix('oster-')} {style.format(value)}" for name, value in values.items())


def _claims_on_prevalence(text: Text, hiv: pd.DataFrame, gap: pd.Series, first: int) -> Iterator[Claim]:
    african, us = hiv.loc[first - 1, ["oster", "oster-us-rates"]]
    yield Claim(
        "Transmission rates alone make more than a tenfold difference to prevalence",
        bool(african > 10 * us),
        f"{african:.1%} at African rates and {us:.2%} at US rates",
    )
    last = hiv.iloc[-1]
    yield Claim(
        "Every intervention slows the epidemic",
        bool((last[list(INTERVENTIONS)] < last["oster"]).all()),
        f"{last['oster']:.1%} with none; " + _listing(last[list(INTERVENTIONS)], "{:.1%}"),
    )
    yield Claim(
        "Lifelong types lower prevalence, the more so as the epidemic grows",
        bool(gap.iloc[-1] > gap.iloc[first // 2] > 0),
        "by " + " and ".join(f"{100 * gap[y]:.1f} points in year {y}" for y in (first // 2, first - 1)),
    )
    yield Claim(
        f"Lifelong types lower prevalence by at most {100 * text['largest_gap_with_types']:.0f} points",
        bool(gap.max() <= text["largest_gap_with_types"]),
        f"by {100 * gap.max():.1f} points, to {hiv.loc[gap.idxmax(), 'oster-individual']:.1%}",
    )


def _claims_on_costs(ours: pd.DataFrame, yearly: pd.DataFrame, rises: pd.Series) -> Iterator[Claim]:
    averted, ratio = ours["infections_averted"], ours["cost_per_infection"]
    order = averted[[HERPES, BACTERIAL, ABRUPT, GRADUAL]]
    yield Claim(
        "Herpes suppression averts most, then bacterial treatment, abrupt change and gradual change",
        order.is_monotonic_decreasing,
        _listing(order, "{:,.0f}"),
    )
    order = ratio[[BACTERIAL, ABRUPT, GRADUAL, HERPES]]
    yield Claim(
        "Bacterial treatment costs least per infection, then abrupt change, gradual change and herpes",
        order.is_monotonic_increasing,
        _listing(order, "${:,.0f}"),
    )
    yield Claim(
        "Bacterial treatment costs least per infection in every year",
        bool((yearly.idxmin(axis=1) == BACTERIAL).all()),
        "in the last year: " + _listing(yearly.iloc[-1], "${:,.0f}"),
    )
    yield Claim(
        "Each intervention becomes more cost-effective with time",
        bool((yearly.iloc[-1] < yearly.iloc[0]).all()),
        "cost per infection, last year over first: " + _listing(yearly.iloc[-1] / yearly.iloc[0], "{:.2f}"),
    )
    opening = yearly[GRADUAL] / yearly[HERPES]
    yield Claim(
        "Gradual change costs more per infection than herpes suppression in the first year only",
        bool(opening.iloc[0] > 1 > opening.iloc[1]),
        "it costs "
        + ", ".join(f"{times:.2f}" for times in opening.iloc[:3])
        + " times as much in the first three",
    )
    order = ratio[[BACTERIAL, BACTERIAL_GRADUAL, GRADUAL, HERPES, HERPES_GRADUAL]]
    yield Claim(
        "Per infection, bacterial with gradual costs between its parts, and herpes with gradual above both",
        order.is_monotonic_increasing,
        _listing(order, "${:,.0f}"),
    )
    yield Claim(
        "Riskier behaviour undoes treatment's lead per life year before its lead per infection",
        bool(0 < rises["life_year"] < rises["infection"]),
        f"at rises of {rises['life_year']:.0%} and {rises['infection']:.0%}",
    )


def _second_purchase(when: str, priced: CostEffectiveness) -> Claim:
    frontier = priced.frontier[priced.frontier["status"] == ON_FRONTIER]
    totals = priced.values()[["cost", "infections_averted"]]
    added = totals.loc[[HERPES, BACTERIAL_GRADUAL]] - totals.loc[BACTERIAL]
    herpes, behaviour = added["cost"] / added["infections_averted"]
    return Claim(
        f"After bacterial treatment, herpes suppression is the next best buy {when}",
        list(frontier["scenario"])[1:3] == [BACTERIAL, HERPES],
        f"each further infection costs ${herpes:,.0f} by herpes and ${behaviour:,.0f} by behaviour change",
    )


def _plot_analytic(text: Text) -> Figure:
    figure, (axes,) = new_figure()
    rates = np.linspace(0, 40, 161)
    moments = pd.DataFrame([_analytic(rate / 100) for rate in rates])
    for when, moment in (("steady_state", "hiv_women_steady_state"), ("year_20", "hiv_women")):
        label = measure_title(when)
        (line,) = axes.plot(rates, 100 * moments[moment], label=label)
        stated = [(rate, 100 * value) for kind, rate, value in _analytic_points(text) if kind == when]
        axes.plot(
            *zip(*stated, strict=True), "o", color=line.get_color(), fillstyle="none", label="as published"
        )
    axes.set(xlabel="A woman's risk per partnership with an infected man (%)", ylabel="Women infected (%)")
    axes.set_title("The analytic model, with men at half the risk")
    axes.legend(frameon=False)
    return figure


def _plot_interventions(hiv: pd.DataFrame, yearly_ratio: pd.DataFrame) -> Figure:
    figure, (paths, costs) = new_figure(1, 2)
    for name, dashes in zip(_SINGLE, ("-", "-", "--", ":"), strict=True):
        paths.plot(100 * hiv[name], dashes, label=name.removeprefix("oster-"))
        costs.plot(yearly_ratio[name], dashes)
    paths.plot(100 * hiv["oster"], color="black", label="no intervention")
    paths.set(xlabel="Year of the epidemic", ylabel="Women aged 15–49 infected (%)")
    paths.legend(frameon=False)
    costs.set(xlabel="Year of the epidemic", ylabel="Cost per infection averted (US$ of 2000)", yscale="log")
    costs.set_yticks([50, 100, 200, 500, 1000, 2000], labels=["50", "100", "200", "500", "1,000", "2,000"])
    figure.suptitle(f"Four interventions ({_ILLUSTRATIVE})")
    return figure
