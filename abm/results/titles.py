"""Moments in words, for axes and tables. One that is not listed keeps its column name."""

import re

from abm.results.units import is_share

_TITLES = {
    "hiv": "HIV prevalence",
    "hiv_deterministic": "HIV prevalence on the solver's path",
    "incidence": "Incidence per healthy person-year",
    "single": "Single",
    "ever_married": "Ever married",
    "singles_having_sex": "Singles having sex in a quarter",
    "casual_share": "Casual share of those having sex",
    "condom_share": "Condom use in casual sex",
    "aids_death_share": "AIDS share of deaths",
    "art_coverage": "Infected who are on treatment",
    "unmatched_share": "Seekers left unmatched",
    "pool_hiv": "Prevalence among partners",
    "share_extinct": "Seeds in which HIV died out",
    "share_abstaining": "Uninfected who abstain",
    "partners_per_year": "Partners a year",
    "partners_per_period": "Partners a half-year",
    "risk_per_partner": "Chance of infection from a partner",
    "hiv_low_group": "Prevalence, least active group",
    "hiv_high_group": "Prevalence, most active group",
    "partners_low_group": "Partners a year, least active group",
    "partners_high_group": "Partners a year, most active group",
    "hiv_sex_workers": "HIV prevalence, sex workers",
    "hiv_women_15_49_before_policy": "HIV prevalence before the policy, women, 15–49",
    "infections_per_1000": "Infections per 1,000 people",
    "life_years_lost_per_1000": "Life years lost per 1,000 people",
    "dalys_lost_per_1000": "DALYs lost per 1,000 people",
    "cost_per_1000": "Cost per 1,000 people",
    "aids_deaths": "AIDS deaths a year, per seed",
    "diagnosed": "Infected who know it",
    "treated": "On treatment",
    "late": "In late infection, untreated",
    "symptomatic": "Ill with AIDS",
    "married": "Married",
    "no_partner_12m": "No partner in twelve months",
    "spouse_only_12m": "Only a spouse in twelve months",
    "casual_partner_12m": "A casual partner in twelve months",
    "casual_partner_rate": "Casual partners a person-year",
    "prep_share": "On PrEP",
    "circumcised": "Men who are circumcised",
    "discordant": "Couples with HIV in which only one has it",
    "total_infections": "Infections in all years, nationally",
    "total_aids_deaths": "AIDS deaths in all years, nationally",
    "national_people": "Adults, nationally",
    "national_infected": "Adults with HIV, nationally",
    "national_infections": "Infections a year, nationally",
    "national_aids_deaths": "AIDS deaths a year, nationally",
    "mean_partners_12m": "Mean partners in twelve months",
    "mean_partners": "Mean partners",
    "share_none": "No partner",
    "share_two_or_more": "Two or more partners",
    "top_tenth_share": "Top tenth's share of partners",
    "median_age": "Median age (years)",
    "mean_age": "Mean age (years)",
    "death_share": "Share of deaths",
    "deaths_per_1000": "Deaths per 1,000 person-years",
    "years_lost_per_death": "Years lost per death",
    "years_lost_per_1000": "Years lost per 1,000 person-years",
}
_OF_A_NATION = (
    *("hiv_15_49", "hiv_men_15_49", "hiv_women_15_49", "incidence_15_49", "art_coverage"),
    *("casual_partner_12m_15_49", "condom_share", "total_infections", "total_aids_deaths", "unmatched_share"),
)
_GROUPED = re.compile(r"(.+?)(?:_(men|women|circumcised|uncircumcised))?(_15_49)?")
_POOL = re.compile(r"pool_(men|women)_(protected|unprotected|marriage)")


def parts_of(column: str) -> tuple[str, str | None, bool]:
    """A column's moment, the group that it names if any, and whether it is of ages 15 to 49."""
    parts = _GROUPED.fullmatch(column)
    return (parts[1], parts[2], bool(parts[3])) if parts else (column, None, False)


def name_of(moment: str) -> str:
    """A moment's title without a unit."""
    if pool := _POOL.fullmatch(moment):
        return f"Prevalence among {pool[1]} in the {pool[2]} market"
    base, group, is_15_49 = parts_of(moment)
    if base not in _TITLES:
        return moment
    words = [_TITLES[base]]
    if group:
        words.append(f"{group} men" if group.endswith("circumcised") else group)
    if is_15_49:
        words.append("15–49")
    return ", ".join(words)


def title_of(moment: str, *, difference: bool = False) -> str:
    """With its unit on screen: a share is in percent, and a difference of shares in points."""
    title = name_of(moment)
    return f"{title} ({'points' if difference else '%'})" if is_share(moment) else title


def headline_moments(moments: list[str]) -> list[str]:
    """The few of a run's moments that a reader looks for first."""
    if "total_infections" in moments:
        return [name for name in _OF_A_NATION if name in moments]
    first = ("hiv", "hiv_men", "hiv_women", "hiv_15_49", "incidence", "art_coverage")
    behaviour = ("single", "singles_having_sex", "casual_share", "condom_share", "unmatched_share")
    chosen = [name for name in (*first, *behaviour) if name in moments]
    return chosen if set(behaviour) & set(moments) else moments
