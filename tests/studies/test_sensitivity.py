"""Sobol indices and backfire shares against closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import abm
from abm._support.wording import Message
from abm.cli.app import app
from abm.models.solving import solve_quietly
from abm.studies.sensitivity import analysis as sensitivity
from abm.studies.sensitivity.sobol import design, share_interval, sobol_indices

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ishigami(cube):
    x, y, z = np.moveaxis(2 * math.pi * cube - math.pi, -1, 0)
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_ishigami_indices_lie_in_narrow_intervals():
    alone = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variance = alone.sum() + joint
    found = sobol_indices(ishigami(design(3, 2048, seed=0)), seed=0)
    for (_, low, high), exact in (
        (found.first_order, alone),
        (found.total, alone + joint * np.array([1, 0, 1])),
    ):
        assert ((low <= exact / variance) & (exact / variance < high)).all()
        assert (high - low < 0.15).all()


def test_estimates_equal_scipys_and_skip_incomplete_rows():
    values = ishigami(design(3, 64, seed=1)) + 1e3
    parts = {"f_A": values[None, :, 0], "f_B": values[None, :, 1], "f_AB": values.T[2:, None]}
    scipys = stats.sobol_indices(func={name: part.copy() for name, part in parts.items()}, n=64)
    found = sobol_indices(np.vstack([values, [1, 2, math.nan, 4, 5]]), seed=0)
    assert found.rows == 64
    assert found.first_order[0] == pytest.approx(scipys.first_order.clip(0, 1))
    assert found.total[0] == pytest.approx(scipys.total_order.clip(0, 1))


@pytest.mark.parametrize("samples", [4, 16, 64])
@pytest.mark.parametrize("function", [ishigami, lambda cube: np.exp(5 * cube[..., 0])])
def test_indices_and_their_intervals_are_shares(function, samples):
    found = sobol_indices(function(design(3, samples, seed=0)), seed=0)
    figures = np.array([found.first_order, found.total])
    assert ((figures >= 0) & (figures <= 1)).all()


def test_failed_points_widen_a_shares_interval():
    assert share_interval(0, 0, 50) == pytest.approx((0, 1 - 0.025 ** (1 / 50)))
    assert share_interval(0, 50, 50) == (0, 1)


def test_a_models_indices_match_its_closed_form():
    # With no response to risk, 1 − prevalence is δ · (1/β) / taste: a product of independent factors.
    spreads = np.array([(0.02**2 / 12) / 0.02**2, (1 / (0.1 * 0.2)) / (math.log(2) / 0.1) ** 2 - 1, 0])
    variance = np.prod(1 + spreads) - 1
    result = abm.sensitivity(
        "kremer-one-group",
        vary={"death_rate": (0.01, 0.03), "transmission": (0.1, 0.2), "utility.max_partners": (50, 100)},
        moments=["hiv", "partners_per_year"],
        overrides={"utility.elasticity": 0},
        samples=32,
        jobs=1,
    )
    hiv = result.indices.query("moment == 'hiv'")
    exact = {"first_order": spreads / variance, "total": spreads * (1 + variance) / (1 + spreads) / variance}
    for name, truth in exact.items():
        assert (hiv[f"{name}_low"] - 1e-9 <= truth).all() and (truth <= hiv[f"{name}_high"] + 1e-9).all()
    assert hiv["total"].is_monotonic_decreasing
    points = result.points
    assert points["hiv"].to_numpy() == pytest.approx(
        1 - points["death_rate"] / (0.625 * points["transmission"])
    )
    assert result.indices.query("moment == 'partners_per_year'")["total"].isna().all()
    assert any("partners_per_year is the same throughout" in note for note in result.notes)


def test_a_vaccine_backfires_exactly_where_elasticity_exceeds_one():
    arguments = (
        "kremer-one-group --vary utility.elasticity=0.5:2.5 --policy kremer-vaccine --samples 16 --jobs 1"
    )
    done = CliRunner().invoke(app, ["sensitivity", *arguments.split(), "--json", "--out", "points.csv"])
    (row,) = json.loads(done.stdout)["backfires"]
    # Sixteen Sobol points put four in each quarter of the range.
    assert (row["share"], row["points"], row["failed"]) == (0.75, 32, 0)
    assert "Intervals hold only the error of sampling the ranges" in done.stderr
    vaccinated = pd.read_csv("points.csv").query("policy == 'kremer-vaccine'")
    assert ((vaccinated["hiv"] > 0.2) == (vaccinated["utility.elasticity"] > 1)).all()

    again = CliRunner().invoke(app, ["sensitivity", *arguments.split(), "--out", "points.csv"])
    assert "--overwrite" in Message(again.exception)
    assert "75.0" in CliRunner().invoke(app, ["sensitivity", *arguments.split()]).stdout


def test_a_policy_brings_only_its_own_changes_and_each_sex_is_reported():
    rough = {"solver.grid_points": 21}
    result = abm.sensitivity(
        "malawi-2010-exact",
        vary="utility.aids=4:6",
        policies="circumcision-strong",
        overrides=rough,
        samples=4,
        jobs=1,
    )
    point = result.points.query("policy != ''").iloc[0]
    changes = {"utility.aids": point["utility.aids"], "transmission.men_unprotected": 0.03}
    assert point["hiv"] == solve_quietly("malawi-2010-exact", overrides=rough | changes).moments["hiv"]
    means = (
        result.points.query("matrix in ('A', 'B')").groupby("policy")[["hiv", "hiv_men", "hiv_women"]].mean()
    )
    assert result.backfires.set_index("moment")["mean_change"].to_dict() == pytest.approx(
        means.diff().iloc[1].to_dict()
    )


def test_failed_solves_are_counted_and_kept():
    # Beyond 0.8 the two named shares add up to more than 1: a quarter of the range.
    Path("three.toml").write_text(
        'extends = "kremer-one-group"\nutility.elasticity = 0\ngroups.all.share = 0.2\n'
        "groups.second = { share = 0.2, taste = 2 }\ngroups.rest = { taste = 1 }"
    )
    with pytest.warns(abm.AbmWarning, match="12 of 48 solves failed"):
        result = abm.sensitivity(
            "three.toml", vary="groups.all.share=0.2:1", policies="kremer-vaccine", samples=8, jobs=1
        )
    assert ((result.points["error"] != "") == (result.points["groups.all.share"] > 0.8)).all()
    row = result.backfires.iloc[0]
    assert (row.share, row.points, row.failed) == (0, 16, 4)
    assert row.high > 0.25
    assert (result.indices["samples"] < 8).all()
    with pytest.raises(abm.SolveError, match="No point"):
        abm.sensitivity("three.toml", vary="groups.all.share=0.9:1", samples=4, jobs=1)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"samples": 100}, "Use 64 or 128"),
        ({"samples": 2**19}, "the limit is 1,000,000"),
        ({"vary": "death_rate"}, "give its range"),
        ({"moments": "incidense"}, "Did you mean incidence"),
        ({"vary": "prevention.efficacy=0:0.5", "policies": "kremer-vaccine"}, "also varied"),
        ({"policies": ["kremer-vaccine", "kremer-vaccine"]}, "Drop or rename"),
        ({"policies": "circumcision"}, "one model"),
        ({"out": "points.xlsx"}, "ends in .csv"),
    ],
)
def test_bad_input_is_refused(options, remedy):
    with pytest.raises(abm.InputError, match=remedy):
        abm.sensitivity("kremer-one-group", **{"vary": "death_rate=0.01:0.03"} | options)


RESUMED = {
    "vary": {"utility.elasticity": (0.5, 2.5)},
    "policies": "kremer-vaccine",
    "samples": 8,
    "jobs": 1,
    "out": "points.csv",
}


def stop_after(count, monkeypatch, **options):
    solve, calls = sensitivity._solve_point, iter(range(count))

    def stopping(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return solve(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(sensitivity, "_solve_point", stopping)
        return abm.sensitivity("kremer-one-group", **RESUMED | options)


@pytest.mark.parametrize("torn_end", [b"", b'\n{"hiv": 0.', b'\n{"hiv": "high"}\n', b"\n\x00\xff\x00"])
def test_a_stopped_analysis_goes_on_to_the_same_file(monkeypatch, torn_end):
    whole = abm.sensitivity("kremer-one-group", **RESUMED | {"out": "whole.csv"})
    for count in (7, 13):
        with pytest.raises(KeyboardInterrupt):
            stop_after(count, monkeypatch)
        with open("points.csv.checkpoint", "ab") as file:
            file.write(torn_end)
    resumed = stop_after(48 - 20, monkeypatch)
    assert "20 of 48 solves were already done." in resumed.notes
    pd.testing.assert_frame_equal(resumed.indices, whole.indices, check_exact=True)
    assert Path("points.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert sorted(path.name for path in Path().iterdir()) == ["points.csv", "whole.csv"]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"samples": 16},
        {"vary": {"utility.elasticity": (0.5, 2)}},
        {"policies": ()},
        {"moments": "partners_per_year"},
        {"overrides": {"death_rate": 0.04}},
        {"branch": "high"},
    ],
)
def test_the_progress_of_another_analysis_is_neither_used_nor_lost(monkeypatch, change):
    with pytest.raises(KeyboardInterrupt):
        stop_after(3, monkeypatch)
    before = Path("points.csv.checkpoint").read_bytes()
    with pytest.raises(abm.InputError, match="progress of another analysis"):
        abm.sensitivity("kremer-one-group", **RESUMED | change)
    assert Path("points.csv.checkpoint").read_bytes() == before
    with pytest.raises(KeyboardInterrupt):
        stop_after(1, monkeypatch, overwrite=True, **change)
    assert len(Path("points.csv.checkpoint").read_text().splitlines()) == 3
