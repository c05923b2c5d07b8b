"""Targets, keys and experiments as people write them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.models.solving import experiment_changes, solve_quietly
from abm.studies.calibration.keys import BoundedKey, bounded_keys
from abm.studies.calibration.steady_state.targets import Measure, targets_from
from abm.studies.targets import read_observations


@pytest.fixture(scope="module")
def baseline():
    return solve_quietly("malawi-2010", overrides={"solver.grid_points": 31})


@pytest.fixture
def read(baseline, tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "targets.csv"
        path.write_bytes(text.encode(encoding))
        return targets_from(read_observations(path), baseline, abm.load_scenario("malawi-2010"))[0]

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("moment,sex,age,value,standard_error\nhiv,women,15-19,0.037,0.005\nhiv_men,,,0.102,\n", "utf-8"),
        (
            "Enquête 2004\r\n\r\nIndicator;Gender;Age group;Value;SE\r\n"
            "HIV prevalence;F;15–19;3,7 %;0,5 %\r\n;;;;\r\nHIV;Male;;10,2%;\r\n",
            "cp1252",
        ),
        (
            "moment\tage_from\tage_to\tvalue (%)\tse\nhiv women\t15\t19\t3.7\t0.5%\nhiv_men\t\t\t10.2\t\n",
            "utf-16",
        ),
    ],
)
def test_every_spelling_gives_the_same_targets(read, text, encoding):
    assert [target[1:4] for target in read(text, encoding).rows] == [
        (Measure("hiv", "women", (15, 19)), 0.037, 0.005),
        (Measure("hiv_men"), 0.102, None),
    ]


def test_tolerance_is_the_standard_error_or_a_stated_stand_in(read):
    rows = read("moment,value,se,weight\nhiv,0.1,0.004,\nsingle,0.3,,4\ntransfer_marriage,-200,,\n").rows
    assert [target.tolerance for target in rows] == pytest.approx([0.004, 0.005, 10])


@pytest.mark.parametrize(
    ("row", "remedy"),
    [
        ("hiv,,,120,,", "from 0 to 1"),
        ("incidence,,,12,,", "in percent and per 1,000"),
        ("hiv,,,12%,0.3,", "Write 0.3% or 30%"),
        ("hiv,,,0.12,0.8,", "write 0.8%"),
        ("hiv,,,0.12,0,", "above 0"),
        ("condom_shar,,,0.3,,", "Did you mean condom_share"),
        (",men,,0.3,,", "name the moment"),
        ("condom_share,men,,0.3,,", "Leave the sex empty"),
        ("condom_share,,15-19,0.3,,", "Leave the age empty"),
        ("hiv_men,women,,0.1,,", "is for men"),
        ("hiv_men,both,,0.1,,", "is for men"),
        ("hiv,,50+,0.1,,", "50-64"),
        ("ever_married,men,,0.5,,", "needs an age band"),
        ("transfer_marriage,,,0,,", "Give it a standard_error"),
        ("transfer_marriage,,,20%,,", "without a percent sign"),
        ("hiv,,,0.1,,circumcisoin", "Did you mean circumcision"),
        ("hiv,,,0.1,,kremer-vaccine", "Use two of one model"),
        ("hiv_men,,,0.1,,\nhiv,M,,0.2,,baseline", "line 2 has the same target"),
    ],
)
def test_a_doubtful_row_is_refused_with_its_line_and_remedy(read, row, remedy):
    with pytest.raises(abm.InputError, match=rf"targets\.csv, line \d, column .*{remedy}"):
        read(f"moment,sex,age,value,se,experiment\n{row}\n")


def test_an_experiment_is_its_changes_and_not_its_baselines(tmp_path):
    child = tmp_path / "both.toml"
    child.write_text('extends = "circumcision"\nutility.protected = 3')
    paper, exact = abm.load_scenario("malawi-2010"), abm.load_scenario("malawi-2010-exact")

    assert experiment_changes(exact, "circumcision") == {"transmission.men_unprotected": 0.04}
    assert experiment_changes(paper, child) == {"transmission.men_unprotected": 0.04, "utility.protected": 3}
    assert experiment_changes(exact, child) == experiment_changes(paper, child)
    with pytest.raises(abm.InputError, match="changes no key"):
        experiment_changes(paper, "malawi-2010")


def keys_of(given):
    return bounded_keys(abm.load_scenario("malawi-2010"), given, argument="free", need_bounds=False)


def test_keys_may_be_listed_in_several_ways():
    expected = [BoundedKey("utility.marriage", -9, -1), BoundedKey("per_quarter.divorce", 0.01, 0.05)]
    assert keys_of("Utility.Marriage, per_quarter.divorce=1%:5%") == expected
    assert keys_of(["utility.marriage", "per_quarter.divorce=0.05:0.01"]) == expected
    assert keys_of({"utility.marriage": None, "per_quarter.divorce": (0.01, 0.05)}) == expected


def test_default_bounds_stay_within_what_a_key_allows():
    patience, entry = keys_of(["types.patient.discount_mature", "entry_age.men"])
    odds = 0.987 / 0.013
    assert (patience.low, patience.high) == pytest.approx((odds / (3 + odds), 3 * odds / (1 + 3 * odds)))
    assert entry.low == 5 and 15 < entry.high <= 40


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ([], "name from 1 to 40"),
        ("search.casual_cots", "Did you mean search.casual_cost"),
        ("solver.grid_points", "real number"),
        ("conventions.couple_transmission", "real number"),
        ("prices.condom", "give its range"),
        ("per_quarter.divorce=1:5", "0.03 or 3%"),
        ("search.curvature=0:1", "at least 0.05"),
        ("search.curvature=0,1:0,5", "decimal point"),
        ("search.curvature=1", "give two values"),
        (["utility.aids", "utility.aids=1:2"], "twice"),
    ],
)
def test_a_key_that_cannot_move_so_is_refused(given, remedy):
    with pytest.raises(abm.InputError, match=f"^free.*{remedy}"):
        keys_of(given)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    low=st.floats(-100, 100).map(lambda low: round(low, 6)), width=st.floats(0.01, 1e4), at=st.floats(0, 1)
)
def test_positions_and_values_are_inverses(low, width, at):
    key = BoundedKey("key", low, low + width)
    assert key.low <= key.value_at(at) <= key.high
    assert key.position_of(key.value_at(at)) == pytest.approx(at, abs=1e-9)
