"""What must hold however the options are combined, checked on cases that cross them in pairs."""

import functools
import itertools
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from crossing.agreement import assert_agree, means
from crossing.cases import accepted, compatible, covering_cases, feasible_cases, forms
from crossing.factors import ALWAYS, FEATURES, SUBJECTS
from crossing.trial import Trial

import abm
from abm.engines.base import EngineOptions
from abm.models import solving
from abm.models.search.paths import transition
from abm.results.statistics.seed_totals import columns_of
from abm.scenario.registry import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

CASES = covering_cases()
# Each statistic that takes a baseline, with the table and a column that it needs.
STATISTICS = {
    functools.partial(abm.age_statistics, bands=[(15, 22), (15, 49)]): ("ages", "hiv"),
    abm.first_marriage: ("ages", "first_weddings"),
    abm.mortality: ("ages", "aids_deaths"),
    abm.partner_statistics: ("partners", "people"),
    abm.behaviour_by_status: ("treatment", "single"),
    functools.partial(abm.time_paths, moments=["hiv", "incidence"]): ("years", "hiv"),
}


def for_cases(keep=lambda case: True):
    cases = list(filter(keep, CASES))
    assert cases
    return pytest.mark.parametrize("case", cases, ids=str)


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """Solving takes most of the time, so scenarios with the very same parameters are solved once."""
    solver, solved = solving._run_solver, {}

    def solve_once(name, scenario):
        if (key := (name, scenario.parameters.model_dump_json())) not in solved:
            solved[key] = solver(name, scenario)
        return [replace(solution, scenario=scenario) for solution in solved[key]]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solving, "_run_solver", solve_once)
        patch.setattr(transition, "MARGIN_YEARS", 1)
        yield functools.cache(lambda case: Trial(case, tmp_path_factory.mktemp("case")))


@pytest.fixture
def trial(trials, case):
    return trials(case)


def rows_of(run, table, scenario):
    """Without the columns that only name the scenario and its point."""
    rows = run.table(table, scenario=scenario)
    return rows.loc[:, "seed":].reset_index(drop=True)


def assert_same(one, other, what):
    pd.testing.assert_frame_equal(one, other, check_exact=True, check_categorical=False, obj=what)


def has_column(run, table, column):
    return column in columns_of(run, table)


def prices(run, names):
    """What `cost_effectiveness` must be told, beyond what the run says."""
    if has_column(run, "years", "cost"):
        return {}
    given = {"cost_per_person_year": {name: 2 * (role == "policy") for role, name in names.items()}}
    if "policy_year" not in run.manifest.options:
        given["first_year"] = run.table("years", columns=["year"])["year"].min()
    return given


def comparisons(run, names):
    """Every table that sets policies against a baseline, each with a `difference` column."""
    found = {"differences": abm.differences(run)}
    for statistic, needed in STATISTICS.items():
        if has_column(run, *needed):
            found[getattr(statistic, "func", statistic).__name__] = statistic(run, baseline=names["baseline"])
    if has_column(run, "years", "person_years"):
        priced = abm.cost_effectiveness(run, cost_per_treated_year=50, discount=0.03, **prices(run, names))
        gains = priced.by_seed.drop(columns=["baseline", "draw"], errors="ignore")
        # Life years are withheld where the scenarios differ in births, but costs and infections never are.
        assert gains[["cost", "infections_averted"]].notna().all(axis=None)
        found["costs"] = gains.melt(["scenario", "seed"], var_name="moment", value_name="difference").dropna()
    return found


@pytest.fixture(scope="module")
def compared():
    return functools.cache(lambda trial: comparisons(trial.run, trial.sources))


def test_every_feasible_pair_is_covered():
    def pairs(cases):
        return {pair for case in cases for pair in itertools.combinations(case.choices(), 2)}

    covered = pairs(CASES)
    assert pairs(feasible_cases()) == covered
    # Nothing may drop out by being taken for infeasible: the belief model's population has every feature
    # that is not some other model's own, in any mix.
    for one, other in itertools.combinations(forms("beliefs"), 2):
        assert ((one, True), (other, True)) in covered or not compatible("beliefs", (one, other))
    for other in ("set", "halves", "swapped", "draws", "grid", "saved"):
        assert (("dated", True), (other, True))[::-1] in covered
    for feature in FEATURES:
        assert any(feature in case.features for case in CASES), feature


def test_every_model_engine_and_option_has_joined():
    assert {case[:2] for case in CASES} == {
        (name, e) for name, model in MODELS.items() for e in model.engines
    }
    crossed = {option for case in CASES for option in case.options()}
    assert {field.name for field in fields(EngineOptions)} <= crossed
    for model, subject in SUBJECTS.items():
        assert subject.features.keys() <= FEATURES.keys()
        for engine in MODELS[model].engines:
            used = {option for case in CASES if case[:2] == (model, engine) for option in case.options()}
            assert accepted(model, engine) & ALWAYS.keys() <= used


@for_cases()
def test_a_point_has_the_rows_of_the_same_run_alone(trial):
    assert len(trial.points) == (2 if {"grid", "sample"} & set(trial.case.features) else 1)
    assert trial.run.tables == trial.alone.tables
    for role in ("baseline", "policy"):
        name = trial.last[role]
        assert trial.run.solution(name).scenario.values() == trial.alone.solution(role).scenario.values()
        for table in trial.run.tables:
            assert_same(
                rows_of(trial.run, table, name), rows_of(trial.alone, table, role), f"{role}: {table}"
            )


