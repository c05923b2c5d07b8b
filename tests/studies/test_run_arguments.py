"""Arrays, Series and Index objects give the same run as lists and dictionaries."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import assert_same_rows, solved

import abm
from abm.studies.running import UnsolvedScenarios

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

QUICK = {"seeds": 2, "agents": 200, "jobs": 1, "progress": False}
NAMES = ["kremer-one-group", "kremer-vaccine"]


def labelled(values):
    return pd.Series(values, index=list("abcdef")[: len(values)])


CONTAINERS = [np.array, pd.Series, pd.Index, pd.array, pd.Categorical, labelled]


@pytest.mark.parametrize("container", CONTAINERS)
def test_lists(tmp_path, container):
    solution = solved("malawi-2010")
    for out, given in (("plain", list), ("other", container)):
        abm.run(given(NAMES), out=tmp_path / out / "names", **QUICK)
        abm.run(solution, partner_ages=given([30, 22]), out=tmp_path / out / "ages", **QUICK)
    for run in ("names", "ages"):
        assert_same_rows(tmp_path / "plain" / run, tmp_path / "other" / run)
    pd.testing.assert_frame_equal(*(abm.histories(solution, people=c([3, 1])) for c in (list, container)))


def test_a_series_of_overrides_is_the_same_run_in_the_same_folder(in_tmp):
    values = {"transmission": 0.08, "death_rate": 0.11}
    first = abm.run(NAMES[0], overrides=values, **QUICK)
    again = abm.run(NAMES[0], overrides=pd.DataFrame([values]).iloc[0], **QUICK)
    assert (again.path, again.manifest.command) == (first.path, first.manifest.command)
    same = pd.Series({"per_quarter.divorce": solved("malawi-2010").scenario.parameters.per_quarter.divorce})
    lives = [abm.histories(solved("malawi-2010"), people=[0], overrides=given) for given in (None, same)]
    pd.testing.assert_frame_equal(*lives)


@pytest.mark.parametrize("container", [np.array, pd.Series, pd.Index])
def test_an_array_as_the_value_of_a_key(tmp_path, container):
    people = np.linspace(2000, 1000, 45).tolist()
    overrides = {"country.men.population": container(people)}
    run = abm.run("oster", overrides=overrides, out=tmp_path, **QUICK | {"agents": 1800})
    assert run.solution("oster").scenario.values()["country.men.population"] == people


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overrides": pd.Series([0.1])}, "a value for each name"),
        ({"overrides": np.array([0.1, 0.2])}, "a value for each name"),
        ({"overrides": pd.DataFrame({"transmission": [0.1]})}, "a value for each name"),
        ({"overrides": pd.Series([0.1, 0.2], ["transmission"] * 2)}, "given twice"),
        ({"partner_ages": np.array([])}, "is empty"),
        ({"partner_ages": pd.Series([20, None])}, "finite number"),
        ({"seeds": np.arange(3)}, "must be a number"),
        ({"jobs": np.arange(3)}, "must be a number"),
    ],
)
def test_what_stands_for_nothing_is_refused(in_tmp, options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.run(NAMES[0], **options)


def test_unsolved_scenarios_pickle_with_their_run(tmp_path):
    run = abm.run(NAMES, out=tmp_path, **QUICK)
    run.manifest.scenarios[1].failure = "no equilibrium"
    error = UnsolvedScenarios(run)
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.run.failures) == (UnsolvedScenarios, str(error), run.failures)
    pd.testing.assert_frame_equal(copy.run.summary, run.summary)
