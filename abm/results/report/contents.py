"""What a report says. Each section yields its tables and pictures, and nothing if the run lacks them."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from abm.errors import InputError
from abm.models.search.paths.timeline import CLEARING
from abm.results.folder import Run, baselines_in
from abm.results.plots import profiles
from abm.results.plots.comparisons import MAX_KEYS, differences_figure, grid_figure
from abm.results.plots.panels import MAX_SCENARIOS, scenario_colours
from abm.results.report.tables import (
    Table,
    band_labels,
    count_table,
    every_scenario,
    noise_table,
    plain_table,
    rise_table,
    side_by_side,
)
from abm.results.statistics.ages import (
    age_moments,
    age_statistics,
    first_marriage,
    malawi_survey,
    mortality,
)
from abm.results.statistics.knowledge import behaviour_by_status, belief_accuracy
from abm.results.statistics.partner_counts import partner_distribution, partner_quantiles, partner_statistics
from abm.results.statistics.periods import Periods
from abm.results.statistics.precision import seeds_needed
from abm.results.statistics.seed_totals import Names, choose, columns_of, in_scenario_order
from abm.results.statistics.summary import paired_moments, summary
from abm.results.statistics.time_paths import time_paths, year_moments
from abm.results.statistics.uncertainty import harm_rows
from abm.results.titles import headline_moments, name_of
from abm.scenario.toml import flatten
from abm.scenario.values import brief

_PATHS = (
    *("hiv", "incidence", "hiv_men", "hiv_women", "aids_deaths", "unmatched_share"),
    *("pool_hiv", "partners_per_year", "partners_per_period", "share_abstaining"),
)
_MAX_PATHS, _MAX_RULES = 6, 2
_MARGIN = 0.001
_COUNTING = "A spouse counts once, and nobody has more than one new partner a quarter."
_AGE_CAPTIONS = {
    "hiv": "Those with symptoms are included.",
    "incidence": "New infections among the healthy.",
    "ever_married": "Among those alive at each age.",
    "single": "Not in a marriage that quarter; those with symptoms are included.",
    "mean_partners": "Partners so far, among the symptom-free. A spouse counts once.",
}


class Picture(NamedTuple):
    name: str
    """Of its files, when exported."""
    title: str
    caption: str
    plot: Callable[[], Figure]
    data: Callable[[], pd.DataFrame] | None = None


Items = Iterator[Table | Picture]


class Contents:
    """`shown` are the scenarios given in detail, a baseline first."""

    def __init__(self, run: Run, scenarios: Names, baseline: str | None) -> None:
        self.run = run
        self.stored = [name for name, seeds in run.seeds_stored.items() if seeds]
        asked = [] if scenarios is None else choose("scenario", scenarios, run.scenarios, run.path)
        self.compared = baselines_in(run, baseline)
        for name in (*([baseline] if baseline in run.scenarios else []), *asked):
            if name not in self.stored:
                raise InputError(f"{run.path} has no seeds of {name} yet. Finish it: {run.manifest.command}")
        stored = set(self.stored)
        self.pairs = {name: base for name, base in self.compared.of.items() if {name, base} <= stored}
        self.shows_extremes = scenarios is None and len(self.stored) > MAX_SCENARIOS
        others = asked or (self._extremes() if self.shows_extremes else self.stored)
        if self.shows_extremes and not self.pairs.keys() & others:
            others += list(self.pairs)[:1]
        bases = [self.pairs[name] for name in others if name in self.pairs]
        self.baseline = next(
            iter([*bases, *(n for n in self.stored if n == self.compared.name), *others]), ""
        )
        self.shown = list(dict.fromkeys([self.baseline, *others])) if self.stored else []
        if len(self.shown) > MAX_SCENARIOS:
            raise InputError(
                f"A report shows at most {MAX_SCENARIOS} scenarios in detail, the baseline "
                f"({self.baseline}) included. Name fewer."
            )
        self.search_scenarios = [name for name in self.shown if profiles.is_search_model(run, name)]

    @cached_property
    def moments(self) -> pd.DataFrame:
        return summary(self.run)

    @cached_property
    def paired(self) -> pd.DataFrame:
        """The rows of `abm.differences`."""
        return paired_moments(self.run, self.pairs)

    @property
    def colours(self) -> dict[str, str]:
        return scenario_colours(self.run, self.shown)

    @property
    def against(self) -> str:
        """What the differences are taken from, in words."""
        name = self.compared.name
        return name if name in self.run.manifest.points else f"{name} at the same point"

    @property
    def intervals(self) -> str:
        """What a picture's bands are, in words."""
        return "95% intervals " + ("across posterior draws" if self.run.draws else "of the mean over seeds")

    def _extremes(self) -> list[str]:
        hiv = self.moments[self.moments["moment"] == "hiv"].set_index("scenario")["mean"]
        return [hiv.idxmin(), hiv.idxmax()]

    def _of_shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        return in_scenario_order(rows[rows["scenario"].isin(self.shown)], self.shown)

    def _bind(self, function: Callable, **options: object) -> Callable:
        return partial(function, self.run, scenarios=self.shown, **options)

    def sections(self) -> dict[str, list[Table | Picture]]:
        makers = {
            "Headline": self.headline,
            "All scenarios": self.grid,
            "Differences": self.differences,
            "Over time": self.over_time,
            "By age": self.by_age,
            "Partners": self.partners,
            "Marriage and death": self.marriage_and_death,
            "Beliefs and status": self.knowledge,
            "Decision rules": self.rules,
            "Precision": self.precision,
        }
        found = {
            title: [item for item in make() if isinstance(item, Picture) or item.rows]
            for title, make in makers.items()
            if self.shown
        }
        return {title: items for title, items in found.items() if items}

    def _main_then_all(self, name: str, title: str, caption: str, everything: pd.DataFrame) -> Items:
        rows = self._of_shown(everything)
        known = list(rows["moment"].unique())
        main = headline_moments(known)
        if main != known:
            first = pd.concat(rows[rows["moment"] == moment] for moment in main)
            yield side_by_side(f"{name}_main", title, caption, first, ["moment"])
            title, caption = "Every moment", caption if "baseline" in rows else ""
        yield side_by_side(name, title, caption, rows, ["moment"])

    def _scope(self) -> str:
        """Whom and when the summary describes."""
        if self.search_scenarios:
            return " A moment covers all ages unless it says 15–49."
        return " Shares and rates describe the end of the run, not its whole path."

    def headline(self) -> Items:
        caption = "Simulated and pooled over seeds, above its 95% interval."
        if self.run.draws:
            caption = "The mean over posterior draws, above the band that holds 95% of them."
        rows, caption = self._of_shown(self.moments), caption + self._scope()
        if rows["equilibrium"].notna().any():
            kind = "in equilibrium" if self.search_scenarios else "without sampling noise"
            at_fit = ", at the fit" if self.run.draws else ""
            caption += f" “Solver” is the value {kind}{at_fit}."
        if rows["published"].notna().any():
            caption += " “Paper” is the source's own model result."
        return self._main_then_all("summary", "Main moments", caption, self.moments)

    def grid(self) -> Items:
        if keys := len(self.run.manifest.scenarios[0].point):
            caption = "A dot for each scenario, with its 95% interval."
            if keys > 1:
                caption += " Dots at one value of a key differ in the other keys."
            if keys > MAX_KEYS:
                caption += f" These are the first {MAX_KEYS} of {keys} keys."
            plot = partial(grid_figure, self.run, self.moments, "hiv", None)
            yield Picture("grid", "Prevalence against the varied keys", caption, plot, lambda: self.moments)
        if len(self.shown) < len(self.stored):
            yield every_scenario(self.moments, self.paired, self.against)

    def differences(self) -> Items:
        if self._of_shown(self.paired).empty:
            return
        title = f"Each scenario less {self.against}"
        caption = "Paired by seed, over the seeds that both have, with 95% intervals."
        if self.run.draws:
            caption = "Paired by draw and seed: the mean over the draws, and the band that holds 95% of them."
            yield rise_table(harm_rows(self._of_shown(self.paired)))
        plot = partial(differences_figure, self.run, self.paired, None, self.colours)
        yield Picture("differences", title, caption, plot)
        yield from self._main_then_all("differences", "Main differences", f"{title}. {caption}", self.paired)

    def over_time(self) -> Items:
        moments = [name for name in _PATHS if name in year_moments(self.run)][:_MAX_PATHS]
        if moments:
            caption = f"Bands are {self.intervals}; a single epidemic strays further."
            plot = self._bind(profiles.plot_time_paths, moments=moments)
            yield Picture("time_paths", "Year by year", caption, plot, self._bind(time_paths))

    def by_age(self) -> Items:
        if not age_moments(self.run):
            return
        profile = age_statistics(self.run, scenarios=self.shown)
        for moment in profile["moment"].unique():
            rows = profile[profile["moment"] == moment]
            caption = f"{_AGE_CAPTIONS[moment]} Drawn to age {profiles.LAST_AGE} at most, with 95% intervals."
            if moment == "hiv" and self.search_scenarios:
                caption += (
                    " The survey is Malawi's 2004 Demographic and Health Survey, as recomputed in the R "
                    "package naomi; its own sampling error is not shown."
                )
            plot = partial(
                profiles.ages_figure, self.run, rows, moment, self.colours, profiles.LAST_AGE, True
            )
            yield Picture(f"{moment}_by_age", f"{name_of(moment)}, by age", caption, plot, rows.copy)
            if moment == "hiv":
                yield self._survey_bands()

    def _survey_bands(self) -> Table:
        bands = age_statistics(self.run, moments="hiv", bands="survey", scenarios=self.shown)
        if self.search_scenarios:
            bands = bands.merge(malawi_survey(), "left", ["sex", "age_from", "age_to", "moment"])
            bands["survey"] = bands["survey"].where(bands["scenario"].isin(self.search_scenarios))
        shown = band_labels(bands[bands["sex"] != "both"])
        return side_by_side(
            "hiv_by_band", "HIV prevalence in survey bands (%)", "", bands, ["sex", "ages"], shown
        )

    def partners(self) -> Items:
        if self.search_scenarios:
            yield from self._partners(self._bind, "", f"on their birthday. {_COUNTING}")

    def _partners(self, bind: Callable, when: str, counted: str) -> Items:
        for recent, name, period in (
            (False, "partners", "so far"),
            (True, "recent_partners", "in the last year"),
        ):
            if name not in self.run.tables or (estimates := bind(partner_statistics, recent=recent)()).empty:
                continue
            age = profiles.default_age(estimates)
            title, caption = f"Partners {period}, at {age}{when}", f"Among the symptom-free, {counted}"
            plot = bind(profiles.plot_partners, age=age, recent=recent)
            distribution = bind(partner_distribution, recent=recent)
            yield Picture(f"{name}_distribution", title, caption, plot, distribution)
            at_age, caption = estimates[estimates["age"] == age], "The CSV file has every chosen age."
            yield side_by_side(name, f"{title}: summary", caption, estimates, ["sex", "moment"], at_age)
            if not recent:
                quantiles = bind(partner_quantiles)()
                counts = quantiles[quantiles["age"] == age].rename(columns={"partners": "count"})
                counts = counts[["scenario", "sex", "quantile", "count", "low", "high"]]
                yield count_table("partner_quantiles", f"{title}: quantiles", caption, quantiles, counts)

    def marriage_and_death(self) -> Items:
        if not self.search_scenarios or "first_weddings" not in columns_of(self.run, "ages"):
            return
        caption = "By the median age, half of those alive have married. The mean is of weddings before 50."
        ages = first_marriage(self.run, scenarios=self.search_scenarios)
        yield side_by_side("first_marriage", "Age at first marriage", caption, ages, ["sex", "moment"])
        deaths = mortality(self.run, scenarios=self.search_scenarios)
        caption = (
            "In the belief model any death with symptoms counts as AIDS; in the known-status model those "
            "with symptoms also die of other causes. Years lost are those before 75. Other deaths come at "
            "one rate at every age, so these are not a country's life table. The CSV file has each sex."
        )
        both = deaths[deaths["sex"] == "both"]
        yield side_by_side(
            "mortality", "Deaths and years of life lost", caption, deaths, ["cause", "moment"], both
        )

    def knowledge(self) -> Items:
        if "beliefs" in self.run.tables and not (beliefs := self._bind(belief_accuracy)()).empty:
            caption = (
                "Each symptom-free person is asked once a year. Dots on the diagonal are accurate beliefs."
            )
            plot = partial(profiles.beliefs_figure, beliefs, self.colours, Periods(None, []))
            yield Picture("beliefs", "Beliefs against the truth", caption, plot, beliefs.copy)
        if "treatment" in self.run.tables:
            behaviour, keys = self._bind(behaviour_by_status)(), ["moment", "sex", "status"]
            ordered = behaviour.sort_values(keys, kind="stable")
            caption = "Among the symptom-free. “Infected” means untreated."
            yield side_by_side(
                "behaviour_by_status", "Behaviour by known status", caption, behaviour, keys, ordered
            )
        if "circumcision" in self.run.tables:
            men = self._bind(age_statistics, by="circumcised", bands=[(15, 49)])()
            shown = men.assign(circumcised=men["circumcised"].map({True: "yes", False: "no"}))
            title = "Men aged 15–49, by circumcision"
            yield side_by_side(
                "circumcision",
                title,
                "",
                men,
                ["moment", "circumcised"],
                shown.sort_values("moment", kind="stable"),
            )

    def rules(self) -> Items:
        groups = list(
            dict.fromkeys(g for name in self.search_scenarios for g in profiles.rule_groups(self.run, name))
        )
        caption = "The solved choices of a symptom-free single, in each scenario's equilibrium."
        if self.run.manifest.options.get("response") == "keep":
            caption += " In this run people kept the baseline's rules."
        if self.run.manifest.options.get("response") in CLEARING:
            caption += " In this run people followed a path, with other rules in each quarter."
        if len(groups) > _MAX_RULES:
            caption += f" Not drawn: {', '.join(groups[_MAX_RULES:])}."
        for number, group in enumerate(groups[:_MAX_RULES], 1):
            plot = self._bind(profiles.plot_decision_rules, group=group)
            yield Picture(f"decision_rules_{number}", f"Choices of the {group}", caption, plot)

    def precision(self) -> Items:
        if self.run.draws:
            yield noise_table(self._of_shown(self.moments), harm_rows(self._of_shown(self.paired)))
            return
        hiv = [self._of_shown(rows[rows["moment"] == "hiv"]) for rows in (self.moments, self.paired)]
        kinds = zip(("prevalence", f"its difference from {self.against}"), hiv, strict=True)
        needed = [
            seeds_needed(rows, margin=_MARGIN).assign(estimate=kind) for kind, rows in kinds if len(rows)
        ]
        caption = (
            "For a 95% interval of ±0.1 point, at this number of agents. The range allows for the spread "
            "between seeds being itself an estimate."
        )
        columns = ["scenario", "estimate", "seeds_needed", "seeds_needed_low", "seeds_needed_high"]
        data = pd.concat([rows[columns] for rows in needed]).dropna()
        counts = data.set_axis(["scenario", "estimate", "count", "low", "high"], axis=1)
        yield count_table("seeds_needed", "Seeds needed", caption, data, counts)

    def parameters(self) -> list[Table]:
        """The keys in which the shown scenarios differ, and then all of them."""
        stored = {s.name: s for s in self.run.manifest.scenarios}
        values = {
            name: {k: str(brief(v)) for k, v in flatten(stored[name].parameters).items()}
            for name in self.shown
        }
        table = pd.DataFrame(values)
        differing = table[table.nunique(axis=1, dropna=False) > 1]
        tables = [
            plain_table(name, title, "", rows.reset_index(names="key", allow_duplicates=True))
            for name, title, rows in (
                ("changes", "Keys that differ", differing),
                ("parameters", "Every key", table),
            )
        ]
        return [table for table in tables if table.rows]
