"""Rounded first cases and extinct seeds are reported, and the report is true of the lives."""

import warnings

import pytest
from support import simulator, solved

import abm
from abm.results.statistics.outbreaks import outbreak_notes

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")


def outbreak(out, name="malawi-2010", **options):
    usual = {"engine": "population", "start": "outbreak", "agents": 1000, "years": 2, "seeds": 2}
    return abm.run(solved(name), out=out, lives=True, jobs=1, progress=False, **usual | options)


@pytest.mark.parametrize(
    ("share", "agents", "cases", "percent"),
    [("0.01%", 1000, 1, 0.1), (0.0026, 1000, 3, 0.3), (None, 125, 1, 0.8)],
)
def test_rounded_first_cases_are_reported(tmp_path, share, agents, cases, percent):
    with pytest.warns(abm.AbmWarning, match=f"starts with {cases}, which is {percent}%"):
        run = outbreak(tmp_path, initial_prevalence=share, agents=agents)
    assert set(run.lives.groupby("seed")["infected_at_start"].sum()) == {cases}


@pytest.mark.parametrize(
    "options", [{"initial_prevalence": 0.07}, {"initial_prevalence": 0}, {"start": None}]
)
def test_nothing_is_said_of_whole_cases_or_of_a_society_that_never_had_hiv(tmp_path, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert abm.extinct_seeds(outbreak(tmp_path, **options)).empty


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017"])
def test_extinct_seeds_are_those_whose_last_carrier_left(tmp_path, name):
    run = outbreak(tmp_path, name, initial_prevalence=0.001, years=40, seeds=24, first_seed=5)
    carriers = run.lives.query("infected_at_start or infection_age.notna()")
    gone = (carriers["birth_year"] + carriers["exit_age"]).groupby(carriers["seed"]).max()
    expected = (-(-gone[gone <= 39] // 1)).to_dict()
    assert 0 < len(expected) < 24
    assert abm.extinct_seeds(run).set_index("seed")["year"].to_dict() == expected
    assert outbreak_notes(run)[0].startswith(f"HIV died out in {len(expected)} of 24 seeds of {name}.")


def test_oster_draws_its_first_cases_by_chance_and_says_when_they_are_few(tmp_path):
    solution = solved("oster-analytic", {"analytic.initial_prevalence": 0.00005})
    assert "Only about 1 agents" in simulator(solution, "population", agents=20_000).notes()[0]
    with pytest.warns(abm.AbmWarning, match="HIV died out"):
        run = abm.run(solution, agents=20_000, seeds=12, out=tmp_path, progress=False)
    last = run.years.groupby("seed")["hiv"].last()
    assert list(abm.extinct_seeds(run)["seed"]) == list(last.index[last == 0])
