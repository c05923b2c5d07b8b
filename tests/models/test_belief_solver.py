import math

import numpy as np
import pytest
from random_scenarios import random_scenarios
from support import solved

import abm
from abm.models.search import finder
from abm.models.search.solver import economy_of, point_in
from abm.models.search.system import System
from abm.models.solving import choose_branch, solve_quietly

SHARES = (
    "hiv",
    "hiv_men",
    "hiv_women",
    "casual_share",
    "condom_share",
    "singles_having_sex",
    "single_men",
    "single_women",
)
LEVELS = ("transfer_protected", "transfer_unprotected", "transfer_marriage", "welfare_men", "welfare_women")
# From an independent implementation with 201 evenly spaced beliefs.
CHECK_VALUES = {
    ("malawi-2010", "low"): (
        12.4,
        11.5,
        13.3,
        13.8,
        26.5,
        47.2,
        29.2,
        24.4,
        146.4,
        263.7,
        229.6,
        189.1,
        228.3,
    ),
    ("malawi-2010", "high"): (
        24.5,
        22.4,
        26.9,
        29.8,
        23.8,
        67.9,
        44.1,
        37.7,
        139.3,
        274.4,
        242.8,
        175.8,
        217.5,
    ),
    ("malawi-2010-exact", "low"): (
        9.5,
        8.8,
        10.2,
        10.1,
        23.4,
        39.6,
        25.6,
        20.9,
        156.3,
        271.6,
        230.7,
        191.4,
        232.9,
    ),
    ("circumcision", "low"): (
        14.1,
        11.9,
        16.6,
        34.0,
        19.6,
        67.2,
        48.7,
        40.1,
        142.8,
        297.1,
        279.4,
        168.6,
        242.0,
    ),
    ("std-treatment-small", "low"): (
        20.1,
        18.2,
        22.3,
        35.5,
        20.7,
        71.6,
        48.4,
        42.2,
        138.3,
        291.7,
        264.5,
        173.1,
        231.0,
    ),
}
EXACT = {"conventions.marriage_horizon": "none", "conventions.couple_transmission": "by_sex"}


def std_treatment(step):
    return {
        "transmission.men_unprotected": 0.06 - 0.01 * step,
        "transmission.women_unprotected": 0.09 - 0.01 * step,
    }


@pytest.mark.parametrize(("name", "branch"), CHECK_VALUES)
def test_check_values(name, branch):
    solution, expected = (
        solved(name, branch=branch),
        dict(zip(SHARES + LEVELS, CHECK_VALUES[name, branch], strict=True)),
    )
    assert solution.stable and solution.residual < 1e-8
    assert {m: 100 * solution.moments[m] for m in SHARES} == pytest.approx(
        {m: expected[m] for m in SHARES}, abs=0.3
    )
    assert {m: solution.moments[m] for m in LEVELS} == pytest.approx(
        {m: expected[m] for m in LEVELS}, abs=1.0
    )


@pytest.mark.parametrize(
    ("name", "moment", "expected"),
    [
        ("circumcision", "hiv_women", 14.6),
        ("std-treatment-small", "hiv", 18.3),
        ("divorce-lower", "hiv", 6.3),
        ("divorce-halved", "hiv", 5.4),
    ],
)
def test_check_values_of_experiments_in_the_exact_model(name, moment, expected):
    assert 100 * solved(name, EXACT).moments[moment] == pytest.approx(expected, abs=0.3)


def test_the_other_equilibrium_is_mentioned_and_all_are_listed():
    with pytest.warns(abm.AbmWarning, match=r"another stable one at 24\.\d%"):
        low = abm.solve("malawi-2010")
    found = abm.solve_all("malawi-2010")
    assert [(s.endemic, s.stable) for s in found] == [
        (False, False),
        (True, True),
        (True, False),
        (True, True),
    ]
    assert found[1].moments == pytest.approx(low.moments, rel=1e-7)


def test_the_low_branch_is_found_right_up_to_its_fold():
    # Continuation puts the fold at 0.1853; see test_sweep.py.
    assert solved("malawi-2010", std_treatment(0.184)).moments["hiv"] < 0.14
    assert solved("malawi-2010", std_treatment(0.187)).moments["hiv"] > 0.25


def test_the_lowest_equilibrium_is_found_when_it_is_one_where_the_infected_marry():
    patient = {"types.patient.discount_young": 0.98, "types.patient.discount_mature": 0.999}
    impatient = {"types.impatient": {"births": 0.0085, "discount_young": 0.97, "discount_mature": 0.976}}
    tastes = {
        "utility.protected": 3.2,
        "utility.marriage": -2.9,
        "search.marriage_cost": 48,
        "search.curvature": 0.36,
    }
    solution = solved("malawi-2010-exact", patient | impatient | tastes)
    stable = [found.moments for found in abm.solve_all(solution.scenario) if found.stable]
    assert (
        solution.moments == pytest.approx(stable[0])
        and stable[0]["pool_men_marriage"] > stable[1]["pool_men_marriage"]
    )


