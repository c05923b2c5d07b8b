"""A life-course policy changes what it names, and lives with its baseline's rates of care otherwise."""

import functools
import itertools

import numpy as np
import pytest
import tomli_w
from life_course_support import NO_CARE, malawi

import abm
from abm.models.at_draws import at_draw
from abm.models.life_course import moves as m
from abm.models.life_course.moments import year_columns
from abm.models.life_course.solver import notes_on, solve_history
from abm.scenario.changes import mismatch_notes
from abm.scenario.scenario import Scenario
from abm.scenario.toml import nest

START = 2026
SINCE = slice(START - 1970, None)
STARTS = [m.STARTS_EARLY, m.STARTS_LATE, m.STARTS_ILL]


def dated(keys, year=START):
    return {f"starting.{year}.{key}": value for key, value in keys.items()}


def write(folder, name, keys, **header):
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(header | nest(keys, origin=name)))
    return str(path)


@functools.cache
def baseline(last_year=2030):
    return solve_history(malawi({"last_year": last_year})).history


def history(keys, last_year=2030):
    return solve_history(malawi({"last_year": last_year, **keys})).history


def yearly(found, name):
    return year_columns(found.counts)[name]


def notes(scenario, base=None):
    return "\n".join(
        [*notes_on(scenario, solve_history(scenario)), *mismatch_notes(base or malawi(), scenario)]
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"programme.least_circumcised": 0.8},
        {"programme.condom_subsidy": 1},
        {"prep.coverage": 0.3},
        {"transmission.casual": 0.01},
        {"marriage.divorce": 0.03},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_policy_that_names_no_care_has_the_baselines_rates(keys):
    found = history(dated(keys))
    own = slice(None, m.SPOUSE_CARE - m.CARE)
    np.testing.assert_allclose(found.care[..., own], baseline().care[..., own], rtol=1e-12)
    assert not np.allclose(yearly(found, "art_coverage")[SINCE], yearly(baseline(), "art_coverage")[SINCE])


@pytest.mark.parametrize(
    ("keys", "steps"),
    [
        ({"testing.cost": 20}, [m.TESTS]),
        ({"treatment.lapse": 0.2}, [m.LAPSES]),
        ({"treatment.early_from": 2100}, [m.STARTS_EARLY]),
        ({"programme.least_diagnosed": 0.97}, [m.TESTS]),
    ],
    ids=lambda each: next(iter(each)) if isinstance(each, dict) else "",
)
def test_a_key_of_care_changes_only_its_own_rate(keys, steps):
    is_same = np.isclose(history(dated(keys)).care, baseline().care, rtol=1e-12, atol=0).all(axis=(0, 1, 2))
    assert np.flatnonzero(~is_same).tolist() == steps


def test_prevention_never_adds_deaths_and_ending_tests_does():
    before = yearly(baseline(2060), "aids_deaths")
    for keys in ({"programme.least_circumcised": 0.8}, {"prep.coverage": 0.3}):
        assert np.cumsum(before - yearly(history(dated(keys), 2060), "aids_deaths"))[SINCE][1:].min() > 0
    untested = history(dated({"testing.cost": 20}), 2060)
    assert (yearly(untested, "aids_deaths") - before)[2035 - 1970 :].min() > 0
    assert yearly(untested, "art_coverage")[-1] < 0.7


def test_a_cut_keeps_the_effort_to_test_and_its_end_restores_coverage():
    cut = solve_history(
        abm.load_scenario("malawi-history-funding-cut", overrides={"last_year": 2035})
    ).history
    ratio = yearly(cut, "art_coverage")[SINCE] / yearly(baseline(2035), "art_coverage")[SINCE]
    np.testing.assert_allclose(ratio[1:4], 0.5, atol=0.01)
    np.testing.assert_allclose(
        cut.care[SINCE][:4, ..., m.TESTS], baseline(2035).care[SINCE][:4, ..., m.TESTS]
    )
    np.testing.assert_allclose(ratio[6:], 1, atol=0.03)


COVERAGES = {
    "a slight cut": {"programme.treatment_scale": 0.999},
    "a cut": {"programme.treatment_scale": 0.7},
    "a scale-up": {"programme.least_treated": 0.93, "programme.least_diagnosed": 0.96},
}


@pytest.mark.parametrize("coverage", COVERAGES)
def test_a_policy_joined_to_one_of_coverage_holds_that_ones_rates(coverage):
    first = dated(COVERAGES[coverage], 2024)
    alone = history(first, 2045)

    def deaths_added(keys):
        both = history(first | dated(keys), 2045)
        np.testing.assert_allclose(both.care[..., STARTS], alone.care[..., STARTS], rtol=1e-12)
        return yearly(both, "aids_deaths").sum() - yearly(alone, "aids_deaths").sum()

    assert deaths_added({"programme.least_circumcised": 0.8}) < 0
    assert deaths_added({"treatment.lapse": 0.1}) > 0
    if coverage != "a scale-up":  # whose coverage of diagnosis outranks a cost
        assert deaths_added({"testing.cost": 20}) > 0
    assert "from what the policy asks" in notes(malawi(first | dated({"treatment.lapse": 0.1})))


