"""The search models' paths: against an independent prototype, the stationary solver and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from support import solved
from typer.testing import CliRunner

import abm
from abm.models.search.paths import finder as path_finder
from abm.models.search.paths import transition
from abm.models.search.paths.clearing import ForesightQuarter
from abm.models.search.paths.timeline import Timeline, Timing
from abm.models.search.paths.transition import disease_free, find_transition, prevalence
from abm.models.search.system import System
from abm.models.search.views import expected_by_age
from abm.studies.paths.milestones import milestones

SMALL = {
    "malawi-2017": {"patience.points": 6, "utility.marriage": -4, "art.start_per_quarter": 0.01},
    "malawi-2010-exact": {"solver.grid_points": 31, "per_quarter.divorce": 0.08},
    "malawi-2010": {"solver.grid_points": 31, "conventions.marriage_horizon": 24},
}
CIRCUMCISION = {"circumcision.share": 1}
SHOCKS = {
    "surprise": (CIRCUMCISION, Timing()),
    "announced": (CIRCUMCISION, Timing(5, 0)),
    "treatment": ({"art.start_per_quarter": 0.025}, Timing(ramp_years=10)),
    "temporary": ({"transmission.scale": 0.5}, Timing(end_year=10)),
    "outbreak": (None, Timing(outbreak=0.001)),
}
# An independent prototype's prevalence, in percent, in quarter 4 × each of these years.
YEARS = np.array([1, 5, 10, 25, 50, 100])
PROTOTYPE = {
    ("announced", "foresight"): [10.377, 10.643, 10.113],
    ("treatment", "foresight"): [10.400, 10.590, 10.787],
    ("surprise", "adaptive"): [10.256, 9.937],
    ("outbreak", "adaptive"): [0.118, 0.179],
    ("surprise", "frozen"): [10.137, 9.148, 8.031, 5.742, 3.940, 2.687],
    ("announced", "frozen"): [10.372, 10.372, 9.148, 6.354, 4.188, 2.756],
    ("treatment", "frozen"): [10.371, 10.273, 9.827, 7.870, 6.025, 4.899],
    ("temporary", "frozen"): [9.837, 7.899, 6.059, 7.575, 9.315, 10.295],
    ("outbreak", "frozen"): [0.118, 0.179, 0.272, 0.914, 6.388, 46.592],
}


@pytest.fixture
def short_margin(monkeypatch):
    monkeypatch.setattr(transition, "MARGIN_YEARS", 1)


def small(name, **more):
    return solved(name, SMALL[name] | more)


def policy_of(base, values):
    return base.scenario.with_values(values, name="policy")


@pytest.mark.parametrize(("shock", "expectations"), PROTOTYPE)
def test_known_status_paths_are_the_prototypes(shock, expectations, request):
    if expectations != "foresight":
        request.getfixturevalue("short_margin")
    (values, timing), expected, base = SHOCKS[shock], PROTOTYPE[shock, expectations], solved("malawi-2017")
    start, years = disease_free(base.scenario) if timing.outbreak else base, YEARS[: len(expected)]
    path = find_transition(start, values and policy_of(base, values), timing, expectations, years[-1])
    np.testing.assert_allclose(100 * prevalence(path.totals[4 * years]), expected, atol=0.01)
    assert not path.unravelled.any()


def test_belief_paths_are_the_prototypes():
    """Its grid was even, and ours is not, which moves the start by 0.01 point."""
    base = solved("malawi-2010-exact", {"solver.grid_points": 51})
    policy = policy_of(base, {"transmission.men_unprotected": 0.05, "transmission.women_unprotected": 0.08})
    for expectations, expected in (("foresight", [9.39, 9.77, 10.49]), ("frozen", [9.26, 8.88, 8.46])):
        path = find_transition(base, policy, Timing(), expectations, 10)
        np.testing.assert_allclose(100 * prevalence(path.totals[4 * YEARS[:3]]), expected, atol=0.05)


@pytest.mark.parametrize("name", SMALL)
def test_with_no_shock_every_moment_stays_the_solvers(name, short_margin):
    ages = {"entry_age.women": 13, "entry_age.men": 16.5} if name == "malawi-2010" else {}
    base = small(name, **ages)
    paths = abm.path(base, policy_of(base, {}), years=3, policy_year=1, announce_year=0)
    shared = [column for column in paths.quarters if column in base.moments]
    assert {"hiv", "incidence", "transfer_marriage", "pool_men_marriage", "aids_death_share"} <= set(shared)
    adults = expected_by_age(base, oldest=49)[:, 60:].sum(axis=(0, 1))
    for table in (paths.quarters, paths.years):
        assert len(table.groupby(["scenario", "expectations"])) == 6
        for column in shared:
            np.testing.assert_allclose(table[column], base.moments[column], rtol=1e-6, err_msg=column)
        np.testing.assert_allclose(table["hiv_15_49"], adults[1] / adults[0], atol=1e-4)
    assert paths.milestones["settled"].all()
    assert paths.milestones[["turn_year", "half_year"]].isna().all(axis=None)
    assert not paths.welfare[["share_gaining", "share_losing"]].to_numpy().any()


@pytest.mark.parametrize("name", ["malawi-2017", "malawi-2010"])
def test_a_long_path_ends_at_the_equilibrium_that_it_names(name, short_margin):
    base = small(name, **{"per_quarter.death": 0.03, "transmission.scale": 2.5})
    changes = {"transmission.scale": 3.0, "income.women": 340, "income.young_supplement": 2}
    changes |= {"per_quarter.divorce": 0.04, "per_quarter.maturing": 0.06, "search.casual_cost": 0.55}
    changes |= {"circumcision.share": 0.4} if name == "malawi-2017" else {"types.impatient.births": 0.002}
    policy = policy_of(base, changes)
    paths = abm.path(base, policy, years=50, ramp_years=2, expectations="foresight,frozen")
    row = paths.milestones.query("scenario == 'policy'").set_index("expectations")
    assert row["settled"].all()
    assert row.loc["foresight", "residual"] < 2e-5
    named = abm.solve_all(policy)[int(row.loc["foresight", "long_run"].split()[1]) - 1]
    last = paths.quarters.query("scenario == 'policy' and expectations == 'foresight'").iloc[-1]
    assert abs(named.moments["hiv"] - base.moments["hiv"]) > 0.005
    for column in set(named.moments) & set(last.index):
        assert last[column] == pytest.approx(named.moments[column], rel=2e-3, abs=2e-4), column


@pytest.mark.parametrize("name", ["malawi-2017", "malawi-2010-exact"])
def test_doubling_incomes_is_worth_its_logarithm_for_the_rest_of_life(name, short_margin):
    """Utility is logarithmic, so nobody acts otherwise. Without HIV, only natural death ends it."""
    finer = (
        {"solver.grid_points": 97} if name == "malawi-2010-exact" else {}
    )  # for the default's bins of duration
    base = small(name, **{"transmission.scale": 0, "utility.marriage": 1, "search.casual_cost": 20} | finer)
    values = base.scenario.values()
    policy = policy_of(base, {key: 2 * values[key] for key in ("income.men", "income.women")})
    paths = abm.path(
        base, policy, years=4, policy_year=3, announce_year=1, expectations=["foresight", "adaptive"]
    )
    assert np.ptp(paths.quarters["hiv"]) < 1e-6
    mature = paths.welfare.query("discount_state == 'mature'")
    assert set(mature["marital_status"]) == {"single", "married"}
    np.testing.assert_allclose(paths.welfare.groupby("expectations")["share_of_people"].sum(), 1, atol=1e-5)
    for row in mature.itertuples():
        wait = 8 * (row.expectations == "foresight")
        pure = [
            values.get(f"types.{row.group}.discount_mature") or values[f"patience.{end}"]
            for end in ("lowest", "highest")
        ]
        factors = (1 - values["per_quarter.death"]) * np.array(pure)
        least, most = np.log(2) * factors**wait / (1 - factors)
        # The exits of one bin are valued at their mean date, which shows where values bend this sharply.
        allowance = 0.01 if finer and row.marital_status == "married" else 1e-3
        assert least - allowance < row.gain < most + allowance
        assert row.share_gaining == pytest.approx(1)


@pytest.mark.parametrize("name", ["malawi-2017", "malawi-2010-exact"])
def test_a_quarters_jacobian_is_that_of_its_gaps(name, short_margin):
    base = small(name)
    dynamics = find_transition(base, None, Timing(), "foresight", 1).dynamics
    prospects = dynamics.outlook(1, dynamics.rest_point).step_back(dynamics.rest_pools())
    market = ForesightQuarter(dynamics, 0, dynamics.at_rest(1).singles, prospects)
    point = dynamics.rest_point - 0.02
    residuals = market(point)
    np.testing.assert_allclose(
        market.jacobian(point, residuals), System.jacobian(market, point, residuals), rtol=0.01, atol=0.01
    )


def test_a_timeline_ramps_a_rate_and_never_undoes_circumcision():
    base = abm.load_scenario("malawi-2017")
    policy = base.with_values({"art.coverage": 0.5, "circumcision.share": 0.6})
    timeline = Timeline(base, policy, Timing(1, ramp_years=2, end_year=5))
    rates = [timeline.at(quarter).parameters.treatment_start for quarter in (3, 4, 7, 11, 19, 20, 99)]
    np.testing.assert_allclose(
        rates, policy.parameters.treatment_start * np.array([0, 1 / 8, 0.5, 1, 1, 0, 0])
    )
    assert list(timeline.campaigns()) == list(range(4, 12))
    assert 0.8 * np.prod([1 - chance for chance in timeline.campaigns().values()]) == pytest.approx(0.4)
    assert not Timeline(base, base.with_values({"circumcision.share": 0}), Timing(end_year=2)).campaigns()


def test_milestones_count_from_the_news():
    hiv = np.array([0.3, 0.1, 0.1, 0.12, 0.09, 0.07, 0.062, 0.055])
    found = milestones(hiv, 1, 0.05)
    assert (found["turn_year"], found["hiv_turn"], found["half_year"]) == (0.75, 0.12, 1.25)
    assert np.isnan(milestones(hiv, 1, 0.04)["nine_tenths_year"])


def test_an_outbreak_is_lived_alike_until_the_news(short_margin):
    base = small("malawi-2010")
    options = {
        "start": "outbreak",
        "initial_prevalence": "2%",
        "policy_year": 2,
        "announce_year": 1,
        "years": 4,
    }
    quarters = abm.path(base, policy_of(base, {"transmission.scale": 0.8}), **options).quarters
    for expectations, rows in quarters.groupby("expectations"):
        before, after = (
            own["condom_share"].to_numpy() + own["hiv"].to_numpy() for _, own in rows.groupby("scenario")
        )
        assert (
            np.flatnonzero(np.abs(before - after) > 1e-9)[0]
            == {"foresight": 4, "adaptive": 8, "frozen": 9}[expectations]
        )
    np.testing.assert_allclose(quarters.query("quarter == 0")["hiv"], 0.02)


@pytest.mark.parametrize("expectations", ["foresight", "adaptive", "frozen"])
def test_no_trace_of_a_surprise_comes_before_it(expectations, short_margin):
    base = small("malawi-2010")
    policy = policy_of(base, {"transmission.scale": 0.7})
    before = find_transition(base, None, Timing(2), expectations, 3)
    after = find_transition(base, policy, Timing(2), expectations, 3)
    np.testing.assert_array_equal(after.totals[:8], before.totals[:8])
    assert not np.allclose(after.totals[8], before.totals[8])


def test_unravelled_quarters_are_reported_and_a_society_that_starts_so_stays_so(short_margin):
    found = abm.solve_all("malawi-2017", overrides={"patience.points": 6})
    base = next(each for each in found if each.stable and each.moments["pool_men_marriage"] > 0.3)
    paths = abm.path(base, policy_of(base, {}), years=1, expectations="foresight")
    assert paths.milestones["unravelled_quarters"].tolist() == [4, 4]
    assert np.ptp(paths.quarters["single"]) < 1e-6
    assert any("unravels" in note for note in paths.notes)


def test_a_path_that_does_not_converge_is_never_returned(short_margin, monkeypatch):
    monkeypatch.setattr(path_finder, "MAX_PASSES", 2)
    base = small("malawi-2017")
    with pytest.raises(abm.SolveError, match=r"policy: .* foresight .* did not converge: after 2 passes"):
        abm.path(base, policy_of(base, CIRCUMCISION), years=2)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        (None, {"policy_year": 2, "announce_year": 3}, "comes after"),
        (None, {"policy_year": 2, "end_year": 2}, "must come after"),
        (None, {"policy_year": 100}, "Raise years="),
        (None, {"years": 501}, "at most 500"),
        (None, {"ramp_years": 1.5}, "whole number"),
        (None, {"expectations": "naive"}, "foresight, adaptive, frozen"),
        (None, {"expectations": []}, "empty"),
        (None, {"initial_prevalence": 0.1}, 'Add start="outbreak"'),
        (None, {"start": "outbreak", "initial_prevalence": 0}, "above 0"),
        (["malawi-2017"], {"policy_year": 2}, "abm path BASE POLICY"),
        (["malawi-2010-exact", "std-treatment-small"], {}, r"name it malawi-2010-exact\+std-treatment-small"),
        (["malawi-history"], {"policy_year": 2}, r"\[starting.YEAR\]"),
        (["malawi-history"], {"expectations": "foresight"}, "life-course model's paths take adaptive"),
    ],
)
def test_bad_requests_are_refused_with_a_remedy(scenarios, options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.path(scenarios or ["malawi-2017", "malawi-2017-art-50"], **options)


def test_the_command_prints_draws_and_saves(in_tmp, short_margin):
    from abm.cli.app import app

    settings = [word for key, value in SMALL["malawi-2017"].items() for word in ("--set", f"{key}={value}")]
    words = [
        "path",
        "malawi-2017",
        "malawi-2017-circumcision-50",
        "--policy-year",
        "1",
        "--years",
        "3",
        *settings,
    ]
    printed = " ".join(CliRunner().invoke(app, [*words, "--out", "o"], catch_exceptions=False).stdout.split())
    for said in (
        "circumcision-50, frozen expectations",
        "Half of the way",
        "Residual",
        "women, healthy, mature, married",
    ):
        assert said in printed
    years, quarters = (
        pd.read_parquet(next(in_tmp.glob(f"o/*-{name}.parquet"))) for name in ("years", "quarters")
    )
    np.testing.assert_allclose(
        years["hiv"], quarters["hiv"].to_numpy().reshape(-1, 4).mean(axis=1), atol=1e-6
    )
    assert len(list(in_tmp.glob("o/*.png"))) == 1
    rows = json.loads(CliRunner().invoke(app, [*words, "--json", "--expectations", "frozen"]).stdout)
    assert [row["hiv"] for row in rows] == pytest.approx(list(years.query("expectations == 'frozen'")["hiv"]))
