"""Statistics of a life-course run, against a census retaken from its lives and partnerships."""

import base64
import functools
import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import abm
from abm.results.statistics import periods
from abm.results.statistics.histories import Histories
from abm.results.statistics.seed_totals import ratio
from abm.results.titles import title_of
from abm.results.units import is_share, on_screen

SETTING = {"last_year": 2011, "outbreak.share": 0.2}
STORED = ROOT / "tests/stored/format-1/population"
BY_YEAR = [
    *(abm.age_statistics, abm.first_marriage, abm.mortality, abm.belief_accuracy),
    *(abm.partner_statistics, abm.partner_distribution, abm.partner_quantiles),
]
PLOTS = [abm.plot_ages, abm.plot_partners, abm.plot_beliefs, abm.plot_decision_rules]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    options = {"seeds": 3, "agents": 1500, "lives": True, "partnerships": True, "transmissions": True}
    folder = tmp_path_factory.mktemp("history")
    return abm.run("malawi-history", overrides=SETTING, out=folder, jobs=1, progress=False, **options)


@functools.cache
def census(run, year):
    """Everyone alive at mid-year. Each event is dated by the start of its quarter."""
    lives, now = run.lives, 4 * year + 2
    lives["exact"] = year + 0.5 - lives["birth_year"]
    alive = lives.query("entry_age < exact < exit_age").copy()
    alive["age"] = alive["exact"].astype(int)
    alive["hiv"] = alive["route"].notna() & ~(alive["infection_age"] >= alive["exact"])
    pairs = run.partnerships.melt(["seed", "market", "first_quarter", "last_quarter"], ["man", "woman"])
    pairs = pairs[pairs["first_quarter"] < now].set_index(["seed", "value"])
    who = pd.MultiIndex.from_frame(alive[["seed", "person"]])
    lately = pairs[pairs["last_quarter"].fillna(now) >= now - 4]
    alive["recent"] = lately.groupby(level=[0, 1]).size().reindex(who, fill_value=0).to_numpy()
    alive["so_far"] = pairs.groupby(level=[0, 1]).size().reindex(who, fill_value=0).to_numpy()
    alive["casual_partner_12m"] = who.isin(lately[lately["market"] != "marriage"].index)
    alive["married"] = who.isin(
        pairs[(pairs["market"] == "marriage") & (pairs["last_quarter"].fillna(now) >= now)].index
    )
    alive["no_partner_12m"] = alive["recent"] == 0
    return alive


def events(run, column, year):
    """The lives with that event in the year; a death closes its quarter."""
    lives = run.lives
    age = np.ceil(lives[column]) - 1 if column == "death_age" else np.floor(lives[column])
    return lives.assign(age=age)[lives["birth_year"] + age == year]


def mean_of(table, **where):
    for name, value in where.items():
        table = table[table[name] == value]
    (mean,) = table["mean"]
    return mean


@pytest.mark.parametrize("year", [1990, 2004])
def test_a_years_shares_are_those_of_the_people_alive_at_mid_year(run, year):
    found = abm.age_statistics(run, year=year, bands=[(15, 24), (25, None)])
    assert set(found["age_to"]) == {24, 79}
    infections = events(run, "infection_age", year).query("route != 'outbreak'")
    for sex, first, last in (("men", 15, 24), ("women", 25, 79), ("both", 25, 79)):
        group = f"{first} <= age <= {last}" + f" and sex == '{sex}'" * (sex != "both")
        people, where = census(run, year).query(group), {"sex": sex, "age_from": first}
        for moment in ("hiv", "married"):
            assert mean_of(found, moment=moment, **where) == pytest.approx(people[moment].mean())
        incidence = len(infections.query(group)) / (~people["hiv"]).sum()
        assert mean_of(found, moment="incidence", **where) == pytest.approx(incidence)


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    """With no migrants, whose earlier partners have no rows; and no treatment, which ends symptoms."""
    options = {"seeds": 2, "agents": 1500, "lives": True, "partnerships": True}
    overrides, folder = (
        SETTING | {f"inputs.{name}": "none" for name in ("migration", "treatment", "entrants")},
        tmp_path_factory.mktemp("closed"),
    )
    return abm.run("malawi-history", overrides=overrides, out=folder, jobs=1, progress=False, **options)


