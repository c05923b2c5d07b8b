"""A fit's warnings, and whose population it has, are in every later result, once."""

from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

import abm
from abm.studies.calibration.history.diagnostics import other_country, whose_inputs

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")
QUICK = {"starts": 1, "jobs": 1, "progress": False}


def implausible_fit():
    Path("high.csv").write_text("moment,value\nhiv,0.7\n")
    options = {"free": "transmission=0.1:0.9", "overrides": {"utility.elasticity": 0}}
    return abm.calibrate("kremer-one-group", targets="high.csv", out="fit.toml", **options, **QUICK)


@pytest.mark.parametrize("policy", ["fit.toml+kremer-vaccine", "plain.toml", "cautious.toml"])
def test_an_implausible_fit_says_so_with_any_policy(policy, in_tmp, abm_says):
    fit = implausible_fit()
    assert fit.scenario.caution == abm.load_scenario("fit.toml").caution
    Path("plain.toml").write_text(text := 'extends = "fit.toml"\nprevention.efficacy = 0.1\n')
    Path("cautious.toml").write_text(text + 'caution = "An invented policy."')
    for command in (
        f"solve {policy}",
        f"compare fit.toml {policy}",
        f"run fit.toml {policy} --seeds 2 --agents 200 --jobs 1 --out run",
        "summary run",
    ):
        code, _, said = abm_says(*command.split())
        assert not code and said.count("The fit is implausible: most people have HIV") == 1, command


def test_a_further_fit_has_only_its_own_warnings(in_tmp):
    implausible_fit()
    Path("low.csv").write_text("moment,value\nhiv,0.2\n")
    again = abm.calibrate("fit.toml", targets="low.csv", free="transmission=0.05:0.9", **QUICK)
    assert "implausible" not in again.scenario.caution and "high.csv" in again.scenario.caution


def test_a_history_fitted_to_another_country_says_whose_population_it_has(in_tmp, abm_says):
    Path("zambia.csv").write_text("country,moment,year,sex,age,value\nZambia,hiv,1984,women,15-49,2%\n")
    Path("policy.toml").write_text('extends = "fit.toml"\nstarting.1983.condoms.taste = 3\n')
    for command in (
        "calibrate malawi-history --targets zambia.csv --country Zambia --set last_year=1985 --starts 1 "
        "--steps 1 --free transmission.casual --jobs 1 --out fit.toml",
        "path fit.toml policy.toml --expectations adaptive --out paths",
        "costs paths/*-years.parquet --cost policy=1",
        "compare fit.toml policy.toml",
    ):
        words = [str(next(Path().glob(word))) if "*" in word else word for word in command.split()]
        code, _, said = abm_says(*words)
        assert not code, said
        for text in ("Its population is Malawi's", "The targets are of Zambia", "No second start"):
            assert said.count(text) == 1, (command, text)
    assert other_country(abm.load_scenario("fit.toml"), "Zambia")


def test_a_population_of_ones_own_is_told_from_the_inputs_that_are_still_malawis(in_tmp):
    people = pd.read_csv(ROOT / "policies/malawi-history/population.csv", comment="#")
    people.assign(people=2 * people["people"]).to_csv("people.csv", index=False)
    Path("own.toml").write_text(
        'extends = "malawi-history"\nsource = "census"\ninputs.population = "people.csv"'
    )
    said = whose_inputs(abm.load_scenario("own.toml"))
    assert said.startswith("Its population is that of own (source: census), but its inputs for mortality")
