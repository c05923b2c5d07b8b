"""Oster's agents against the deterministic path."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.engines.base import EngineOptions, Labels
from abm.engines.oster.simulator import OsterAgents
from abm.errors import InputError
from abm.results.costs.effectiveness import cost_effectiveness
from abm.studies.oster.costs import oster_costs, oster_years

BY_AGE = {
    "country.men.share_nonmarital_single": list(np.linspace(0.3, 0.8, 45)),
    "country.women.share_nonmarital_married": list(np.linspace(0.08, 0.0, 45)),
    "country.women.population": list(np.linspace(1, 3, 45) * 1e4),
}


def simulate(solution, agents, seeds):
    simulator, seeds = OsterAgents(solution, EngineOptions(agents)), np.array(seeds, dtype=np.int64)
    tables = simulator.tables(seeds, simulator.simulate(seeds, range(agents)).tallies)
    return {
        name: pd.DataFrame(
            {k: np.array(v.names)[v.codes] if isinstance(v, Labels) else v for k, v in table.items()}
        )
        for name, table in tables.items()
    }


def assert_agree(samples, expected):
    """Each column's mean is within the standard errors that all would be within 999 times in 1,000."""
    bound = stats.t.isf(0.0005 / samples.shape[1], len(samples) - 1) * samples.sem()
    gap = (samples.mean() - expected).abs()
    assert (gap <= bound + 1e-9 * expected.abs()).all(), (gap / samples.sem()).round(1).to_dict()


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("oster", {}),
        ("oster-analytic", {}),
        ("oster-individual", {}),
        ("oster-herpes-gradual", {"disease.population": "depleted", "sex_workers.turnover": 0.1}),
        ("oster-gradual", BY_AGE | {"behaviour.types": "persistent", "disease.survival_years": 7}),
    ],
)
def test_agents_agree_with_the_solver(name, overrides):
    solution = abm.solve(name, overrides=overrides)
    summary = simulate(solution, 90_000, range(20))["summary"].drop(columns="seed")
    expected = pd.Series(solution.moments)[summary.columns]
    assert (summary.isna() == expected.isna()).all(axis=None)
    assert_agree(summary.dropna(axis=1), expected.dropna())
    assert summary["hiv"].sem() < 0.02 * expected["hiv"]


def test_agents_agree_with_the_solver_by_year_and_by_age():
    solution = abm.solve("oster-bacterial")
    tables = simulate(solution, 90_000, range(20))
    path = oster_years(solution).set_index("year").drop(columns=["scenario", "seed"])
    counts = ["person_years", "infections", "deaths", "aids_deaths", "life_years_lost", "dalys_lost", "cost"]
    path[counts] *= 90_000 / path["person_years"][0]
    years = tables["years"].query("year in (15, 21, 30)").pivot(index="seed", columns="year")
    assert_agree(years, path.unstack()[years.columns])
    ages = tables["ages"].pivot(index="seed", columns=["sex", "age"], values="hiv")
    assert_agree(ages, solution.table.query("year == 30").set_index(["sex", "age"])["hiv"][ages.columns])
    assert tables["ages"]["person_quarters"].sum() == pytest.approx(20 * 4 * 90_000)


@pytest.mark.parametrize("name", ["oster", "oster-analytic"])
def test_the_gap_to_the_solver_shrinks_as_the_root_of_the_population(name):
    solution = abm.solve(name)
    small, large = (
        ((simulate(solution, agents, range(30))["summary"]["hiv"] - solution.moments["hiv"]) ** 2).mean()
        for agents in (4_500, 72_000)
    )
    low, high = 16 * stats.f.ppf([0.0005, 0.9995], 30, 30)
    assert low < small / large < high


def test_costs_from_agents_agree_with_the_solvers():
    runs = {name: simulate(abm.solve(name), 45_000, range(12)) for name in ("oster", "oster-gradual")}
    years, losses = (
        pd.concat([tables[table].assign(scenario=name) for name, tables in runs.items()])
        for table in ("years", "losses")
    )
    options = {"discount": 0.03, "population": 1000}
    found = cost_effectiveness(years, baseline="oster", losses=losses, confidence=0.9999, **options).table
    exact = oster_costs(interventions=["oster-gradual"], **options).table["value"]
    assert ((found["low"] - 1e-6 <= exact) & (exact <= found["high"] + 1e-6)).all()
    assert (found["high"] < 1.3 * exact).all()


def test_a_seed_gives_the_same_rows_alone_and_from_a_saved_table(tmp_path):
    for name in ("oster-individual", "oster-analytic"):
        solution = abm.solve(name)
        together = simulate(solution, 1800, [3, 2**62])
        alone = simulate(abm.solve(solution.save(tmp_path / "table.parquet")), 1800, [2**62])
        for table, rows in together.items():
            pd.testing.assert_frame_equal(rows[rows["seed"] > 3].reset_index(drop=True), alone[table])
        assert together["summary"]["hiv"].nunique() == 2
        assert pickle.dumps(OsterAgents(solution, EngineOptions(1800)))


def test_scenarios_share_their_random_numbers():
    base, policy = (
        simulate(abm.solve(name), 9000, range(3))["years"] for name in ("oster", "oster-bacterial")
    )
    before = base["year"] < 21
    pd.testing.assert_frame_equal(base[before], policy[before])
    assert (policy["hiv"][~before] < base["hiv"][~before]).all()


def test_no_seeds_give_every_table_and_column_whatever_the_scenario():
    full = simulate(abm.solve("oster"), 1800, [0])
    for name in ("oster", "oster-analytic"):
        empty = simulate(abm.solve(name), 10**9, [])
        assert {k: list(v) for k, v in empty.items()} == {k: list(v) for k, v in full.items()}
        assert all(table.empty for table in empty.values())


def test_cohorts_that_die_out_leave_the_totals_whole():
    deadly = {"transmission.women": 1, "transmission.men": 1, "transmission.clients": 1, "years": 80}
    tables = simulate(abm.solve("oster", overrides=deadly), 1800, range(3))
    assert tables["ages"]["hiv"].isna().any()
    assert tables["years"].notna().all(axis=None)
    np.testing.assert_allclose(tables["years"]["person_years"], 1800)


def test_too_few_agents_are_refused():
    with pytest.raises(InputError, match="from 1,800"):
        OsterAgents(abm.solve("oster"), EngineOptions(1799))
