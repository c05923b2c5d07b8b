"""The scenario keys of Oster (2004). With an [analytic] section it is section 3's model, else section 4's."""

import os
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import model_validator

from abm._support import limits
from abm._support.text import parse_count
from abm.errors import InputError
from abm.models.oster.country import EXIT_AGE, FIRST_AGE, SEXES, Country, read_country
from abm.scenario.schema import Chance, ChanceOrNone, Count, Number, Parameters, Ratio, Section, key, none_or
from abm.scenario.toml import Tree, flatten, merge

MAX_COHORT_YEARS = 200
MAX_RISE = 10.0

CountOrNone = Annotated[int | Literal["none"], none_or(parse_count)]
_PER_PARTNERSHIP = "per unprotected partnership"


class Analytic(Section):
    transmission_women: Chance = key(
        "A woman's chance of infection by an infected man (βw)", _PER_PARTNERSHIP
    )
    women_to_men_ratio: Number = key("Women's chance over men's (βw/βm)", "ratio", ge=1, le=1000)
    share_two_partners: Chance = key("People with two partners in a year; the rest have one (λ, γ)", "share")
    death: Chance = key("An infected person dies (μ)", "per year", gt=0)
    growth: Chance = key("Healthy entrants (α)", "share of the population a year")
    initial_prevalence: Chance = key("Infected in year 0, of each sex", "share")


class Transmission(Section):
    women: Chance = key("A woman's chance of infection by an infected man (βw)", _PER_PARTNERSHIP)
    men: Chance = key("A man's chance of infection by an infected woman (βm)", _PER_PARTNERSHIP)
    clients: Chance = key("A man's chance of infection by an infected sex worker (βmp)", _PER_PARTNERSHIP)
    brothel_ratio: Chance = key("A brothel worker's chance per partner over other women's (βwp/βw)", "ratio")


class Behaviour(Section):
    types: Literal["redrawn", "persistent"] = key(
        "Whether who has non-marital partners is drawn afresh each year, or follows a rank kept for life"
    )
    men_casual_only: Chance = key("Men with non-marital partners who have only casual ones", "share", lt=1)
    men_sex_workers_only: Chance = key("Those who see only sex workers; the rest have both", "share", lt=1)

    @model_validator(mode="after")
    def _shares_fit(self) -> "Behaviour":
        if self.men_casual_only + self.men_sex_workers_only > 1:
            raise ValueError("men_casual_only and men_sex_workers_only add up to more than 1. Lower one")
        return self


class Marriage(Section):
    age_men: CountOrNone = key('The age at which all men marry; "none" for the country\'s shares', "years")
    age_women: CountOrNone = key("The same for women", "years")
    least_age_gap: Count = key("A husband is older than his wife by at least this", "years", ge=-20, le=40)
    most_age_gap: Count = key("and by at most this, all gaps being as likely", "years", ge=-20, le=40)

    @model_validator(mode="after")
    def _ages_fit(self) -> "Marriage":
        if self.least_age_gap > self.most_age_gap:
            raise ValueError("least_age_gap is above most_age_gap. Swap them")
        if any(age != "none" and not FIRST_AGE <= age <= EXIT_AGE for age in (self.age_men, self.age_women)):
            raise ValueError(f'age_men and age_women must be from {FIRST_AGE} to {EXIT_AGE}, or "none"')
        return self


class SexWorkers(Section):
    initial_prevalence: Chance = key("Sex workers infected in year 0, when nobody else is", "share", lt=1)
    share_brothel: Chance = key("Sex workers in brothels; the rest work in bars", "share")
    bar_partners: Number = key("Partners of a bar worker", "a year", ge=0, le=10_000)
    brothel_partners: Number = key("Partners of a brothel worker", "a year", ge=0, le=10_000)
    turnover: Chance = key("Sex workers replaced by healthy recruits", "share a year")


class Condoms(Section):
    start_year: Count = key("The last year with no condom use", "epidemic year", ge=-1000, le=1000)
    full_year: Count = key("The year in which use stops rising", "epidemic year", ge=-1000, le=1000)
    share: Chance = key("Non-marital partnerships protected from then on (1 − c)", "share")

    @model_validator(mode="after")
    def _ramp_rises(self) -> "Condoms":
        if self.full_year <= self.start_year:
            raise ValueError("full_year must come after start_year. Years count from the first infections")
        return self


