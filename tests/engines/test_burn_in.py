"""A burn-in against a longer run without one, whose first years are then dropped."""

import numpy as np
import pandas as pd
import pytest
from support import assert_near, assert_same_rows, command, pooled, simulate, solved

import abm

BURN_IN, YEARS = 35, 6
LOGS = {"lives": True, "transmissions": True, "partnerships": True}
PAIRS = [("malawi-2010", "std-treatment-small"), ("malawi-2017", "malawi-2017-circumcision-100")]


def assert_same(one, other):
    assert len(one)
    pd.testing.assert_frame_equal(one.reset_index(drop=True), other.reset_index(drop=True), check_exact=True)


def shifted(rows, by, *columns):
    return rows.assign(**{column: rows[column] - by for column in columns})


@pytest.mark.parametrize(("base", "policy"), PAIRS)
@pytest.mark.parametrize("policy_year", [None, 0, 2])
def test_it_is_the_end_of_a_longer_run(base, policy, policy_year):
    def tables(**options):
        own = solved(base if policy_year is None else policy)
        before = None if options["policy_year"] is None else solved(base)
        return simulate(own, 2, "population", before, agents=1500, **LOGS, **options)

    short = tables(burn_in=BURN_IN, years=YEARS, policy_year=policy_year)
    long, start = tables(years=BURN_IN + YEARS, policy_year=BURN_IN + (policy_year or 0)), 4 * BURN_IN
    for name in short.keys() - {"years", *LOGS}:
        assert_same(short[name], long[name])
    assert_same(short["years"], shifted(long["years"], BURN_IN, "year").query("year >= 0"))
    tree = shifted(shifted(long["transmissions"], BURN_IN, "year"), start, "quarter")
    assert_same(short["transmissions"], tree.query("quarter >= 0"))
    couples = shifted(long["partnerships"], start, "first_quarter", "last_quarter")
    assert_same(short["partnerships"], couples[~(couples["last_quarter"] < 0)])

    lives = shifted(long["lives"], BURN_IN, "birth_year").query("birth_year + exit_age > 0").copy()
    lives["infected_at_start"] |= lives["birth_year"] + lives["infection_age"] < 0
    lives["route"] = lives["route"].mask(lives["infected_at_start"])
    for event in ("first_marriage_age", "infection_age"):
        lives[event] = lives[event].where(lives["birth_year"] + lives[event] >= 0)
    for onset in ("treatment_age", "symptoms_age"):  # which come at the end of the quarter before
        lives[onset] = lives[onset].where(lives["birth_year"] + lives[onset] > 0)
    assert_same(short["lives"], lives)


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017"])
def test_an_outbreak_comes_after_it_and_takes_its_share_of_the_living(name):
    options = {"start": "outbreak", "initial_prevalence": 0.2, "burn_in": BURN_IN, "years": 2}
    lives = simulate(solved(name), 6, "population", agents=1000, lives=True, **options)["lives"]
    founders = lives.query("birth_year + entry_age <= 0").groupby("seed")["infected_at_start"]
    assert (founders.size() != 1000).any()
    assert (founders.sum() == np.round(0.2 * founders.size())).all()
    assert lives["infected_at_start"].sum() == founders.sum().sum()


def test_it_removes_the_drift():
    def change(burn_in):
        tables = simulate(
            solved("malawi-2010-exact"), 60, "population", agents=2000, years=80, burn_in=burn_in
        )
        single = tables["years"].pivot(index="seed", columns="year", values="single")
        return pooled(pd.DataFrame({"change": single[79] - single[0]}), "change")

    with pytest.raises(AssertionError):
        assert_near(change(0), 0)
    assert_near(change(100), 0)


def test_flag_keyword_and_run_file_agree_and_a_stored_run_keeps_its_own(in_tmp):
    solved("malawi-2010").save("table.parquet")
    options = {"engine": "population", "agents": 200, "years": 2, "seeds": 2, "progress": False}
    stored = abm.run("table.parquet", burn_in=3, out="keyword", **options)
    assert command(*stored.manifest.command.split()[1:], "--out", "flag").returncode == 0
    (in_tmp / "file.toml").write_text('scenarios = ["table.parquet"]\nburn_in = 3')
    abm.run("file.toml", out="file", **options)
    for other in ("flag", "file"):
        assert_same_rows("keyword", other)
    with pytest.raises(abm.InputError, match="burn_in is 3 there and not set here"):
        abm.run("table.parquet", out="keyword", **options)
    assert "burn_in" not in abm.run("table.parquet", burn_in=0, out="none", **options).manifest.options


@pytest.mark.parametrize(
    ("name", "years", "message"),
    [
        ("malawi-2010", 5, 'Add engine="population"'),
        ("kremer", 5, "does not apply"),
        ("malawi-2010", -1, "must be from 0"),
    ],
)
def test_it_is_refused_where_it_means_nothing(in_tmp, name, years, message):
    with pytest.raises(abm.InputError, match=message):
        abm.run(name, burn_in=years)