def test_partners_and_first_marriages_are_those_of_the_partnerships(closed):
    people = census(closed, 2004)
    shares = abm.age_statistics(closed, year=2004, bands=[(15, 49)])
    for moment in ("casual_partner_12m", "no_partner_12m"):
        assert mean_of(shares, sex="both", moment=moment) == pytest.approx(
            people.query("age < 50")[moment].mean()
        )
    young = people.query("age == 20 and sex == 'men' and not symptoms_age <= exact")
    for recent, column in ((True, "recent"), (False, "so_far")):
        for period in ({"year": 2004}, {"birth_year": 1984}):
            found = abm.partner_statistics(closed, recent=recent, **period)
            assert mean_of(found, sex="men", age=20, moment="mean_partners") == pytest.approx(
                young[column].mean()
            )
            upper = abm.partner_quantiles(closed, quantiles=[0.9], recent=recent, **period)
            expected = np.quantile(young[column], 0.9, method="inverted_cdf")
            assert list(upper.query("sex == 'men' and age == 20")["partners"]) == [expected]

    ages = abm.first_marriage(closed, year=2004)
    brides = events(closed, "first_marriage_age", 2004).query("sex == 'women' and age < 50")
    assert mean_of(ages, sex="women", moment="mean_age") == pytest.approx(brides["age"].mean() + 3 / 8)
    women = people.query("sex == 'women'")
    married = (women["first_marriage_age"] < women["exact"]).groupby(women["exact"]).mean()
    crossing = married.loc[: (married >= 0.5).idxmax()].iloc[-2:]
    assert mean_of(ages, sex="women", moment="median_age") == pytest.approx(
        np.interp(0.5, crossing, crossing.index)
    )


def test_a_cohort_has_only_the_ages_that_it_lived_within_the_run(run):
    found = abm.age_statistics(run, moments="hiv", birth_year=[1940, 1970], bands="survey").query(
        "sex == 'both'"
    )
    bands = {
        born: list(zip(rows["age_from"], rows["age_to"], strict=True))
        for born, rows in found.groupby("birth_year")
    }
    assert bands == {
        1940: [(a, a + 4) for a in range(30, 50, 5)],
        1970: [(a, a + 4) for a in range(15, 40, 5)],
    }
    lived = pd.concat(census(run, year).query("birth_year == 1970") for year in range(2000, 2005))
    assert mean_of(found, birth_year=1970, age_from=30) == pytest.approx(lived["hiv"].mean())
    marriages = abm.first_marriage(run, birth_year=[1940, 1960, 1980]).query("sex == 'women'")
    assert set(zip(marriages["birth_year"], marriages["moment"], strict=True)) == {
        (1960, "median_age"),
        (1960, "mean_age"),
        (1980, "median_age"),
    }


def test_deaths_are_those_of_the_lives(run):
    died, found = events(run, "death_age", 2000), abm.mortality(run, year=2000, before_age=60)
    aids, where = died.query("cause == 'aids'"), {"sex": "both", "cause": "aids"}
    assert mean_of(found, moment="deaths_per_1000", **where) == pytest.approx(
        1000 * len(aids) / len(census(run, 2000))
    )
    lost = 60 - aids.query("age < 60")["age"] - 5 / 8
    assert mean_of(found, moment="years_lost_per_death", **where) == pytest.approx(lost.mean())
    cohorts = abm.mortality(run, birth_year=[1940, 1960, 1980], before_age=45)
    assert set(cohorts["birth_year"]) == {1960}
    causes = run.lives.query("birth_year == 1960 and death_age <= 45")["cause"]
    assert mean_of(cohorts, moment="death_share", **where) == pytest.approx((causes == "aids").mean())


def test_an_event_counts_even_if_its_seed_had_nobody_left_at_mid_year():
    assert ratio(np.array([1.0, 1.0, 0.0]), np.array([0.0, 3.0, 1.0]))[0] == 0.5


def test_time_paths_pool_each_share_by_its_own_denominator(run):
    found, people = abm.time_paths(run).query("year == 2010"), census(run, 2010)
    assert mean_of(found, moment="hiv_women_15_49") == pytest.approx(
        people.query("sex == 'women' and age < 50")["hiv"].mean()
    )
    casual = run.partnerships.query("year == 2010 and market != 'marriage'")
    assert mean_of(found, moment="condom_share") == pytest.approx((casual["market"] == "protected").mean())
    assert mean_of(found, moment="people") == pytest.approx(len(people) / 3)