class Disease(Section):
    survival_years: Count = key("From infection to death", "years", ge=1, le=40)
    disability_early: Chance = key("Disability weight of the years before the last", "DALYs a year")
    disability_last_year: Chance = key("Disability weight of the last year", "DALYs a year")
    population: Literal["fixed", "depleted"] = key(
        "Whether the numbers at each age stay as given, as in the paper, or fall with deaths from AIDS"
    )


class TreatedTransmission(Section):
    women: ChanceOrNone = key(
        'transmission.women under the intervention; "none" for no change', default="none"
    )
    men: ChanceOrNone = key("transmission.men under the intervention", default="none")
    clients: ChanceOrNone = key("transmission.clients under the intervention", default="none")


class YearlyFall(Section):
    single_men: Chance = key("Proportional fall, single men", "a year", lt=1)
    married_men: Chance = key("Proportional fall, married men", "a year", lt=1)
    single_women: Chance = key("Proportional fall, single women", "a year", lt=1)
    married_women: Chance = key("Proportional fall, married women", "a year", lt=1)


class Intervention(Section):
    first_year: Count = key(
        "When it starts, and from when infections and costs are totalled", "epidemic year", ge=1, le=1000
    )
    last_year: CountOrNone = key(
        'After it, all is as without; "none" for never', "epidemic year", default="none"
    )
    cost_per_head: Number = key("Cost for each person, of any age", "money a year", default=0.0, ge=0, le=1e9)
    transmission: TreatedTransmission = TreatedTransmission()
    behaviour_change: Literal["none", "gradual", "abrupt"] = key(
        "Whether the falls below build up year by year, or come at once", default="none"
    )
    abrupt_years: Number = key("How many years' fall an abrupt change brings", "years", ge=0, le=100)
    share_fall: YearlyFall
    partners_fall: YearlyFall
    risky_behaviour_rise: Ratio = key(
        "Rise in both the share with non-marital partners and their number (section 6.3)",
        "fraction",
        default=0.0,
        gt=-1,
        le=MAX_RISE,
    )

    @property
    def is_empty(self) -> bool:
        """Whether it neither costs nor changes anything."""
        changes = {self.behaviour_change, *self.transmission.model_dump().values()}
        return self.cost_per_head == self.risky_behaviour_rise == 0 and changes == {"none"}

    @model_validator(mode="after")
    def _years_in_order(self) -> "Intervention":
        if self.last_year != "none" and not self.first_year <= self.last_year <= 1000:
            raise ValueError('last_year must be from first_year to 1000, or "none"')
        return self


class CohortModel(NamedTuple):
    """The keys of a scenario that is not analytic."""

    years: int
    country: Country
    transmission: Transmission
    behaviour: Behaviour
    marriage: Marriage
    sex_workers: SexWorkers
    condoms: Condoms
    disease: Disease
    intervention: Intervention


def _idle_keys(model: CohortModel) -> list[tuple[bool, str, tuple[str, ...]]]:
    """Each condition that leaves keys with no effect: whether it holds, its words, and how they begin."""
    plan, condoms, brothel = model.intervention, model.condoms, model.sex_workers.share_brothel
    measures = (plan.transmission, plan.behaviour_change, plan.risky_behaviour_rise, plan.cost_per_head)
    falls = ("intervention.share_fall.", "intervention.partners_fall.")
    change = f'intervention.behaviour_change is "{plan.behaviour_change}"'
    return [
        (not plan.cost_per_head, "intervention.cost_per_head is 0", ("country.adult_share",)),
        (model.marriage.age_men != "none", "marriage.age_men is set", ("country.men.share_married",)),
        (model.marriage.age_women != "none", "marriage.age_women is set", ("country.women.share_married",)),
        (
            brothel == 0,
            "no sex workers are in brothels",
            ("sex_workers.brothel_partners", "transmission.brothel_ratio"),
        ),
        (brothel == 1, "all sex workers are in brothels", ("sex_workers.bar_partners",)),
        (model.disease.survival_years == 1, "disease.survival_years is 1", ("disease.disability_early",)),
        (not condoms.share, "condoms.share is 0", ("condoms.start_year", "condoms.full_year")),
        (
            condoms.start_year >= model.years,
            "condom use starts after the last year",
            ("condoms.share", "condoms.full_year"),
        ),
        (plan.behaviour_change != "abrupt", change, ("intervention.abrupt_years",)),
        (plan.behaviour_change == "none", change, falls),
        (
            measures == (TreatedTransmission(), "none", 0, 0),
            "the intervention changes no rate, behaviour or cost",
            ("intervention.last_year",),
        ),
        (
            plan.first_year > model.years,
            "the intervention, from which losses and costs are totalled, starts after the last year",
            (
                *(f"intervention.{name}" for name, _ in plan if name != "first_year"),
                *("country.adult_share", "disease.disability_"),
            ),
        ),
    ]


