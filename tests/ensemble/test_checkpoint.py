"""Stored progress is used only by the code and inputs that made it, in every kind of long work."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.ensemble import checkpoint
from abm.ensemble.checkpoint import Checkpoint
from abm.models.kremer import solver as kremer
from abm.studies.calibration import request
from abm.studies.sensitivity import analysis as sensitivity

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")
FIT = {"targets": "targets.csv", "free": {"transmission": (0.09, 0.3)}, "starts": 2, "jobs": 1, "draws": 5}
FIT["overrides"] = {"utility.elasticity": 0}
ANALYSIS = {"vary": {"transmission": (0.08, 0.12)}, "samples": 8, "jobs": 1, "out": "points.csv"}


@pytest.fixture(autouse=True)
def source(in_tmp, monkeypatch):
    """A file that stands for the package's code."""
    Path("targets.csv").write_text("moment,value,standard_error\nhiv,0.3,0.02\n")
    (file := in_tmp / "package/models/equations.py").parent.mkdir(parents=True)
    file.write_text("rate = 1")
    monkeypatch.setattr(checkpoint, "_PACKAGE", in_tmp / "package")
    return file


def opened(inputs="inputs"):
    return Checkpoint.beside(Path("out.csv"), inputs, what="study", overwrite=False)


def test_values_come_back_bit_for_bit():
    numbers = np.array([[0.1 + 0.2, np.nan], [-np.inf, 5e-324]])
    table = pd.DataFrame({"name": ["a\tb\n", "é"], "count": np.array([1, 2], np.int8)})
    opened()["a\tname\n"] = {"arrays": [numbers], "table": table, "plain": [np.float32(0.5), 1 / 3, None]}
    found = opened()["a\tname\n"]
    assert found["arrays"][0].tobytes() == numbers.tobytes() and found["plain"] == [0.5, 1 / 3, None]
    pd.testing.assert_frame_equal(found["table"], table)


def test_a_file_cut_or_damaged_at_any_byte_gives_only_true_pieces():
    kept, values = opened(), {"a": 0.125, "b": 250, "c": "text"}
    start = kept.path.stat().st_size
    for name, value in values.items():
        kept[name] = value
    whole = kept.path.read_bytes()
    for at in range(start, len(whole)):
        for data, least in ((whole[:at], 0), (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], 1)):
            kept.path.write_bytes(data)
            opened()["later"] = 1
            found = opened()
            assert found["later"] == 1 and least < len(found) < 4
            assert all(found[name] == value for name, value in values.items() if name in found)


def test_two_versions_of_the_code_share_a_file_without_mixing_or_loss(source):
    old = opened()
    old["first"] = "old"
    source.write_text("rate = 2")
    new = opened()
    assert not new and "other code" in new.notes[0]
    new["first"], old["second"] = "new", "old"
    assert (opened()["first"], len(opened()), opened().notes) == ("new", 1, [])
    source.write_text("rate = 1")
    assert (opened()["first"], len(opened())) == ("old", 2)


def test_the_order_of_inputs_counts():
    opened({"a": 1, "b": 2})
    with pytest.raises(abm.InputError, match="another study"):
        opened({"b": 2, "a": 1})


def edit_the_model(source, monkeypatch):
    source.write_text("rate = 2")
    solve = kremer.find_solutions

    def deadlier(scenario, *rest, **options):
        return solve(scenario.with_values({"death_rate": 0.04}), *rest, **options)

    monkeypatch.setattr("abm.models.solving.load_part", lambda name: deadlier)


def test_an_analysis_stopped_before_an_edit_has_only_the_new_solves(source, monkeypatch):
    def full_disk(points):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sensitivity, "csv_text", full_disk)
        abm.sensitivity("kremer-one-group", **ANALYSIS)
    old = abm.sensitivity("kremer-one-group", **ANALYSIS | {"out": None})
    edit_the_model(source, monkeypatch)
    found, new = (
        abm.sensitivity("kremer-one-group", **ANALYSIS | {"out": out}) for out in ("points.csv", None)
    )
    pd.testing.assert_frame_equal(found.points, new.points)
    assert (new.points["hiv"] > old.points["hiv"]).all() and "other code" in found.notes[0]


def test_a_fit_and_its_draws_after_an_edit_are_the_new_codes(source, monkeypatch):
    old = abm.calibrate("kremer-one-group", **FIT, out="fit.toml")
    edit_the_model(source, monkeypatch)
    with pytest.warns(abm.AbmWarning, match="other code"):
        found = abm.calibrate("kremer-one-group", **FIT, out="fit.toml")
    new = abm.calibrate("kremer-one-group", **FIT)
    pd.testing.assert_frame_equal(found.draws, new.draws)
    pd.testing.assert_frame_equal(found.starts, new.starts)
    assert new.keys["fitted"][0] < 0.9 * old.keys["fitted"][0]


def test_an_analysis_leaves_the_progress_of_version_0_1_alone():
    Path("points.progress.jsonl").write_text(text := '{"sensitivity": "abc"}\n{"hiv": 0.99}\n')
    found = abm.sensitivity("kremer-one-group", **ANALYSIS)
    assert "points.progress.jsonl" in found.notes[0] and found.points["hiv"].max() < 0.9
    assert Path("points.progress.jsonl").read_text() == text


@pytest.mark.parametrize("is_same", [True, False])
def test_a_fit_of_version_0_1_is_redone_by_its_own_command_alone(is_same, monkeypatch):
    def store_as_0_1(self, inputs):
        fingerprint = hashlib.sha256(json.dumps(["0.1.0", *inputs], sort_keys=True).encode()).hexdigest()
        Path("fit.toml").write_bytes(b"old")
        record = {"fingerprint": fingerprint, "written": [hashlib.sha256(b"old").hexdigest()]}
        Path("fit.progress.json").write_text(json.dumps(record))

    with monkeypatch.context() as patch:
        patch.setattr(request.Request, "open_outputs", store_as_0_1)
        abm.calibrate("kremer-one-group", **FIT | {"draws": None})
    before = Path("fit.progress.json").read_bytes()
    if is_same:
        with pytest.warns(request.EarlyWarning, match=r"hiv-abm 0\.1 .*fit\.progress\.json"):
            abm.calibrate("kremer-one-group", **FIT, out="fit.toml")
    else:
        with pytest.raises(abm.InputError, match="another calibration"):
            abm.calibrate("kremer-one-group", **FIT, out="fit.toml", seed=1)
    assert (Path("fit.toml").read_bytes() == b"old") != is_same
    assert Path("fit.progress.json").read_bytes() == before