# Two in which the lowest equilibrium has a very infected casual pool, and some taken as they come.
@pytest.mark.parametrize("number", [56, 280, 0, 1, 2, 3])
def test_on_random_scenarios_the_default_is_the_lowest_of_a_full_search_and_is_stable(number):
    scenario = random_scenarios("malawi-2010", number + 1, seed=0)[number]
    default = solve_quietly(scenario)
    assert default.moments == pytest.approx(choose_branch(abm.solve_all(scenario), "low").moments, rel=1e-6)
    system, point = System(economy_of(scenario)), point_in(default)
    assert default.residual < 1e-8 and finder.is_stable(system.jacobian(point, system(point)))


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
def test_the_result_does_not_depend_on_what_was_solved_before():
    first = abm.solve("malawi-2010")
    abm.solve("std-treatment-small")
    assert abm.solve("malawi-2010").moments == first.moments


def test_splitting_a_type_or_adding_an_unborn_one_changes_nothing():
    split = {
        "types.patient.births": 0.004,
        "types.twin": {"births": 0.006, "discount_young": 0.894, "discount_mature": 0.987},
    }
    split["types.unborn"] = {"births": 0, "discount_young": 0.5, "discount_mature": 0.6}
    assert solved("malawi-2010", split).moments == pytest.approx(solved("malawi-2010").moments, rel=1e-7)


def test_equal_risks_make_the_sexes_and_the_conventions_alike():
    equal = {"transmission.women_unprotected": 0.06, "transmission.women_protected": 0.02}
    own, by_sex = (
        solved("malawi-2010", equal | {"conventions.couple_transmission": c}).moments
        for c in ("own", "by_sex")
    )
    assert own == pytest.approx(by_sex)
    assert own["hiv_men"] == pytest.approx(own["hiv_women"])
    assert [own[name] for name in LEVELS[:3]] == pytest.approx([0, 0, 0], abs=1e-5)


def test_doubling_all_income_doubles_transfers_when_the_value_of_aids_keeps_pace():
    # With one discount factor, ln 2 a quarter is worth the same however life ends.
    alike = {
        f"types.{kind}.discount_{stage}": 0.97
        for kind in ("patient", "impatient")
        for stage in ("young", "mature")
    }
    richer = {"income.men": 600, "income.women": 600, "utility.aids": 5 + math.log(2) / (1 - 0.97 * 0.997)}
    before, after = (
        solved("malawi-2010-exact", alike).moments,
        solved("malawi-2010-exact", alike | richer).moments,
    )
    assert after["hiv"] == pytest.approx(before["hiv"], rel=1e-6)
    assert after["transfer_unprotected"] == pytest.approx(2 * before["transfer_unprotected"], rel=1e-6)


def test_a_condom_subsidy_raises_use_and_is_partly_passed_on_to_women():
    subsidised = solved("malawi-2010", {"prices.condom": -20}).moments
    assert subsidised["condom_share"] > solved("malawi-2010").moments["condom_share"]
    assert subsidised["transfer_protected"] > solved("malawi-2010").moments["transfer_protected"]


@pytest.mark.parametrize(
    ("overrides", "label"),
    [
        ({"transmission.scale": 0}, "disease-free, no marriage market"),
        ({"transmission.scale": 0.3}, "disease-free, no marriage market"),
        ({"utility.marriage": -20}, "endemic, no marriage market"),
        ({"utility.protected": -5}, "endemic, no protected market"),
        ({"per_quarter.symptoms": 0}, "endemic, no marriage market"),
        ({"per_quarter.death": 1}, "disease-free, no marriage market"),
    ],
)
def test_eradication_and_empty_markets_are_labelled_results(overrides, label):
    solution = solved("malawi-2010", overrides)
    assert (solution.label, solution.stable) == (label, True)
    assert solution.residual < 1e-8 and np.isfinite(list(solution.moments.values())).all()
    assert (solution.moments["hiv"] == 0) == label.startswith("disease-free")


def test_transfers_that_are_not_pinned_down_are_flagged():
    assert any(
        "range of transfers" in note for note in solved("malawi-2010", {"per_quarter.symptoms": 0}).notes
    )
    assert not any("range of transfers" in note for note in solved("malawi-2010").notes)


def test_failure_to_converge_is_an_error_not_a_table(monkeypatch):
    monkeypatch.setattr(finder, "TOLERANCE", -1.0)
    monkeypatch.setattr(finder, "_STARTS", finder._STARTS[:1])
    with pytest.raises(abm.SolveError, match="no equilibrium was found"):
        abm.solve("malawi-2010", overrides={"solver.grid_points": 21})
