"""The life-course solver, against closed forms, a plain reference and its sources."""

import pickle

import numpy as np
import pytest
from life_course_support import NO_CARE, WEIBULL_SCALES, history_of, malawi

import abm
from abm.models.life_course import history as histories
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.moments import named, year_columns
from abm.models.life_course.planning import plan
from abm.models.life_course.setting import setting_of
from abm.models.life_course.solver import notes_on, solve_history

MOVES = m.moves_among(m.WITH_TESTING)
state = s.state_of.py_func


def test_every_birth_cohort_is_accounted_for():
    c = named(history_of({"last_year": 2060}).history.counts)
    change = c["entrants"] + c["migrants"] - c["aids_deaths"] - c["other_deaths"]
    for entry in range(1, 26):
        ages = np.arange(s.AGES)
        left = change[entry + ages, :, ages].sum(axis=0)
        np.testing.assert_allclose(left, c["aged_out"][entry + s.AGES, :, -1], rtol=1e-9)


def test_without_hiv_the_population_is_a_plain_cohort_projection():
    scenario = malawi({"outbreak.share": 0, "inputs.entrants": "none"})
    years, inputs = scenario.parameters.years, scenario.parameters.inputs
    given, dying, migrants = (
        inputs.over(name, years)[:, 0] for name in ("population", "mortality", "migration")
    )
    expected, half = given.copy(), np.sqrt(1 - dying)
    for at in range(1, len(years)):
        expected[at, :, 1:] = ((expected * half)[at - 1, :, :-1] + migrants[at, :, 1:]) * half[at, :, 1:]
    c = named(solve_history(scenario).history.counts)
    np.testing.assert_allclose(c["people"], expected, rtol=1e-9)
    assert not c["infected"].any()


def test_malawis_adults_stay_within_three_percent_of_the_file():
    population = malawi().parameters.inputs.table("population")
    people = year_columns(history_of().history.counts)["people"][: len(population.values)]
    assert np.abs(people / population.values.sum(axis=(1, 2, 3)) - 1).max() < 0.03


@pytest.mark.parametrize("seed", range(6))
def test_markets_clear_whatever_the_tastes(seed):
    rng, values = np.random.default_rng(seed), malawi().values()
    tastes = [key for key in values if key.endswith((".taste", ".fade", ".faithful"))]
    overrides = {key: values[key] + rng.normal(0, 1.5) for key in tastes} | {"last_year": 2012}
    c = named(solve_history(malawi(overrides)).history.counts)
    for market in ("protected_matches", "unprotected_matches", "weddings"):
        np.testing.assert_allclose(*c[market].sum(axis=2).T, rtol=1e-8)


def test_couples_are_nearly_as_many_counted_from_either_sex():
    c = named(history_of().history.counts)
    np.testing.assert_allclose(*c["with_spouse"].sum(axis=2).T, rtol=0.015)
    np.testing.assert_allclose(*c["with_discordant_spouse"].sum(axis=2).T, rtol=0.03)


@pytest.mark.parametrize("statuses", [m.BEFORE_HIV, m.BEFORE_TESTING, m.WITH_TESTING])
def test_plannings_step_is_the_transpose_of_historys(statuses):
    rng, moves = np.random.default_rng(1), np.vstack(m.moves_among(statuses)[1:])
    people, values, rates = rng.random((s.STATES, 8)), rng.random((s.STATES, 8)), rng.random((m.RATES, 8))
    later, earlier = people.copy(), values.copy()
    m.move_people(later, moves, rates, np.zeros((3, 8)))
    m.move_values(earlier, moves, rates)
    assert not np.allclose(later, people)
    np.testing.assert_allclose((later * values).sum(axis=0), (people * earlier).sum(axis=0), rtol=1e-12)
    np.testing.assert_allclose(later.sum(axis=0), people.sum(axis=0), rtol=1e-12)


def society_in(year, monkeypatch, overrides=None):
    """As it is at the end of that year, with that year's primitives and calendar."""
    setting, kept = setting_of(malawi({"last_year": year} | (overrides or {})).parameters), []
    settle = histories.initial_society
    monkeypatch.setattr(histories, "initial_society", lambda *given: kept.append(settle(*given)) or kept[0])
    histories.live_history(setting)
    histories.count_people(kept[0], MOVES.statuses)
    return kept[0], setting.primitives[-1], setting.calendar[-1]


def matrix_of(moves, rates):
    chances = np.eye(s.STATES)
    for source, target, rate, _ in moves:
        flow = chances[:, source] * rates[rate]
        chances[:, source] -= flow
        chances[:, target] += flow
    return chances


