from dataclasses import replace

import pytest
from support import solved

import abm
from abm.models.search.solver import find_stable_solutions
from abm.models.solving import choose_branch
from abm.studies.comparison import three_views

# From an independent implementation, in percent.
CHECK_VALUES = {
    "malawi-2017": {
        "hiv": 10.4,
        "hiv_men": 8.6,
        "hiv_women": 12.3,
        "casual_share": 16.0,
        "condom_share": 31.7,
        "single": 45.9,
        "singles_having_sex_in_year": 52.8,
        "aids_death_share": 25.6,
        "married_by_22_men": 55.5,
        "married_by_22_women": 63.3,
        "married_by_50_men": 98.4,
        "married_by_50_women": 98.6,
        "hiv_uncircumcised": 8.9,
        "casual_share_uncircumcised": 13.9,
        "condom_share_uncircumcised": 31.5,
        "hiv_circumcised": 7.7,
        "casual_share_circumcised": 23.7,
        "condom_share_circumcised": 32.2,
        "single_uncircumcised": 47.4,
        "single_circumcised": 51.3,
    },
    "malawi-2017-circumcision-100": {
        "hiv": 4.0,
        "hiv_men": 2.7,
        "casual_share": 38.2,
        "condom_share": 40.8,
        "single": 59.8,
    },
    "malawi-2017-better-condoms": {
        "hiv": 15.6,
        "condom_share": 57.5,
        "single": 57.8,
        "singles_having_sex_in_year": 77.9,
    },
}


@pytest.mark.parametrize("name", CHECK_VALUES)
def test_check_values(name):
    solution = solved(name)
    assert solution.residual < 1e-8 and "recalibration" in solution.scenario.caution
    assert {m: 100 * solution.moments[m] for m in CHECK_VALUES[name]} == pytest.approx(
        CHECK_VALUES[name], abs=0.3
    )


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"circumcision.share": 1}, (4.0, 1.9, None)),
        ({"utility.protected": 5.5}, (15.6, 10.4, 18.8)),
        ({"transmission.scale": 0.7}, (6.0, 1.5, 9.8)),
        ({"art.start_per_quarter": 0.01}, (11.6, 7.3, 12.1)),
        ({"art.start_per_quarter": 0.1}, (5.2, 0.4, 17.2)),
    ],
)
def test_check_values_of_the_three_views(overrides, expected):
    views = three_views(solved("malawi-2017"), solved("malawi-2017", overrides))
    for moments, value in zip(views.values(), expected, strict=True):
        found, value = (moments["hiv"], value) if value else (moments["hiv_men"], 7.7)
        assert 100 * found == pytest.approx(value, abs=0.3)


def test_a_coverage_is_met_and_as_many_men_as_women_are_married():
    solution = solved("malawi-2017-art-50")
    moments = solution.moments
    assert moments["art_coverage"] == pytest.approx(0.5, abs=1e-12)
    # Everyone = men + women gives the sex ratio; husbands and wives then follow from different equations.
    men = (moments["hiv"] - moments["hiv_women"]) / (moments["hiv_men"] - moments["hiv_women"])
    assert men * (1 - moments["single_men"]) == pytest.approx(
        (1 - men) * (1 - moments["single_women"]), rel=1e-6
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"art.coverage": "99%"}, "at most 0.89"),
        ({"art.coverage": 0.5, "art.start_per_quarter": 0.1}, "say the same thing"),
    ],
)
def test_impossible_coverage_is_refused(overrides, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load_scenario("malawi-2017", overrides=overrides)


@pytest.mark.parametrize("overrides", [{"transmission.scale": 0.6}, {"art.start_per_quarter": 0.5}])
def test_eradication_closes_the_marriage_market_and_says_so(overrides):
    solution = solved("malawi-2017", overrides)
    assert (solution.label, solution.moments["hiv"]) == ("disease-free, no marriage market", 0)
    assert solution.residual < 1e-8


def test_a_marriage_market_of_the_infected_alone_is_labelled_and_is_the_default_only_if_there_is_no_other():
    """Rounding decides whether the search meets it, so the last digits are varied."""
    met = 0
    for last_digit in range(4):
        scenario = abm.load_scenario("malawi-2017", overrides={"utility.marriage": -4.9 + last_digit * 1e-15})
        found = sorted(find_stable_solutions(scenario), key=lambda solution: solution.moments["hiv"])
        chosen = choose_branch(found, "low")
        assert chosen.label == "endemic" and chosen.moments["single"] < 0.5
        if (lowest := found[0]).moments["single"] > 0.9:
            met += 1
            assert lowest.stable and lowest.label == "endemic, only the infected marry"
            assert lowest.label in chosen.notes[-1]
            assert "only the infected marry" in choose_branch([lowest], "low").notes[0]
            closed = replace(chosen, label="endemic, no marriage market")
            assert choose_branch([lowest, closed], "low").label == closed.label
    assert met
