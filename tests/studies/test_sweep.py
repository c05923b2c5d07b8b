import numpy as np
import pytest
from support import solved

import abm

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")
QUICK = {"solver.grid_points": 61}


def test_the_jump_behind_table_3_is_a_fold():
    result = abm.sweep("malawi-2010", to="std-treatment-small", points=3, progress=False)
    (fold,) = result.folds["position"]
    assert 0.184 < fold < 0.187  # where a direct solve jumps; see test_belief_solver.py
    at_start = result.table.query("position == 0")
    assert list(at_start["stable"]) == [True, False, True]
    assert list(at_start["hiv"]) == pytest.approx(
        [s.moments["hiv"] for s in abm.solve_all("malawi-2010")[1:]], rel=1e-6
    )
    assert result.table.query("position == 1")["hiv"].item() == pytest.approx(
        solved("std-treatment-small").moments["hiv"]
    )
    assert (result.table["residual"] < 1e-8).all()


def test_hysteresis_shows_as_two_folds_joined_by_an_unstable_branch():
    result = abm.sweep(
        "malawi-2010", {"transmission.scale": (1.05, 0.95, 2)}, overrides=QUICK, progress=False
    )
    (upper, lower), steps = (
        result.folds.sort_values("transmission.scale", ascending=False).to_dict("records"),
        result.curves,
    )
    assert lower["hiv"] < upper["hiv"] and steps["curve"].nunique() == 1
    between = steps["hiv"].between(lower["hiv"] + 0.01, upper["hiv"] - 0.01)
    assert between.any() and not steps["stable"][between].any()
    axes = result.figure().axes[0]
    assert len(axes.texts) == 2 and axes.get_ylabel() == "hiv (%)"


def test_a_branch_is_followed_down_to_eradication():
    table = abm.sweep("malawi-2010", "transmission.scale=0.3:0.9:3", overrides=QUICK, progress=False).table
    assert [label.split(",")[0] for label in table["label"]] == ["disease-free", "endemic", "endemic"]
    assert table["stable"].all() and np.isfinite(table.select_dtypes("number")).all(axis=None)


def test_the_2017_model_sweeps_to_what_it_solves_to():
    result = abm.sweep("malawi-2017", {"circumcision.share": "0.2:1:2"}, progress=False)
    lowest = result.table.groupby("circumcision.share")["hiv"].min()
    assert list(lowest) == pytest.approx(
        [solved(name).moments["hiv"] for name in ("malawi-2017", "malawi-2017-circumcision-100")]
    )


def test_a_grid_holds_the_default_equilibrium_of_each_point():
    ranges = {"per_quarter.divorce": (0.02, 0.03, 2), "search.marriage_cost": (20, 30, 2)}
    result = abm.sweep("malawi-2010", ranges, overrides=QUICK, progress=False)
    for row in result.table.to_dict("records"):
        assert row["hiv"] == solved("malawi-2010", QUICK | {key: row[key] for key in ranges}).moments["hiv"]
    assert len(result.table) == 4 and result.figure().axes[0].get_ylabel() == "search.marriage_cost"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": "per_quarter.divorce=0:2:3"}, "from 0 to 1"),
        ({"ranges": "per_quarter.divorse=0:1:3"}, "Did you mean"),
        ({"ranges": "income.men=1:2"}, "FROM:TO:POINTS"),
        ({"ranges": "income.men=1:2:1e6"}, "from 2 to 2,001"),
        ({"ranges": {"income.men": "1:2:101", "income.women": "1:2:101"}}, "limit is 10,000"),
        ({"to": "malawi-2010-exact"}, "no values in between"),
        ({"to": "malawi-2017"}, "two of one model"),
        ({"to": "malawi-2010"}, "nothing to sweep"),
    ],
)
def test_bad_sweeps_are_refused(options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.sweep("malawi-2010", **options)
