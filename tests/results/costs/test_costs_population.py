"""A policy of a search model, priced with and without the behavioural response."""

import pytest

import abm

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

POLICY = "std-treatment-medium"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    solutions = [abm.solve(name) for name in ("malawi-2010", POLICY)]
    options = {"engine": "population", "policy_year": 2, "years": 25, "seeds": 6, "agents": 10_000, "jobs": 1}
    return {
        response: abm.run(solutions, response=response, out=tmp_path_factory.mktemp(response), **options)
        for response in ("keep", "adopt")
    }


def priced(run):
    found = abm.cost_effectiveness(run, cost_per_person_year={POLICY: 1}, confidence=0.99)
    assert "years 2 to 24" in found.notes[0]
    return found.table.set_index("measure")


def test_the_response_takes_away_what_treatment_averts(runs):
    keep, adopt = (priced(runs[response]).loc["infections_averted"] for response in ("keep", "adopt"))
    assert keep["low"] > max(adopt["high"], 0)


def test_life_years_lie_between_what_the_deaths_averted_give_at_each_years_start_and_end(runs):
    deaths = runs["keep"].table("years").groupby(["scenario", "year"])["deaths"].mean()
    saved = (deaths["malawi-2010"] - deaths[POLICY]).cumsum()
    assert 0 < saved[:-1].sum() < priced(runs["keep"]).loc["life_years_gained", "value"] < saved.sum()
