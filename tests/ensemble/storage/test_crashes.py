"""Real processes, really killed."""

import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import duckdb
import pandas as pd
import polars as pl
import pytest
from support import ABM, assert_same_rows, command, read_sorted, solved

import abm
from abm.ensemble import tasks
from abm.ensemble.parallel import parallel_map
from abm.studies.calibration.steady_state import fitting

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
# Seeds large enough to be split, with lives streamed from their pieces.
OPTIONS = {"seeds": 12, "agents": 40_000, "lives": True}
FLAGS = ["--seeds", "12", "--agents", "40000", "--lives"]
SLOWED = """
import os, signal, sys, time, pathlib
import abm.cli, abm.ensemble.storage.writer as writer
writer._MIN_SECONDS, writer._SHARE_OF_ELAPSED = 0, 0
add = writer.PartWriter.add
pause = float(os.environ.get("PAUSE", 0))
writer.PartWriter.add = lambda *arguments, **options: (time.sleep(pause), add(*arguments, **options))
replace, left = pathlib.Path.replace, int(os.environ.get("RENAMES", -1))
def counted(self, target):
    global left
    if "run" in self.parts:
        if left == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        left -= 1
    return replace(self, target)
pathlib.Path.replace = counted
abm.cli.main()
"""


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    table = solved("malawi-2010").save(folder / "table.parquet")
    return table, abm.run(table, out=folder / "whole", progress=False, **OPTIONS).path


def start(table, folder, **environment):
    arguments = [sys.executable, "-c", SLOWED, "run", str(table), *FLAGS, "--out", str(folder)]
    return subprocess.Popen(
        arguments, env=os.environ | environment, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    )


def wait_for_rows(folder, process):
    deadline = time.monotonic() + 300
    while not list(folder.glob("summary/part-*")):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def rows_by_reader(table):
    """How many rows each reader finds, in each way that people name a folder of Parquet files."""
    names = [str(table), f"{table}/*.parquet", f"{table}/*"]
    with duckdb.connect() as database:
        counts = [database.read_parquet(name).to_arrow_table().num_rows for name in names[1:]]
    return [len(pd.read_parquet(table)), *counts, *(len(pl.read_parquet(name)) for name in names)]


def assert_whole_seeds_then_finish(reference, folder):
    table, whole = reference
    for path in folder.glob("[!._]*/"):
        assert all(name.startswith("part-") for name in os.listdir(path))
        if list(path.glob("part-*")):
            assert len(set(rows_by_reader(path))) == 1
            rows, expected = read_sorted(folder, path.name), read_sorted(whole, path.name)
            pd.testing.assert_frame_equal(
                rows, expected[expected["seed"].isin(rows["seed"])].reset_index(drop=True)
            )
    if (folder / "_run.json").exists():
        stored = abm.load(folder)
        assert (
            not stored.complete
            and len({frozenset(stored.table(name)["seed"]) for name in stored.tables}) <= 1
        )
    abm.run(table, out=folder, progress=False, **OPTIONS)
    assert_same_rows(whole, folder)
    assert not list(folder.rglob(".draft*"))


# Before the signature, the manifest, the policy table, and the first, a middle and the last file of a part.
@pytest.mark.parametrize("renames", [0, 1, 2, 4, 13, 16, 17])
def test_a_kill_between_any_two_renames_loses_nothing(renames, reference, tmp_path):
    process = start(reference[0], tmp_path / "run", RENAMES=str(renames))
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    assert_whole_seeds_then_finish(reference, tmp_path / "run")


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_signal_mid_run_loses_nothing_and_a_second_command_is_turned_away(sent, reference, tmp_path):
    folder = tmp_path / "run"
    process = start(reference[0], folder, PAUSE="0.5")
    wait_for_rows(folder, process)
    with pytest.raises(abm.InputError, match="Another abm run is writing"):
        abm.run(reference[0], out=folder, progress=False, **OPTIONS)
    while not list(folder.rglob(".draft*")):
        assert process.poll() is None
    assert min(rows_by_reader(folder / "ages")) > 0 and process.poll() is None
    process.send_signal(sent)
    errors = process.communicate()[1]
    if sent == signal.SIGINT:
        assert process.returncode == 130 and "same command" in errors and "Traceback" not in errors
        assert "incomplete" in command("summary", folder).stdout
    assert_whole_seeds_then_finish(reference, folder)