@for_cases()
def test_a_point_has_the_differences_and_costs_of_the_same_run_alone(trial, compared):
    def of(rows, scenario):
        own = rows[rows["scenario"] == scenario].drop(columns=["scenario", "baseline"], errors="ignore")
        return own.reset_index(drop=True)

    for name, rows in comparisons(trial.alone, {"baseline": "baseline", "policy": "policy"}).items():
        # Not exactly: how pandas rounds a sum depends on the other groups in the table.
        found = of(compared(trial)[name], trial.last["policy"])
        pd.testing.assert_frame_equal(
            found, of(rows, "policy"), rtol=1e-9, atol=1e-9, check_dtype=False, obj=name
        )
    gaps = compared(trial)["differences"]
    assert set(zip(gaps["scenario"], gaps["baseline"], strict=True)) == {
        (point[role], point["baseline"]) for point in trial.points for role in ("policy", "nothing")
    }
    # Were any two alike, mixing them up would go unseen.
    names = [point[role] for point in trial.points for role in ("baseline", "policy")]
    assert len({tuple(rows_of(trial.run, "summary", name)["hiv"]) for name in names}) == len(names)


@for_cases()
def test_a_policy_that_changes_nothing_has_no_difference_cost_or_effect(trial, compared):
    for point in trial.points:
        for table in trial.run.tables:
            assert_same(*(rows_of(trial.run, table, point[role]) for role in ("nothing", "baseline")), table)
        for name, rows in compared(trial).items():
            own = rows[rows["scenario"] == point["nothing"]]
            assert len(own) or name == "first_marriage", name  # cut lives may give neither of its ages
            assert (own["difference"] == 0).all(), name
            assert not own.filter(["low", "high"]).fillna(0).to_numpy().any(), name


@for_cases(lambda case: "draws" in case.features)
def test_each_draw_is_the_run_of_its_own_values_and_a_band_spans_them(trial):
    roles = {"baseline": "baseline", "policy": "policy"}
    for table in trial.alone.tables:
        apart = pd.concat([rows_of(run, table, "policy") for run in trial.each_draw], ignore_index=True)
        assert_same(rows_of(trial.alone, table, "policy"), apart, table)
    together, *apart = (
        comparisons(run, roles) | {"summary": abm.summary(run).rename(columns={"mean": "difference"})}
        for run in (trial.alone, *trial.each_draw)
    )
    for name, rows in together.items():
        keys = list(rows.loc[:, :"moment"])
        if rows.empty and name == "first_marriage":  # cut lives may give neither of its ages
            continue
        each = pd.concat([own[name] for own in apart]).groupby(keys, dropna=False)["difference"]
        found = rows.merge(each.agg(["mean", "min", "max", "count"]).reset_index(), on=keys)
        assert len(found), name
        np.testing.assert_allclose(found["difference"], found["mean"], 1e-9, 1e-9, err_msg=name)
        if name != "costs":
            both = found[found["count"] == 2]
            np.testing.assert_allclose(both[["low", "high"]], both[["min", "max"]], 1e-9, 1e-9, err_msg=name)
    assert trial.each_draw[0].solution("policy").moments != trial.each_draw[1].solution("policy").moments


@for_cases(lambda case: "policy_year" in case.features)
def test_all_live_their_own_baselines_history_until_the_policy_year(trial):
    unbroken, year = rows_of(trial.without_policy(), "years", "baseline"), trial.options["policy_year"]
    baseline, policy = (
        rows_of(trial.run, "years", trial.last[role])[unbroken.columns] for role in ("baseline", "policy")
    )
    news = trial.options.get("announce_year", year)
    assert_same(baseline, unbroken, "baseline")
    assert_same(policy[policy["year"] < news], unbroken[unbroken["year"] < news], "policy")
    assert not policy[policy["year"] == year].equals(unbroken[unbroken["year"] == year])


@for_cases(lambda case: "lives" in case.options())
def test_the_tables_and_statistics_are_those_of_the_lives_and_partnerships(trial):
    trial.subject.agreement(*trial.pooled)


@for_cases(lambda case: case.model not in ("kremer", "auld"))
def test_both_pools_the_sexes(trial):
    run, name = trial.pooled
    ages = run.table("ages", scenario=name).assign(
        infected=lambda rows: rows["hiv"] * rows["person_quarters"]
    )
    when = ["year"] if "year" in ages else []
    pooled = ages.groupby([*when, "age"])[["infected", "person_quarters"]].sum()
    found = abm.age_statistics(run, moments="hiv", scenarios=name).query("sex == 'both'")
    expected = (pooled["infected"] / pooled["person_quarters"]).to_frame("hiv")
    assert_agree(means(found, *when, "age_from"), expected, at_least=["hiv"])

    for table in ("summary", "years"):
        rows = run.table(table, scenario=name) if table in run.tables else pd.DataFrame()
        for column in rows:
            stem, ending = column.removesuffix("_15_49"), "_15_49" * column.endswith("_15_49")
            parts = [f"{stem}_{sex}{ending}" for sex in ("men", "women")]
            if not set(parts) <= set(rows):
                continue
            if pd.api.types.is_integer_dtype(rows[column]) or stem == "person_years":
                np.testing.assert_allclose(rows[column], rows[parts].sum(axis=1), err_msg=column)
            else:  # a share of everyone lies between the two sexes' shares
                low, high = rows[parts].min(axis=1) - 1e-12, rows[parts].max(axis=1) + 1e-12
                assert rows[column].between(low, high)[rows[column].notna()].all(), column
