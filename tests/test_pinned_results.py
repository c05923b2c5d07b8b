"""Results change only with the version, which is all that tells a stored result of one from another's.

After raising the version, pin its results with: python tests/test_pinned_results.py
"""

import json
import math
import sys
import warnings
from functools import partial
from pathlib import Path

import pytest

import abm
from abm.scenario.registry import MODELS

PINNED = Path(__file__).with_name("pinned_results.json")
# Processors differ in the last digits, which a solver can carry up to its own tolerance.
RELATIVE, ABSOLUTE = 1e-5, 1e-8
SEARCH = {"patience.points": 4, "utility.marriage": -2}
SOLVED = {
    "malawi-2010": {"solver.grid_points": 31},
    "malawi-2017": SEARCH,
    "malawi-2017-art-50": SEARCH,
    **{
        name: {}
        for name in ("kremer", "kremer-vaccine", "auld", "oster", "oster-bacterial", "malawi-history")
    },
}
POLICIES = ("malawi-history-funding-cut", "malawi-history-circumcision", "malawi-history-prep-young-women")


def moments(name):
    return abm.solve(name, overrides=SOLVED[name]).moments


def policies():
    """The life-course model's policies, through to their costs."""
    years = abm.path("malawi-history", *POLICIES, expectations="adaptive", progress=False).years
    priced = abm.cost_effectiveness(years, cost_per_person_year=dict.fromkeys(POLICIES, 1))
    last = years[(years["year"] == years["year"].max()) & years["scenario"].isin(POLICIES)]
    found = {}
    for table in (last, priced.table):
        numbers = table.set_index("scenario").select_dtypes("number").stack()
        found |= {f"{name}: {column}": value for (name, column), value in numbers.items()}
    return found


CASES = {name: partial(moments, name) for name in SOLVED} | {"policies": policies}


def results(case):
    with warnings.catch_warnings(action="ignore", category=abm.AbmWarning):
        return {name: float(f"{value:.9g}") for name, value in CASES[case]().items() if math.isfinite(value)}


def moved(pinned, found):
    """A new figure changes no old result."""
    return {
        name: (value, found.get(name))
        for name, value in pinned.items()
        if not math.isclose(found.get(name, math.nan), value, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    }


def pin(*, unreleased=False):
    old, new = json.loads(PINNED.read_text()), {case: results(case) for case in CASES}
    changed = [case for case in new if moved(old["results"].get(case, {}), new[case])]
    if changed and old["version"] == abm.__version__ and not unreleased:
        sys.exit(
            f"Results have changed ({', '.join(changed)}), but the version is still {abm.__version__}. Raise "
            "it, or add --unreleased if nobody has this version yet."
        )
    PINNED.write_text(json.dumps({"version": abm.__version__, "results": new}, indent=1) + "\n")


@pytest.mark.parametrize("case", CASES)
def test_results_are_those_of_this_version(case):
    pinned = json.loads(PINNED.read_text())
    assert pinned["version"] == abm.__version__, __doc__
    assert pinned["results"][case] and not moved(pinned["results"][case], results(case)), __doc__


def test_every_model_is_pinned():
    assert {abm.load_scenario(name).model for name in SOLVED} == set(MODELS)


def test_a_changed_result_is_pinned_only_under_a_new_version(tmp_path, monkeypatch):
    def pin_with(value):
        monkeypatch.setitem(globals(), "CASES", {"case": lambda: {"hiv": value}})
        pin()

    monkeypatch.setitem(globals(), "PINNED", tmp_path / "pinned.json")
    PINNED.write_text('{"version": "", "results": {}}')
    pin_with(0.1)
    pin_with(0.1 + 1e-7)
    with pytest.raises(SystemExit, match="version is still"):
        pin_with(0.10001)
    monkeypatch.setattr(abm, "__version__", "99")
    pin_with(0.10001)
    assert json.loads(PINNED.read_text()) == {"version": "99", "results": {"case": {"hiv": 0.10001}}}


if __name__ == "__main__":
    pin(unreleased="--unreleased" in sys.argv)