def plain_rules(society, primitives, year, kind):
    """Backward induction over explicit options, by age: the odds of each cell, and of a test."""
    own, partner = (
        each.ravel() for each in np.meshgrid(range(s.STATUS_COUNT), [*range(s.STATUS_COUNT), s.SINGLE])
    )
    states, married = state(own, partner), partner != s.SINGLE
    cells = np.where(own == s.ILL, -1, 3 * married + np.append(s.KNOWLEDGE_OF, 0)[own])
    worth = (
        np.where(own == s.ILL, primitives.ill_utility, primitives.life_utility)
        + married * primitives.marriage_utility
    )
    paid = society.transfers * (1 if kind >= 6 else -1)
    values, odds, test_odds = np.zeros(s.STATES), np.zeros((s.AGES, s.CELLS, 3)), np.zeros((s.AGES, 2))
    for age in reversed(range(s.AGES)):
        stratum = kind * s.AGES + age
        rates, people = society.rates[:, stratum].copy(), society.people[states, stratum]
        rates[: m.RISKS] *= year.awareness
        treated, events = matrix_of(MOVES.treatment, rates), matrix_of(MOVES.events, rates)
        with np.errstate(invalid="ignore"):
            beliefs = np.nan_to_num(
                [people * (cells == cell) / people[cells == cell].sum() for cell in range(6)]
            )
        found = state(np.where((own == s.EARLY) | (own == s.LATE), own + 2, own), partner)
        test_odds[age] = np.exp(beliefs[::3] @ ((treated @ values)[found] - (treated @ values)[states]))
        effort = test_odds[age] * rates[m.CARE + m.TESTS]
        rates[m.TAKES_TEST : m.TAKES_TEST + 2] = effort / (1 + effort)
        step = events @ matrix_of(MOVES.tests, rates) @ treated
        for quarter in range(4):
            after = step @ values
            loss = (own == s.HEALTHY) * (after[state(s.NEWLY_INFECTED, partner)] - after[states])
            from_spouse = married * rates[m.SPOUSE_RISK + np.minimum(partner, s.ILL)]
            casual = [rates[m.CASUAL_RISK + market] * loss for market in range(2)]
            wedding = ~married * (after[state(own, s.ENGAGED)] - after[states])
            if quarter == 0:
                odds[age] = np.repeat(year.odds[:, :, stratum], 3, axis=0) * np.exp(
                    beliefs @ np.array([*casual, wedding]).T
                )
                weights = odds[age] * np.exp(paid)
                chances = weights / (1 + weights.sum(axis=1, keepdims=True))
                tastes = np.log(np.repeat(year.odds[:, :, stratum], 3, axis=0) + 1e-300) + paid
                none = 1 - chances.sum(axis=1)
                enjoyed = (chances * (tastes - np.log(chances + 1e-300))).sum(axis=1) - none * np.log(none)
            gains = np.array([*(each * (1 - from_spouse) for each in casual), wedding]).T
            chosen = (cells >= 0) * (enjoyed[cells] + (chances[cells] * gains).sum(axis=1))
            values = np.zeros(s.STATES)
            values[states] = primitives.discount[stratum] * (
                worth + after[states] + from_spouse * loss + chosen
            )
    return odds, test_odds


@pytest.mark.parametrize("kind", [2, 7])
def test_plans_are_those_of_a_plain_backward_induction(kind, monkeypatch):
    society, primitives, year = society_in(2012, monkeypatch, {"types.high.discount_young": 0.9})
    plan(society, primitives, year, MOVES, 0.0)
    odds, test_odds = plain_rules(society, primitives, year, kind)
    strata = slice(kind * s.AGES, (kind + 1) * s.AGES)
    assert np.ptp(np.log(odds[:, 0, 1] / year.odds[0, 1, strata])) > 0.01
    np.testing.assert_allclose(np.moveaxis(society.odds[..., strata], -1, 0), odds, rtol=1e-7)
    np.testing.assert_allclose(society.test_odds[:, strata].T, test_odds, rtol=1e-7)


def test_with_no_awareness_casual_sex_ignores_risk():
    for risk in (0.05, 0.4):
        setting, _, rules = history_of({"awareness.level": 0, "transmission.casual": risk})
        np.testing.assert_array_equal(
            rules.odds[:, :, :2], np.repeat(setting.calendar.odds[:, :, :2], 3, axis=1)
        )
    setting, _, rules = history_of()
    assert (rules.odds[-1, 0, 1, :40] < setting.calendar.odds[-1, 0, 1, :40]).all()


def test_the_impatient_heed_risk_less():
    def caution(discount):
        setting, _, rules = history_of(
            {f"types.low.discount_{stage}": discount for stage in ("young", "mature")}
        )
        return -np.log(rules.odds[-1, 0, 1, 5] / setting.calendar.odds[-1, 0, 1, 5])

    assert 0 <= caution(0.5) < caution(0.9) < caution(0.99)