# Signals itself once three seeds are finished, long before a commit is due.
SIGNALLED = """
import os, signal, sys
import abm, abm.cli, abm.ensemble.storage.writer as writer
# A background job or nohup would hand these down ignored.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
writer._MIN_SECONDS, add = 300, writer.PartWriter.add
def add_then_signal(self, tables, finished_seeds):
    add(self, tables, finished_seeds=finished_seeds)
    if self._seeds == 3:
        os.kill(os.getpid(), signal.{sent})
writer.PartWriter.add = add_then_signal
put = writer.put_in_place
writer.put_in_place = lambda *paths: (os.kill(os.getpid(), signal.{sent}), put(*paths))  # and again and again
def run():
    abm.run(sys.argv[2], out="run", seeds=12, agents=100_000, progress=False)
"""


@pytest.mark.parametrize(
    ("sent", "program", "code"),
    [
        ("SIGINT", "abm.cli.main()", 130),
        ("SIGTERM", "abm.cli.main()", 143),
        ("SIGHUP", "abm.cli.main()", 129),
        ("SIGTERM", "try: run()\nexcept BaseException: pass", -signal.SIGTERM),
        ("SIGTERM", "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))\nrun()", 7),
    ],
)
def test_a_request_to_end_commits_the_finished_seeds(sent, program, code, reference, tmp_path):
    flags = ["run", reference[0], "--seeds", "12", "--agents", "100000", "--out", "run"]
    arguments = [sys.executable, "-c", SIGNALLED.format(sent=sent) + program, *flags]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == code and "Traceback" not in result.stderr, result.stderr
    assert code == 7 or "same command" in result.stderr
    stored = abm.load(tmp_path / "run")
    assert all(set(stored.table(name)["seed"]) == {0, 1, 2} for name in stored.tables)
    assert not list(tmp_path.rglob(".draft*"))


def test_a_run_leaves_the_signal_handlers_as_it_found_them(reference, tmp_path):
    before = [signal.getsignal(number) for number in signal.Signals]
    abm.run(reference[0], out=tmp_path, seeds=1, agents=100, progress=False)
    assert [signal.getsignal(number) for number in signal.Signals] == before


def test_a_full_disk_is_a_plain_error_and_loses_nothing(reference, tmp_path):
    import resource

    def fill_disk_early():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    folder = tmp_path / "run"
    abm.run(reference[0], out=folder, progress=False, **OPTIONS | {"seeds": 2})
    result = command("run", reference[0], *FLAGS, "--out", folder, preexec_fn=fill_disk_early)
    assert result.returncode == 1 and "writing failed" in result.stderr and "Traceback" not in result.stderr
    assert json.loads((folder / "_run.json").read_bytes())["progress"] == {"stored": 2, "planned": 12}
    assert_whole_seeds_then_finish(reference, folder)


def test_two_commands_started_together_do_not_corrupt_the_folder(reference, tmp_path):
    arguments = [*ABM, "run", str(reference[0]), *FLAGS, "--out", str(tmp_path / "run")]
    both = [
        subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in range(2)
    ]
    assert sorted(process.wait() for process in both) in ([0, 0], [0, 2])
    assert_same_rows(reference[1], tmp_path / "run")


def test_a_dead_solving_process_is_a_plain_error():
    # The first runs in this process, where signal 0 does nothing.
    arguments = [(0,), *[(signal.SIGKILL,)] * 20]
    with pytest.raises(abm.RunError, match="worker process died"):
        list(parallel_map(lambda sent: os.kill(os.getpid(), sent), arguments, jobs=2))


def test_a_dead_calibrating_process_is_a_plain_error(monkeypatch):
    monkeypatch.setattr(fitting, "descend", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(abm.RunError, match="worker process died"):
        list(fitting._search(None, SimpleNamespace(starts=2, seed=0, steps=1, workers=2, progress=False), {}))


def test_a_thread_that_runs_out_of_memory_is_a_plain_error_and_loses_nothing(
    reference, tmp_path, monkeypatch
):
    def perform(task):
        if task.seeds[0] == 5:
            raise MemoryError
        return tasks.perform(task)

    with monkeypatch.context() as patch:
        patch.setattr("abm.ensemble.backends.perform", perform)
        with pytest.raises(abm.RunError, match="Memory ran out"):
            abm.run(reference[0], out=tmp_path / "run", jobs=2, progress=False, **OPTIONS)
    assert_whole_seeds_then_finish(reference, tmp_path / "run")
