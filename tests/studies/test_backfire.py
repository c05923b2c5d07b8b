"""One verdict in every study: harm worth mentioning that the policy would not do with behaviour frozen."""

import math

import numpy as np
import pytest

import abm
from abm.models.kremer import views
from abm.results.statistics.backfire import is_backfire
from tests.drawn_support import write_fit, write_scenario
from tests.life_course_support import malawi
from tests.support import solved

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")


def verdict(compared, moment="hiv"):
    return compared.table.set_index("moment").loc[moment]


@pytest.mark.parametrize(
    ("value", "frozen", "expected"),
    [
        (110, 90, True),
        (110, 100, True),
        (100.4, 90, False),  # too small to mention
        (120, 110, False),  # harmful anyway
        (100.6, 100.4, False),  # the response adds too little
        (110, math.nan, False),
        (90, 80, False),
    ],
)
def test_the_definition(value, frozen, expected):
    assert is_backfire(value, 100, frozen) is expected


@pytest.mark.parametrize(
    ("base", "policy"),
    [
        ("malawi-2010", "std-treatment-small"),
        ("malawi-2017", "malawi-2017-better-condoms"),
        ("kremer-one-group", "kremer-vaccine"),
    ],
)
def test_the_papers_backfires_stay(base, policy):
    assert policy in abm.compare(solved(base), solved(policy)).backfires


def test_kremers_frozen_view_has_its_closed_form():
    base, policy = solved("kremer-one-group"), abm.load_scenario("kremer-vaccine")
    keys = policy.parameters
    rate = base.moments["partners_per_year"] * keys.transmission * (1 - keys.prevention.efficacy)
    expected = max(1 - keys.death_rate / rate, 0)
    assert verdict(abm.compare(base, policy))["frozen"] == pytest.approx(expected, abs=1e-6)
    milder = policy.with_values({"prevention.efficacy": 0.05})
    expected = 1 - keys.death_rate / (base.moments["partners_per_year"] * keys.transmission * 0.95)
    assert verdict(abm.compare(base, milder))["frozen"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("death_rate", [0.02, 0.04, 0.06, 0.5])
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("kremer", {}),
        ("kremer-vaccine", {}),
        ("kremer-one-group", {"utility.elasticity": 0, "transmission": 0.12}),
        ("kremer-preferred-mixing", {}),
    ],
)
def test_kremers_frozen_steady_state_takes_few_evaluations(name, overrides, death_rate, monkeypatch):
    base, evaluations = abm.solve(name, overrides=overrides), []
    policy, partners = base.scenario.with_values({"death_rate": death_rate}), views._FrozenMarket.partners

    def counted(market, *arguments):
        evaluations.append(market)
        assert len(evaluations) < 1_000
        return partners(market, *arguments)

    monkeypatch.setattr(views._FrozenMarket, "partners", counted)
    found, market = views.frozen_moments(base, policy), evaluations[0]
    hiv, mixing, sought = np.ones_like(market.rates), market.own_group_mixing, market.shares * market.rates
    for _ in range(2_000):
        hazard = (
            market.rates * market.transmission * (mixing * hiv + (1 - mixing) * sought @ hiv / sought.sum())
        )
        hiv = hazard / (hazard + death_rate)
    assert found["hiv"] == pytest.approx(market.shares @ hiv, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "fixed", "change"),
    [
        ("kremer-early-prevention", {"utility.infection_cost": 0}, {"prevention.efficacy": 0.05}),
        ("auld-myopic", {"years": 12}, {"vaccine.efficacy": 0.2, "vaccine.year": 4}),
        ("auld-myopic", {"start": "steady-state"}, {"vaccine.efficacy": 0.2}),
        ("oster", {}, {"intervention.transmission.women": 0.1}),
    ],
)
def test_where_nobody_responds_the_frozen_view_is_the_equilibrium(name, fixed, change):
    base = abm.load_scenario(name, overrides=fixed)
    row = verdict(abm.compare(base, base.with_values(change, name="policy")))
    assert row["equilibrium"] != pytest.approx(row["baseline"], rel=1e-3)
    assert row["frozen"] == pytest.approx(row["equilibrium"], rel=1e-5)


def test_osters_assumed_response_backfires_and_a_higher_rate_does_not():
    base = abm.load_scenario("oster")
    riskier = base.with_values(
        {"intervention.transmission.women": 0.26, "intervention.risky_behaviour_rise": 0.5}, name="riskier"
    )
    worse = base.with_values({"intervention.transmission.women": 0.4}, name="worse")
    compared = abm.compare(base, riskier, worse)
    assert list(compared.backfires) == ["riskier"]
    assert compared.table.query("moment == 'hiv'")["harm"].all()


@pytest.mark.parametrize(
    ("change", "harm"),
    [
        ({"starting.2020.transmission.casual": 1.5}, True),
        ({"starting.2020.transmission.casual": 1.001}, False),
    ],
)
def test_direct_or_slight_harm_is_no_backfire_in_a_history(change, harm):
    base = malawi()
    values = {key: ratio * base.parameters.transmission.casual for key, ratio in change.items()}
    policy = base.with_values(values, name="worse")
    row = verdict(abm.compare(base, policy), "total_infections")
    assert row["frozen"] > row["baseline"] < row["equilibrium"]
    assert (row["harm"], row["backfire"]) == (harm, False)
    effects = abm.path(base, policy, expectations="adaptive", progress=False).effects
    assert effects["infections_averted"].item() < 0 and not effects["backfire"].item()


def test_compare_and_path_agree_on_a_backfire_in_a_history():
    base = malawi()
    policy = base.with_values(
        {"starting.2020.casual.taste": base.parameters.casual.taste + 0.5}, name="keener"
    )
    row = verdict(abm.compare(base, policy), "total_infections")
    # Testing still follows the policy's tastes, so the frozen view moves a little.
    assert (
        row["backfire"]
        and abs(row["frozen"] - row["baseline"]) < (row["equilibrium"] - row["baseline"]) / 100
    )
    assert abm.path(base, policy, expectations="adaptive", progress=False).effects["backfire"].item()


def test_sensitivity_and_draws_count_only_backfires(tmp_path):
    rows = [{"death_rate": rate} for rate in (0.049, 0.05, 0.051)]
    fit = write_fit(tmp_path, "kremer-one-group", rows, {"utility.elasticity": 0.5})
    worse = write_scenario(tmp_path, "worse", {"transmission": 0.12}, extends="fit.toml")
    drawn = abm.compare(fit, worse, draws=3, jobs=1, progress=False)
    assert drawn.table.query("moment == 'hiv'")["harm"].all()
    assert drawn.chances["chance_of_backfire"].item() == 0
    vary = {"death_rate": (0.049, 0.051)}
    found = abm.sensitivity(fit, vary=vary, policies=[worse], samples=8, jobs=1, progress=False).backfires
    assert found["mean_change"].item() > 0.01 and found["share"].item() == 0
