"""Rows for both sexes against the lives, when one sex or both enter before 15."""

import numpy as np
import pytest
from support import solved

import abm


@pytest.fixture(scope="module", params=[(15, 14), (12, 10), (13, 18), (20, 8)], ids=str)
def run(request, tmp_path_factory):
    ages = dict(zip(("entry_age.men", "entry_age.women"), request.param, strict=True))
    out = tmp_path_factory.mktemp("early")
    return abm.run(solved("malawi-2010", ages), seeds=2, agents=6000, lives=True, out=out, progress=False)


def test_first_marriage(run):
    found = abm.first_marriage(run).query("sex == 'both'").set_index("moment")["mean"]
    wedding, exit_age = run.lives["first_marriage_age"], run.lives["exit_age"]
    assert (wedding < 15).any()
    assert found["mean_age"] == pytest.approx(np.floor(wedding[wedding < 50]).mean() + 0.375)
    quarters = np.arange(5, 40, 0.25)
    married = [(wedding[exit_age > age] <= age).mean() for age in quarters]
    assert found["median_age"] == pytest.approx(np.interp(0.5, married, quarters + 0.125), abs=0.125)


def test_mortality(run):
    found, lives = abm.mortality(run).query("sex == 'both'").set_index(["cause", "moment"])["mean"], run.lives
    years = (lives["exit_age"] - lives["entry_age"].clip(upper=15)).sum()
    for cause in ("aids", "other"):
        ages = lives.loc[lives["cause"] == cause, "death_age"]
        assert found[cause, "death_share"] == pytest.approx(len(ages) / lives["death_age"].count())
        assert found[cause, "deaths_per_1000"] == pytest.approx(1000 * len(ages) / years)
        lost = 75 - (np.ceil(ages[ages <= 75]) - 0.375)
        assert found[cause, "years_lost_per_death"] == pytest.approx(lost.mean())


def test_single_years_start_where_both_sexes_are_counted(run):
    first = abm.age_statistics(run).groupby("sex")["age_from"].min()
    assert first["both"] == max(first["men"], first["women"])


def test_a_natural_death_with_symptoms_is_aids_only_in_the_belief_model(tmp_path):
    names = ("malawi-2010", "malawi-2017")
    run = abm.run([solved(name) for name in names], seeds=1, agents=4000, lives=True, out=tmp_path)
    causes = run.lives.dropna(subset=["symptoms_age", "death_age"]).groupby("scenario")["cause"].agg(list)
    assert [set(causes[name]) for name in names] == [{"aids"}, {"aids", "other"}]