@pytest.mark.parametrize("keys", [{"treatment.lapse": 0.05}, {"transmission.treated": 0.3}], ids=str)
def test_a_file_that_says_it_is_a_policy_holds_rates_without_a_date(tmp_path, keys):
    whole = abm.load_scenario(write(tmp_path, "whole", keys, extends="malawi-history", kind="policy"))
    part = abm.load_scenario(f"malawi-history+{write(tmp_path, 'part', keys, kind='policy')}")
    assert whole.parameters == part.parameters
    found = solve_history(part).history
    np.testing.assert_allclose(found.care[..., STARTS], baseline().care[..., STARTS], rtol=1e-12)
    assert yearly(found, "aids_deaths").sum() > yearly(baseline(), "aids_deaths").sum()


def test_a_file_is_the_same_policy_alone_and_joined_to_its_baseline(tmp_path):
    land = write(tmp_path, "land", {"transmission.women": 2.5}, extends="malawi-history")
    policy = write(tmp_path, "policy", {"transmission.treated": 0.3}, extends=land, kind="policy")
    with pytest.warns(abm.AbmWarning, match="does not say its kind"):
        joined = abm.load_scenario(f"malawi-history+{policy}")
    assert joined.parameters == abm.load_scenario(policy).parameters
    assert joined.parameters.without_policies() == abm.load_scenario(land).parameters


def test_paths_saved_without_held_rates_are_priced_with_a_warning():
    years = abm.path(malawi(), "malawi-history-circumcision", expectations="adaptive", progress=False).years
    prices = {"cost_per_person_year": {"malawi-history-circumcision": 1}}
    assert "earlier version" not in str(abm.cost_effectiveness(years, **prices).notes)
    with pytest.warns(abm.AbmWarning, match="earlier version"):
        abm.cost_effectiveness(years.drop(columns=["in_force", "like_first"]), **prices)


def test_a_policy_that_restates_its_baseline_is_that_baseline():
    same = dated(
        {"transmission.casual": malawi().values()["transmission.casual"], "programme.treatment_scale": 1}
    )
    np.testing.assert_array_equal(history(same).counts, baseline().counts)


def test_a_dated_baseline_meets_its_coverage_and_lends_its_rates(tmp_path):
    keys = dated({"transmission.casual": 0.05}, 2010)
    country = write(tmp_path, "country", keys, extends="malawi-history", kind="baseline")
    own = solve_history(abm.load_scenario(country)).history
    np.testing.assert_allclose(
        yearly(own, "art_coverage")[-5:], yearly(baseline(), "art_coverage")[-5:], atol=0.005
    )
    joined = abm.load_scenario(f"{country}+malawi-history-circumcision")
    np.testing.assert_allclose(solve_history(joined).history.care, own.care, rtol=1e-12)

    # However it is kept, it is the same policy on the same baseline.
    (tmp_path / "whole.toml").write_text(joined.to_toml())
    record = joined.to_record()
    earlier = {key: value for key, value in record.items() if key != "rules_version"}
    earlier["parameters"] = {key: value for key, value in record["parameters"].items() if key != "baseline"}
    for kept in (
        abm.load_scenario(tmp_path / "whole.toml"),
        *(Scenario.from_record(each, origin="table") for each in (record, earlier)),
    ):
        assert kept.parameters == joined.parameters


def test_an_undated_programme_is_a_policy_in_a_file_and_a_baseline_when_set(tmp_path):
    keys = {"programme.least_circumcised": 0.8}
    policy = abm.load_scenario(write(tmp_path, "policy", keys, extends="malawi-history"))
    np.testing.assert_allclose(solve_history(policy).history.care, baseline().care, rtol=1e-12)
    assert not np.allclose(history(keys).care, baseline().care)


def test_each_draw_holds_the_rates_of_that_draws_baseline():
    fit, draw = ({"transmission.casual": value} for value in (malawi().values()["transmission.casual"], 0.25))
    policy = at_draw(malawi(dated({"transmission.casual": 0.05})), fit, draw)
    np.testing.assert_allclose(solve_history(policy).history.care, history(draw).care, rtol=1e-12)