@pytest.mark.parametrize(("first_age", "scale"), WEIBULL_SCALES.items())
def test_survival_from_infection_matches_its_source(first_age, scale):
    primitives, years = history_of().setting.primitives[0], np.arange(1, 121) / 4
    people, rates = np.zeros((s.STATES, 5)), np.zeros((m.RATES, 5))
    people[state(s.ACUTE, s.SINGLE)], rates[m.ALWAYS], rates[m.DIES_ILL] = 1, 1, primitives.ill_death
    alive = [1.0]
    for time in years[:-1]:
        rates[m.PROGRESSES] = primitives.progresses[
            np.minimum(first_age - 15 + np.arange(5) + int(time + 0.375), 64)
        ]
        m.move_people(people, MOVES.events, rates, np.zeros((3, 5)))
        alive.append(1 - people[s.DEAD_OF_AIDS].mean())
    assert np.interp(-0.5, np.negative(alive), years) == pytest.approx(scale * np.log(2) ** 0.5, abs=0.75)
    assert np.abs(alive - np.exp(-((years / scale) ** 2))).max() < 0.08


def test_coverage_is_met_at_mid_year():
    scenario, columns = malawi(), year_columns(history_of().history.counts)
    for name, column in (("treatment", "art_coverage"), ("diagnosis", "diagnosed")):
        wanted = scenario.parameters.inputs.over(name, range(2006, 2019))[:, 0, :, 0]
        reached = np.stack([columns[f"{column}_{sex}"][36:49] for sex in ("men", "women")], axis=1)
        np.testing.assert_allclose(reached, wanted, atol=1e-6)


def test_coverage_out_of_reach_is_reported_and_a_cut_is_met():
    scenario = malawi(
        {"starting.1990.programme.least_treated": 1, "starting.2020.programme.treatment_scale": 0.3}
    )
    solved = solve_history(scenario)
    assert any(
        note.startswith("Treatment of men falls short of its input in 1990")
        for note in notes_on(scenario, solved)
    )
    assert year_columns(solved.history.counts)["art_coverage"][50:] == pytest.approx(0.3)
    assert not any("falls short" in note for note in notes_on(malawi(), history_of()))


def test_infected_entrants_keep_hiv_going_without_transmission():
    scenario = malawi({"transmission.casual": 0, "transmission.marriage": 0, "outbreak.share": 0, **NO_CARE})
    c = named(solve_history(scenario).history.counts)
    given = scenario.parameters.inputs.over("entrants", range(2000, 2001))[0, 0, :, 0]
    assert not c["infections"].any()
    np.testing.assert_allclose(c["infected"][30, :, 0] / c["people"][30, :, 0], given, rtol=0.01)


@pytest.mark.parametrize(
    ("more", "is_said"),
    [
        ({}, True),
        ({"types.high.weight": 0.1}, False),
        ({"types.middle.casual": 0, "types.high.casual": 0}, False),
        ({"outbreak.share": 0}, False),
        ({"last_year": 1975}, False),
    ],
)
def test_an_outbreak_that_finds_nobody_is_reported(more, is_said):
    scenario = malawi({"last_year": 1980, "types.middle.weight": 0, "types.high.weight": 0} | more)
    assert any("infects nobody" in note for note in notes_on(scenario, solve_history(scenario))) == is_said


def test_tests_go_to_those_who_expect_to_gain(monkeypatch):
    def tests_needed(response):
        return year_columns(history_of({"testing.response": response}).history.counts)["tests"][38:46].sum()

    assert tests_needed(1) < tests_needed(0)
    cheap, dear = (
        year_columns(history_of({"starting.2010.testing.cost": cost}).history.counts) for cost in (1, 6)
    )
    assert cheap["diagnosed"][45] > dear["diagnosed"][45] + 0.05


@pytest.mark.parametrize(("product", "protection"), [("oral", 0.6), ("long-acting", 0.95)])
def test_prep_for_everyone_is_a_lower_risk(product, protection):
    unaware = {"awareness.level": 0, "last_year": 1980, "transmission.acute": 1}
    unaware |= {"transmission.casual": 1e-4, "transmission.marriage": 1e-4}
    without, on_prep = (
        year_columns(history_of(unaware | more).history.counts)["infections"][-1]
        for more in ({}, {"prep.cost": -30, "prep.product": product})
    )
    assert on_prep / without == pytest.approx(1 - protection, rel=1e-3)


