"""A path or comparison that is stopped among its draws goes on from there."""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from drawn_support import write_fit, write_scenario

import abm
from abm.compiling import identity
from abm.ensemble import checkpoint
from abm.ensemble.checkpoint import checkpoint_folder
from abm.models.at_draws import SharedDraws
from abm.studies import across_draws

SHORT = {"last_year": 1978, "outbreak.year": 1971, "outbreak.share": 0.2}
SMALL = {"patience.points": 4, "utility.marriage": -2}
FITS = {
    "kremer": ("kremer-one-group", {}, "transmission", {"death_rate": 0.06}),
    "life-course": ("malawi-history", SHORT, "transmission.casual", {"starting.1975.condoms.taste": 3}),
    "search": ("malawi-2017", SMALL, "per_quarter.divorce", {"transmission.women_unprotected": 0.4}),
}


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "checkpoint_folder", lambda: tmp_path / "kept")
    return tmp_path / "kept"


@pytest.fixture
def solves(monkeypatch):
    """`solves(call)` gives its result and how many draws it solved. `stop_after` presses Ctrl-C."""
    plain = across_draws.at_draw

    def counted(call, *, stop_after=None):
        seen = []

        def at_draw(scenario, fit, draw):
            if draw not in seen and len(seen) == stop_after:
                raise KeyboardInterrupt
            seen.extend([draw] * (draw not in seen))
            return plain(scenario, fit, draw)

        monkeypatch.setattr(across_draws, "at_draw", at_draw)
        if stop_after is None:
            return call(), len(seen)
        with pytest.raises(KeyboardInterrupt):
            call()

    return counted


def study(folder, function=abm.compare, model="kremer", values=(0.09, 0.1, 0.11), change=None, **options):
    extends, small, key, usual = FITS[model]
    fit = write_fit(folder, extends, [{key: value} for value in values], small)
    policy = write_scenario(folder, "policy", change or usual, extends=fit)
    return partial(function, fit, policy, draws=len(values), jobs=1, **options)


def assert_same(found, expected):
    assert found.notes == expected.notes
    for name, rows in vars(expected).items():
        if isinstance(rows, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(found, name), rows, check_exact=True, obj=name)


@pytest.mark.parametrize(
    ("function", "model", "options"),
    [
        (abm.compare, "kremer", {}),
        (abm.compare, "search", {}),
        (abm.path, "life-course", {}),
        (abm.path, "search", {"years": 3, "expectations": "adaptive"}),
    ],
)
def test_a_resumed_study_solves_only_the_rest_and_gives_the_same_tables(
    function, model, options, tmp_path, kept, solves, capsys
):
    call = study(tmp_path, function, model, **options)
    whole = call()
    solves(call, stop_after=2)
    assert "Interrupted after 2 of 3 draws" in capsys.readouterr().err
    resumed, solved = solves(call)
    assert solved == 1 and "2 of 3 draws are already solved" in capsys.readouterr().err
    assert_same(resumed, whole)
    assert list(kept.iterdir()) == []


@pytest.mark.parametrize(
    "other",
    [
        {"change": {"death_rate": 0.07}},
        {"overrides": {"utility.elasticity": 1.5}},
        {"values": (0.08, 0.12, 0.13)},
        {"branch": "high"},
    ],
)
def test_another_study_takes_none_of_the_draws(other, tmp_path, solves):
    solves(study(tmp_path), stop_after=2)
    assert solves(study(tmp_path, **other))[1] == 3
    assert solves(study(tmp_path))[1] == 1


@pytest.mark.parametrize("other", [{"years": 4}, {"policy_year": 1}, {"expectations": "adaptive"}])
def test_a_path_with_other_options_takes_none_of_the_draws(other, tmp_path, solves):
    call = study(tmp_path, abm.path, "search", (0.02, 0.04), years=3, expectations="frozen")
    solves(call, stop_after=1)
    assert solves(partial(call, **other))[1] == 2


def test_other_code_takes_none_of_the_draws(tmp_path, solves, monkeypatch):
    source = tmp_path / "package/deep/solver.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(checkpoint, "_PACKAGE", tmp_path / "package")
    source.write_text("rate = 1")
    solves(study(tmp_path), stop_after=2)
    source.write_text("rate = 2")
    assert solves(study(tmp_path))[1] == 3


def test_draws_solved_during_an_upgrade_serve_only_their_own_process(tmp_path, solves, monkeypatch):
    def start_process(*, before_the_files):
        monkeypatch.setattr(identity, "_IMPORTED_AT", 0.0 if before_the_files else time.time())

    start_process(before_the_files=True)
    solves(study(tmp_path), stop_after=2)
    start_process(before_the_files=False)
    assert solves(study(tmp_path))[1] == 3
    start_process(before_the_files=True)
    assert solves(study(tmp_path))[1] == 1


def test_types_in_another_order_are_another_study():
    scenario, shared = abm.load_scenario("malawi-history"), SharedDraws({}, [{"key": 1.0}])
    types = dict(reversed(scenario.parameters.types.items()))
    reordered = replace(scenario, parameters=scenario.parameters.model_copy(update={"types": types}))
    across_draws._checkpoint("study", [scenario], shared)["0"] = "solved"
    counts = [len(across_draws._checkpoint("study", [each], shared)) for each in (scenario, reordered)]
    assert counts == [1, 0]


def test_a_path_that_cannot_be_saved_keeps_its_draws(tmp_path, kept, solves, abm_says):
    command = ["path", *map(str, study(tmp_path, model="life-course").args), "--draws", "3", "--jobs", "1"]
    (tmp_path / "taken").touch()
    (code, _, said), solved = solves(lambda: abm_says(*command, "--out", str(tmp_path / "taken")))
    assert code and "cannot be written" in said and solved == 3
    (code, *_), solved = solves(lambda: abm_says(*command, "--out", str(tmp_path / "free")))
    assert not code and solved == 0
    assert list(kept.iterdir()) == []


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-30], lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]]
)
def test_a_damaged_draw_is_solved_again(damage, tmp_path, kept, solves):
    call = study(tmp_path)
    whole = call()
    solves(call, stop_after=2)
    file = next(kept.glob("*.checkpoint"))
    file.write_bytes(damage(file.read_bytes()))
    resumed, solved = solves(call)
    assert solved == 2
    assert_same(resumed, whole)


def test_a_cache_that_cannot_be_written_neither_stops_a_study_nor_is_promised(tmp_path, kept, solves, capsys):
    kept.write_text("a file in the folder's place")
    solves(study(tmp_path), stop_after=2)
    assert "Run it again" not in capsys.readouterr().err
    assert solves(study(tmp_path))[1] == 3


def test_a_user_with_no_home_folder_has_a_cache_that_cannot_be_written(tmp_path, solves, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    for name in ("ABM_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(Path, "home", no_home)
    monkeypatch.setattr(checkpoint, "checkpoint_folder", checkpoint_folder)
    with pytest.raises(OSError):
        identity.make_cache_folder()
    assert solves(study(tmp_path))[1] == 3


def test_only_studies_given_up_long_ago_are_cleared_away(tmp_path, kept):
    kept.mkdir()
    for name in ("old", "recent"):
        Path(kept, f"{name}.checkpoint").touch()
    os.utime(kept / "old.checkpoint", (0, 0))
    study(tmp_path)()
    assert [file.stem for file in kept.iterdir()] == ["recent"]