@pytest.mark.parametrize("statistic", BY_YEAR, ids=lambda statistic: statistic.__name__)
def test_no_statistic_pools_years_and_other_models_refuse_one(run, statistic, monkeypatch):
    if statistic is abm.age_statistics:
        statistic = functools.partial(statistic, moments="hiv", bands="survey")
    every = statistic(run)
    assert set(every["year"]) == set(range(1970, 2012))
    monkeypatch.setattr(periods, "_SEED_YEARS_AT_ONCE", 1)
    some = every[every["year"].isin([1980, 2004])].reset_index(drop=True)
    pd.testing.assert_frame_equal(statistic(run, year=np.array([2004, 1980])), some)
    for year, message in ((2012, "from 1970 to 2011"), (2004.5, "whole"), ([], "empty")):
        with pytest.raises(abm.InputError, match=message):
            statistic(run, year=year)
    with pytest.raises(abm.InputError, match="life-course"):
        statistic(STORED, year=2004)


@pytest.mark.parametrize("plot", PLOTS, ids=lambda plot: plot.__name__)
def test_a_picture_names_its_year(run, plot):
    assert "in 2010" in plot(run).axes[0].get_title()
    assert "in 1995" in plot(run, year=1995).axes[0].get_title()
    with pytest.raises(abm.InputError, match="life-course"):
        plot(STORED, year=2004)


def test_the_solver_is_drawn_by_age_only_if_it_gives_the_stored_path(run):
    expected = abm.path("malawi-history", overrides=SETTING).ages.query("sex == 'men' and birth_year == 1960")
    solver = abm.plot_ages(run, birth_year=1960).axes[0].lines[1]
    np.testing.assert_allclose(solver.get_ydata(), 100 * expected["hiv"])
    histories = Histories(run, run.scenarios)
    histories.solver_years["malawi-history"]["infected"] *= 1.01
    assert histories.solver_ages == {}


def test_every_share_is_a_percentage_and_every_headline_has_words(run):
    shares = set(run.manifest.weights) - {"casual_partner_rate"}
    assert {name for name in run.years if is_share(name)} == shares
    assert all(
        not title_of(name).startswith(name) for name in [*shares & {*run.ages}, *abm.summary(run)["moment"]]
    )
    assert on_screen("total_infections", 1234567.8) == "1,234,568"


def test_the_report_holds_the_scenarios_own_surveys_and_no_long_input(tmp_path):
    (tmp_path / "own.csv").write_text(
        "moment,year,sex,age_from,age_to,value,source\nhiv,1981,women,20,29,0.123,<Elsewhere> $1$\n"
        "married,1981,both,15,49,0.5,<Elsewhere> $1$\nhiv,1999,men,15,49,0.2,Too late\n"
    )
    overrides = {"last_year": 1982, "inputs.surveys": tmp_path / "own.csv"}
    run = abm.run(
        "malawi-history",
        overrides=overrides,
        agents=1000,
        seeds=2,
        lives=True,
        out=tmp_path / "run",
        progress=False,
    )
    page = abm.report(run).read_text("utf-8")
    pictures = "".join(
        base64.b64decode(data).decode() for data in re.findall(r'src="[^"]*base64,(.*?)"', page)
    )
    assert "&lt;Elsewhere&gt; $1$" in pictures and "Women in 1981" in pictures and "Solver's path" in pictures
    assert "DHS" not in pictures + page and "2004 survey" not in pictures + page
    assert re.search(r"population 1970-20\d\d #\w{6}", page) and "then people by" not in page
    data = re.search(r'download="surveys.csv" href="[^"]*base64,(.*?)"', page)[1]
    table = pd.read_csv(io.BytesIO(base64.b64decode(data)))
    assert list(table["survey"]) == [0.123, 0.5]
    lives = run.lives.eval("exact = 1981.5 - birth_year").query("entry_age < exact < exit_age")
    women = lives.query("sex == 'women' and 20 < exact < 30")
    infected = women["route"].notna() & ~(women["infection_age"] >= women["exact"])
    assert table["mean"][0] == pytest.approx(infected.mean())


def test_the_analysis_scripts_keep_years_apart(run, tmp_path):
    def printed(script):
        words = [sys.executable, ROOT / "analysis" / script, run.path, tmp_path / "picture.png"]
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    men = census(run, 2011).query("sex == 'men' and age == 40")["hiv"].mean()
    assert re.search(rf"^40 +{100 * men:.1f} ", printed("age_profile.py"), re.MULTILINE)
    assert "by age 30 in 2011" in printed("partner_counts.py")
    born = census(run, 2000).query("sex == 'men' and birth_year == 1950")["hiv"].mean()
    assert re.search(rf"^ +50 +{100 * born:.1f} ", printed("birth_cohort.py"), re.MULTILINE)