def test_preps_coverage_is_met_among_those_offered_it_and_follows_risk():
    prep = {"coverage": 0.3, "sex": "women", "age_to": 24}
    _, history, rules = history_of({f"starting.2020.prep.{key}": value for key, value in prep.items()})
    c = named(history.counts)
    unaware = (c["people"] - c["knowing"])[50:, 1, :10].sum(axis=1)
    np.testing.assert_allclose(c["prep_years"][50:].sum(axis=(1, 2)) / unaware, 0.3, atol=0.005)
    assert not (c["prep_years"][:50].any() or c["prep_years"][:, 0].any() or c["prep_years"][:, 1, 10:].any())
    protected, unprotected, neither = rules.prep[55, 0, :, 6 * s.AGES + 5]
    assert unprotected > protected > neither


CHANGES = [
    {"programme.condom_subsidy": 1},
    {"programme.least_circumcised": 0.8},
    {"programme.least_treated": 0.9},
    {"inputs.treatment": "none"},
    {"prep.coverage": 0.2},
    {"testing.cost": 0},
    {"transmission.women": 1},
    {"types.low.discount_young": 0.5},
]


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: next(iter(change)))
def test_a_change_leaves_the_years_before_it_as_they_were(change):
    policy = malawi({f"starting.2012.{key}": value for key, value in change.items()})
    before = history_of().history.counts
    for frozen_at in (None, malawi()):
        after = solve_history(policy, frozen_at=frozen_at).history.counts
        np.testing.assert_array_equal(after[:42], before[:42])
    assert not np.allclose(solve_history(policy).history.counts[42], before[42])
    assert pickle.loads(pickle.dumps(policy)) == policy


def test_changes_come_in_on_a_line_even_when_they_overlap():
    scenario = malawi(
        {
            "inputs.treatment": "none",
            "starting.2010.over": 10,
            "starting.2010.programme.least_treated": 0.8,
            "starting.2014.over": 2,
            "starting.2014.programme.treatment_scale": 0.5,
        }
    )
    expected = 0.8 * np.minimum(np.arange(1, 13) / 10, 1) * [1, 1, 1, 1, 0.75, *[0.5] * 7]
    np.testing.assert_allclose(setting_of(scenario.parameters).calendar.treated[40:52, 1, 0], expected)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"prep.coverage": 0.1}, {"prep.coverage": 0, "prep.cost": 0}),
        ({"prep.cost": 0}, {"prep.coverage": 0.1, "prep.cost": "none"}),
        ({"prep.cost": 2}, {"prep.coverage": 0.5, "prep.cost": "none"}),
    ],
)
def test_prep_goes_steadily_between_a_cost_and_a_coverage(before, after):
    dated = {f"starting.1972.{key}": value for key, value in (after | {"over": 5}).items()}
    counts = history_of({"last_year": 1976} | before | dated).history.counts
    steps = np.diff(year_columns(counts)["prep_share"][1:])
    assert (steps * steps.sum() > 0).all()


@pytest.mark.parametrize(
    ("key", "value", "is_undone"), [("over", 3, False), ("programme.treatment_scale", 0.8, True)]
)
def test_a_policy_is_said_to_be_undone_only_if_it_is(key, value, is_undone):
    overrides = {f"starting.2026.{key}": value, "last_year": 2027}
    found = abm.path(
        "malawi-history", "malawi-history-funding-cut", overrides=overrides, expectations="adaptive"
    )
    assert (found.effects["infections_averted"] == 0).all() == is_undone
    assert any("has no effect" in note for note in found.notes) == is_undone


def test_frozen_behaviour_keeps_the_baselines_rules():
    policy = malawi({"starting.2012.programme.treatment_scale": 0})
    frozen = solve_history(policy, keep_rules=True, frozen_at=malawi()).rules
    np.testing.assert_array_equal(frozen.odds, history_of().rules.odds)
    assert not np.allclose(solve_history(policy, keep_rules=True).rules.odds, frozen.odds)
    with pytest.raises(abm.InputError, match="years and types"):
        solve_history(policy, frozen_at=malawi({"last_year": 2020}))


def test_the_policy_table_gives_the_historys_matches_and_survives_a_file(tmp_path):
    solution = abm.models.solving.solve_quietly(malawi({"last_year": 2010}))
    table = abm.models.solving.solve_quietly(solution.save(tmp_path / "table.parquet")).table
    assert table.equals(solution.table)
    assert set(table.query("year < 1999")["knowledge"]) == {"unaware"}
    assert not table.query("married")["marriage"].any()
    assert (table.query("knowledge != 'unaware'")["belief_infected"] == 1).all()
    sought = table[["protected", "unprotected", "marriage"]].mul(table["people"], axis=0)
    by_sex = sought.groupby([table["sex"], table["year"]]).sum()
    np.testing.assert_allclose(by_sex.loc["men"], by_sex.loc["women"], rtol=1e-5)
    np.testing.assert_allclose(
        4 * by_sex["marriage"].groupby("year").sum(), solution.state["years"]["weddings"], rtol=0.15
    )