class OsterParameters(Parameters):
    years: Count = key("The last year; the first infections are in year 0", "years", ge=1, le=limits.YEARS)
    analytic: Analytic | None = None
    country: Country | None = None
    transmission: Transmission | None = None
    behaviour: Behaviour | None = None
    marriage: Marriage | None = None
    sex_workers: SexWorkers | None = None
    condoms: Condoms | None = None
    disease: Disease | None = None
    intervention: Intervention | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_model_only(cls, tree: Tree) -> Tree:
        given = [name for name in CohortModel._fields[1:] if tree.get(name) is not None]
        if tree.get("analytic") is not None and given:
            raise ValueError(
                f"[analytic] and [{given[0]}] belong to different models. Keys under analytic go with "
                "the scenario oster-analytic, and all others with oster"
            )
        return tree

    @model_validator(mode="after")
    def _complete(self) -> "OsterParameters":
        if self.analytic is None:
            if missing := [name for name in CohortModel._fields if getattr(self, name) is None]:
                raise ValueError(f'[{missing[0]}] is missing. Give it, or inherit it with extends = "oster"')
            if self.years > MAX_COHORT_YEARS:
                raise ValueError(f"years = {self.years}: it must be at most {MAX_COHORT_YEARS}")
        return self

    @property
    def years_lived(self) -> range:
        return range(self.years + 1)

    @property
    def first_counted_year(self) -> int:
        return self.intervention.first_year if self.intervention else 0

    def key_caveats(self) -> dict[str, str]:
        if self.analytic is not None:
            return {}
        model = self.cohort_model()
        plan, last = model.intervention, self.years
        first_years_affected = {
            "intervention.first_year": plan.first_year,
            "intervention.last_year": 0 if plan.last_year == "none" else plan.last_year + 1,
            "condoms.start_year": model.condoms.start_year + 1,
            "disease.survival_years": model.disease.survival_years + 1,
        }
        late = [name for name, year in first_years_affected.items() if year > last]
        same = [who for who, rate in plan.transmission if rate == getattr(model.transmission, who)]
        return dict.fromkeys(late, f"is not reached before the path ends, in year {last}") | {
            f"intervention.transmission.{who}": "is the rate without the intervention" for who in same
        }

    def unused_keys(self) -> dict[str, str]:
        if self.analytic is not None:
            return {}
        conditions = _idle_keys(self.cohort_model())
        keys = flatten(self.model_dump())
        return {
            name: reason
            for applies, reason, prefixes in conditions
            if applies
            for name in keys
            if name.startswith(prefixes)
        }

    def cohort_model(self) -> CohortModel:
        return CohortModel(*(getattr(self, name) for name in CohortModel._fields))

    @classmethod
    def read_linked_files(cls, layer: Tree, folder: Path) -> Tree:
        country = layer.get("country")
        if not isinstance(country, dict) or "file" not in country:
            return layer
        if not isinstance(country["file"], str) or "\0" in country["file"]:
            raise InputError('country.file must be the path of one CSV file, as in file = "mine.csv".')
        if clash := [sex for sex in SEXES if sex in country]:
            raise InputError(f"country.file and country.{clash[0]} are both given. Keep one.")
        name = os.path.expanduser(country["file"].strip())
        path = folder / (name if os.path.isfile(folder / name) else name.replace("\\", "/"))
        others = {key: value for key, value in country.items() if key != "file"}
        return {**layer, "country": merge(read_country(path), others)}
