"""Oster's deterministic models, against the paper and against its equations written out plainly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.errors import AbmWarning, InputError
from abm.models.oster import analytic
from abm.models.oster.accounts import losses_per_infection
from abm.models.oster.schedule import build_schedule
from abm.models.solving import solve_quietly
from abm.scenario.scenario import Scenario
from abm.studies.oster.costs import INTERVENTIONS, oster_years
from abm.studies.replicate.oster import published

HEADER = "sex,age,population,share_married,share_nonmarital_single,share_nonmarital_married,partners_single,partners_married\n"  # noqa: E501
BANDS = HEADER + (
    "men,15-24,5000,0.1,0.4,0.3,2.5,2\n"
    "men,25-59,7000,0.8,0.6,0.1,2,1.5\n"
    "women,15-24,5000,0.5,0.3,0.05,1.2,1.1\n"
    "women,25-59,7000,0.85,0.2,0.02,1.4,1\n"
)


def model_of(name, overrides=None):
    return abm.load_scenario(name, overrides=overrides).parameters.cohort_model()


def country(folder, text):
    (folder / "mine.csv").write_text(text)
    (folder / "mine.toml").write_text('extends = "oster"\n[country]\nfile = "mine.csv"\n')
    return abm.load_scenario(folder / "mine.toml")


def at_rate(rate, **others):
    keys = {f"analytic.{key}": value for key, value in ({"transmission_women": rate} | others).items()}
    return abm.solve("oster-analytic", overrides=keys)


def test_analytic_model_is_within_a_point_of_four_published_figures():
    # The paper's 25% and 11% are missed: see docs/models/oster.md.
    text, low, high = published("text")["value"], at_rate(0.17).moments, at_rate(0.30).moments
    assert low["hiv_women"] == pytest.approx(text["year_20_at_17"], abs=0.01)
    assert high["hiv_women"] == pytest.approx(text["year_20_at_30"], abs=0.01)
    assert high["hiv_women_steady_state"] == pytest.approx(text["steady_state_at_30"], abs=0.01)
    assert high["threshold_transmission_women"] == pytest.approx(text["threshold"], abs=0.01)


@pytest.mark.parametrize(
    ("rate", "ratio", "growth"), [(0.17, 2, 0.03), (0.3, 3, 0.03), (0.1, 2, 0.03), (0.6, 1, 0)]
)
def test_analytic_path_and_steady_state_are_those_of_equations_1_and_2(rate, ratio, growth):
    def step(own, risk):
        new = (1 - own) * (0.25 * (1 - (1 - risk) ** 2) + 0.75 * risk)
        return (own + new - 0.1 * own) / (1 - 0.1 * own + growth)

    path = [(0.01, 0.01)]
    for _ in range(5000):
        men, women = path[-1]
        path.append((step(men, rate / ratio * women), step(women, rate * men)))
    moments = at_rate(rate, women_to_men_ratio=ratio, growth=growth).moments
    assert (moments["hiv_men"], moments["hiv_women"]) == pytest.approx(path[20], rel=1e-12)
    steady = moments["hiv_men_steady_state"], moments["hiv_women_steady_state"]
    assert steady == pytest.approx(path[-1], abs=1e-9)


def test_the_epidemic_lasts_just_above_the_threshold_and_not_just_below():
    threshold = analytic.threshold(abm.load_scenario("oster-analytic").parameters.analytic)
    assert at_rate(threshold * 1.0001).endemic
    assert not at_rate(threshold * 0.9999).endemic
    assert not at_rate(0.3, initial_prevalence=0).endemic


def by_the_papers_equations(survey, rates_in, share_in):
    """Women 15–49 infected and infections a head, with one prevalence a cohort: equations (3) to (7)."""
    ages = range(45)
    weight = [np.array(sex.population) / sum(sex.population) for sex in (survey.men, survey.women)]
    married = survey.men.share_married, survey.women.share_married
    by_duration = [[[0.0] * 10 for _ in ages] for _ in range(2)]
    sex_workers, path = [0.05] + [0.0] * 9, []

    def advance(classes, risk):
        return [share / (1 - classes[-1]) for share in [(1 - sum(classes)) * risk, *classes[:-1]]]

    for year in range(1, 31):
        bw, bm, bmp = rates_in(year)
        c = 1 - 0.2 * min(max((year - 10) / 10, 0), 1)
        by_duration = [[[0.0] * 10, *sex[:-1]] for sex in by_duration]
        men, women = ([sum(classes) for classes in sex] for sex in by_duration)
        escapes = []
        for x, y, t, p in share_in(year):
            casual = (1 - bm * c * (weight[1] @ women)) ** (x * y / (0.9 * t))
            paid = (1 - bmp * c * sum(sex_workers)) ** ((p * t - x * y) / (0.5 * t))
            his = 1 - t + t * (0.5 * casual + 0.1 * paid + 0.4 * casual * paid)
            escapes.append((his, 1 - x + x * (1 - bw * c * (weight[0] @ men)) ** y))
        for age in ages:
            wife = np.mean([women[max(age - gap, 0)] for gap in range(1, 11)])
            husband = np.mean([men[min(age + gap, 44)] for gap in range(1, 11)])
            for sex, at_home in enumerate((bm * wife, bw * husband)):
                wed = married[sex][age]
                risk = 1 - (1 - wed) * escapes[0][sex] - wed * escapes[1][sex] * (1 - at_home)
                by_duration[sex][age] = advance(by_duration[sex][age], risk)
        per_partner = bw * c * (weight[0] @ men)
        risk = 1 - 0.8 * (1 - per_partner) ** 10 - 0.2 * (1 - 0.6667 * per_partner) ** 300
        sex_workers = advance(sex_workers, risk)
        now = np.array(by_duration)
        young_women = np.average(now[1, :35].sum(axis=1), weights=weight[1][:35])
        path.append((young_women, (weight[0] @ now[0, :, 0] + weight[1] @ now[1, :, 0]) / 2))
    return np.array(path).T


@pytest.mark.parametrize(
    ("name", "rates", "years_of_fall"),
    [
        ("oster", (0.27, 0.12, 0.08), lambda year: 0),
        ("oster-bacterial-gradual", (0.2, 0.075, 0.0533), lambda year: year - 20),
        ("oster-herpes", (0.1, 0.03, 0.02), lambda year: 0),
        ("oster-abrupt", (0.27, 0.12, 0.08), lambda year: 6),
    ],
)
def test_cohorts_follow_the_papers_equations(name, rates, years_of_fall):
    def behaviour(year):
        k = years_of_fall(year) if year > 20 else 0
        single = (
            0.3 * (22 / 35) ** (k / 6),
            1.3 * 0.865 ** (k / 5),
            0.5 * (22 / 35) ** (k / 6),
            2 * 0.9 ** (k / 5),
        )
        return single, (0.04 * 0.5 ** (k / 6), 1.2 * 0.9 ** (k / 5), 0.2 * (16 / 23) ** (k / 6), 2)

    hiv, infections = by_the_papers_equations(
        model_of(name).country, lambda year: rates if year > 20 else (0.27, 0.12, 0.08), behaviour
    )
    ours = oster_years(name)[1:]
    # The scenario files round the yearly falls to six places.
    tolerance = 1e-5 if years_of_fall(30) else 1e-9
    np.testing.assert_allclose(ours["hiv_women_15_49"], hiv, rtol=tolerance, atol=1e-15)  # Year 1 is 0.
    np.testing.assert_allclose(ours["infections"] / ours["person_years"], infections, rtol=tolerance)


def test_the_infected_die_ten_years_on_and_a_depleted_population_shrinks_by_its_deaths():
    flat = {f"country.{sex}.population": [100] * 45 for sex in ("men", "women")}
    years = oster_years(overrides=flat | {"disease.population": "depleted"})
    assert (years["aids_deaths"][:11] == 0).all() and years["aids_deaths"][11] > 0
    np.testing.assert_allclose(years["person_years"].diff()[1:], 200 - years["deaths"][1:], atol=1e-8)
    # The last year's sick die next year, unless they turn 60 first.
    sick = (years["symptomatic"] * years["person_years"]).shift()[12:]
    assert ((years["aids_deaths"][12:] / sick).between(0.9, 1)).all()


def test_an_infection_at_15_costs_35_life_years_and_one_at_55_only_ill_health():
    life_years, dalys = losses_per_infection(model_of("oster").disease).sum(axis=2)
    assert life_years[[0, 34, 35, 40]].tolist() == [35, 1, 0, 0]
    assert dalys[[0, 35, 40]] == pytest.approx([35 + 9 * 0.1 + 0.9, 1.8, 0.5])


def test_costs_are_the_papers_over_235_million_people_and_ten_years():
    for name in INTERVENTIONS:
        per_head = abm.solve(name).moments["cost_per_1000"] / 1000 * model_of(name).country.adult_share
        assert per_head * 235e6 == pytest.approx(published("interventions").loc[name, "cost"], rel=2e-6)


def test_an_intervention_changes_nothing_before_it_starts_and_costs_nothing_after_it_ends():
    base = oster_years()
    policy = oster_years("oster-herpes-gradual", overrides={"intervention.last_year": 24})
    assert (policy["hiv"][:21] == base["hiv"][:21]).all()
    assert policy["year"][policy["cost"] > 0].tolist() == [21, 22, 23, 24]
    assert policy["incidence"][25] > 2 * policy["incidence"][24]


def test_appendix_c_keeps_mens_partners_and_balances_casual_ones(tmp_path):
    model = country(tmp_path, BANDS).parameters.cohort_model()
    schedule = build_schedule(model, "mine")
    casual, paid, share = (
        schedule.casual_partners[0],
        schedule.sex_worker_partners[0],
        schedule.share_nonmarital[0],
    )
    np.testing.assert_allclose(0.9 * casual[0] + 0.5 * paid[0], model.country.by_status("partners")[0])
    married = schedule.share_married[0]
    people = model.country.by_sex("population")[..., None] * np.stack([1 - married, married], axis=-1)
    men, women = np.average(share * casual, weights=people, axis=1)
    np.testing.assert_allclose(0.9 * men, women)


def test_a_country_file_is_spread_over_ages_and_then_no_longer_needed(tmp_path):
    scenario = country(tmp_path, BANDS + "men,60+,900,1,0,0,,\nwomen,10-14,900,0,0,0,,\n")
    men = scenario.parameters.country.men
    assert men.population == (500,) * 10 + (200,) * 35
    assert men.partners_single[9:11] == (2.5, 2)
    (tmp_path / "mine.csv").unlink()
    assert Scenario.from_record(scenario.to_record(), origin="stored") == scenario
    (tmp_path / "alone.toml").write_text(scenario.to_toml())
    assert abm.load_scenario(tmp_path / "alone.toml").parameters == scenario.parameters


def test_a_country_file_saved_by_a_european_spreadsheet_reads_the_same(tmp_path):
    european = "My survey\n\n" + BANDS.replace(",", ";").replace("0.85", "85%").replace(".", ",")
    with pytest.raises(InputError, match="line 4, column share_married"):
        country(tmp_path, european)
    european = european.replace("85%", "0,85").replace("women", "F").replace("-", "–")
    assert country(tmp_path, european) == country(tmp_path, BANDS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("women,25-59", "women,25-49", "no row covers women aged 50"),
        ("women,25-59", "women,24-59", "line 5.*women aged 24 are also on line 4"),
        ("women,25-59", "women,25+", "line 5.*within 15-59"),
        ("women,25-59", "both,25-59", "line 5.*each sex needs its own rows"),
        ("1.4,1\n", "0.28,1\n", "line 5, column partners_single.*among those who have any"),
        ("0.85", "85", "line 5, column share_married.*85%"),
        ("men,15-24,5000,0.1,", "men,15-24,0,0.1,", "line 2, column population"),
        ("1.2,1.1", "9,1.1", "single women have .* negative number of sex workers"),
    ],
)
def test_a_faulty_country_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        abm.solve(country(tmp_path, BANDS.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("oster", {"analytic.death": 0.2}, "different models"),
        ("oster-analytic", {"condoms.share": 0.2}, "different models"),
        ("oster", {"years": 201}, "at most 200"),
        ("oster", {"condoms.full_year": 10}, "after start_year"),
        ("oster", {"marriage.age_men": 70}, "from 15 to 60"),
        ("oster", {"marriage.least_age_gap": 11}, "Swap"),
        ("oster", {"behaviour.men_casual_only": 0.95}, "more than 1"),
        ("oster", {"intervention.last_year": 20}, "from first_year"),
        ("oster", {"country.file": "absent.csv"}, "absent.csv: cannot be read"),
        ("oster", {"country.men.population": [1, 2]}, "country.men.population"),
        ("oster", {"country.men.partners_single": [0.5] * 45}, "at least 1"),
        ("oster-gradual", {"intervention.share_fall.married_men": 0.5}, "in year 24 married women"),
    ],
)
def test_keys_that_do_not_fit_are_refused(name, overrides, message):
    with pytest.raises(InputError, match=message):
        abm.solve(name, overrides=overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"years": 20}, "after the last year"),
        ({"transmission.women": 0.1}, "raises a transmission rate"),
        ({"intervention.risky_behaviour_rise": "150%"}, "cap of 100%"),
    ],
)
def test_results_that_are_easy_to_misread_come_with_a_warning(overrides, message):
    with pytest.warns(AbmWarning, match=message):
        abm.solve("oster-bacterial", overrides=overrides)


def test_both_models_have_the_same_moments_and_no_seed_means_no_epidemic():
    healthy = abm.solve("oster", overrides={"sex_workers.initial_prevalence": 0})
    assert healthy.moments["hiv"] == 0 and not healthy.endemic
    assert list(healthy.moments) == list(abm.solve("oster-analytic").moments)


edge = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(
    st.fixed_dictionaries(
        dict.fromkeys(["transmission.women", "transmission.men", "transmission.clients"], edge)
        | dict.fromkeys(["condoms.share", "sex_workers.share_brothel", "sex_workers.turnover"], edge)
        | {
            "sex_workers.brothel_partners": st.sampled_from([0, 300, 10_000]),
            "disease.survival_years": st.sampled_from([1, 10, 40]),
            "disease.population": st.sampled_from(["fixed", "depleted"]),
            "behaviour.types": st.sampled_from(["redrawn", "persistent"]),
            "marriage.age_women": st.sampled_from(["none", 15, 60]),
            "intervention.risky_behaviour_rise": st.sampled_from([0, 1]),
            "years": st.just(50),
        }
    )
)
def test_extreme_scenarios_still_give_shares(overrides):
    solution = solve_quietly("oster", overrides=overrides)
    shares = [value for name, value in solution.moments.items() if "steady" not in name and "hiv" in name]
    assert all(
        0 <= share <= 1 for share in [*shares, solution.moments["incidence"], *solution.columns["hiv"]]
    )