def test_joined_policies_keep_their_own_paces_in_any_order(tmp_path):
    parts = {
        "stockout": dated({"programme.treatment_scale": 0.7}, 2024),
        "campaign": dated({"programme.least_circumcised": 0.6, "over": 6}, 2024),
        "condoms": dated({"programme.condom_subsidy": 0.9, "over": 3}, 2024),
    }
    files = [write(tmp_path, name, keys, extends="malawi-history") for name, keys in parts.items()]
    joined = [abm.load_scenario("+".join(order)) for order in itertools.permutations(files)]
    assert all(
        each.parameters == joined[0].parameters and "replaces" not in str(each.notes) for each in joined
    )
    calendar = solve_history(joined[0]).setting.calendar
    for file, field in zip(files, ("treated", "circumcised", "odds"), strict=True):
        np.testing.assert_allclose(
            calendar[field], solve_history(abm.load_scenario(file)).setting.calendar[field]
        )


@pytest.mark.parametrize(
    "later", [{"programme.treatment_scale": 0.4}, {"programme.treatment_scale": 0.7, "over": 3}]
)
def test_the_later_of_two_values_for_one_time_wins_with_a_note(tmp_path, later):
    one = write(tmp_path, "one", dated({"programme.treatment_scale": 0.7}), kind="policy")
    two = write(tmp_path, "two", dated(later), kind="policy")
    both = abm.load_scenario(f"malawi-history+{one}+{two}")
    assert both.parameters == abm.load_scenario(f"malawi-history+{two}").parameters
    assert "the later value replaces" in both.notes[-1]


def test_a_pace_reaches_preps_eligibility():
    first = dated({"prep.coverage": 0.2, "prep.sex": "women", "prep.age_to": 24}, 2021)
    use = yearly(history(first | dated({"over": 5, "prep.age_to": 44})), "prep_years")
    at_once = yearly(history(first | dated({"prep.age_to": 44})), "prep_years")
    unwidened = yearly(history(first), "prep_years")
    np.testing.assert_allclose(
        (use - unwidened)[SINCE] / (at_once - unwidened)[SINCE], np.arange(1, 6) / 5, atol=0.02
    )


def test_a_dated_value_that_replaces_an_override_says_so():
    cut = abm.load_scenario("malawi-history-funding-cut")
    assert "replaces" not in notes(cut)
    found = notes(cut.with_values({"programme.treatment_scale": 0.4}))
    assert "treatment_scale = 0.5 replaces programme.treatment_scale = 0.4" in found


@pytest.mark.parametrize(
    "cost", [{"testing.cost": 3}, dated({"testing.cost": 3}, 2020)], ids=["undated", "dated"]
)
def test_a_coverage_that_a_policy_asks_for_overrules_a_cost_with_a_note(cost):
    policy = malawi(cost | dated({"programme.least_diagnosed": 0.97}))
    assert yearly(solve_history(policy).history, "diagnosed")[-1] == pytest.approx(0.97, abs=0.005)
    assert "testing.cost is overruled in 2026" in notes(policy, malawi(cost))


def test_another_history_is_not_passed_off_as_a_policy():
    assert "another history" in notes(malawi({"transmission.casual": 0.1}))
    assert "another history" not in notes(malawi(dated({"transmission.casual": 0.1})))


def test_a_policy_that_bears_on_nobody_says_so():
    policy = malawi({"outbreak.share": 0, "inputs.entrants": "none"} | dated({"course.ill_death": 0.5}))
    assert "changes no figure" in notes(policy)
    assert "changes no figure" not in notes(malawi(dated({"course.ill_death": 0.5})))


SMALL = {"last_year": 1975, "outbreak.year": 1971, "outbreak.share": 0.3}
BASELINES = {
    "bare": SMALL | NO_CARE,
    "with programmes": SMALL
    | {"awareness.year": 1972, "condoms.arrival": 1972, "treatment.early_from": 1973}
    | {"programme.least_treated": 0.3, "programme.least_diagnosed": 0.5, "programme.least_circumcised": 0.5}
    | {"prep.coverage": 0.1, "programme.circumcised_to": 25},
}
OTHER_VALUES = {"prep.product": "long-acting", "prep.sex": "women", "testing.cost": 2.0, "prep.age_from": 20}
OTHER_VALUES |= {"prep.age_to": 30, "programme.circumcised_to": 30, "programme.least_circumcised": 0.7}


@pytest.mark.parametrize("baseline", BASELINES)
def test_every_dated_key_changes_a_figure_or_is_said_not_to(baseline):
    base = malawi(BASELINES[baseline])
    before, tried = solve_history(base).history, 0
    for key, value in base.values().items():
        if key.startswith(("inputs.", "outbreak.", "last_year")) or key == "prep.cost":
            continue
        other = OTHER_VALUES.get(key) or (value - 3 if value > 1900 else value * 0.8 or 0.02)
        policy = base.with_values(dated({key: other}, 1973))
        is_same = np.allclose(solve_history(policy).history.counts, before.counts, rtol=1e-13, atol=1e-9)
        said = [
            n for n in notes(policy, base).split("\n") if key in n and ("no effect" in n or "nothing" in n)
        ]
        assert not said or is_same, said
        assert said or not is_same, key
        tried += 1
    assert tried > 60
