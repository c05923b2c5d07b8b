"""Run folders that move, are replaced, were stored by another version, or lie on awkward file systems."""

import errno
import json
import os
import shutil
import socket
import stat
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import psutil
import pyarrow.parquet as pq
import pytest
from support import assert_same_rows, stored_solution

import abm
from abm._support import files
from abm.ensemble.storage import writer

pytestmark = pytest.mark.usefixtures("in_tmp")
READERS = {
    "table": lambda run: run.ages,
    "solution": lambda run: run.solution("malawi-2010").table,
    "seeds_stored": lambda run: pd.DataFrame([run.seeds_stored]),
    "summary": abm.summary,
    "age_statistics": abm.age_statistics,
    "partner_statistics": abm.partner_statistics,
}


def run(out="run", **options):
    return abm.run(stored_solution(), out=out, progress=False, **{"seeds": 2, "agents": 200} | options)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_a_run_keeps_to_its_folder_when_the_program_moves(read, in_tmp):
    mine, expected = run(), read(abm.load("run"))
    (in_tmp / "elsewhere").mkdir()
    os.chdir("elsewhere")
    run(first_seed=7, seeds=3)
    pd.testing.assert_frame_equal(read(mine), expected)
    assert mine.path == Path(mine) == (in_tmp / "run").resolve()


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_a_run_keeps_to_its_folder_when_a_link_is_pointed_elsewhere():
    Path("latest").symlink_to(run("one").path)
    mine = abm.load("latest")
    Path("latest").unlink()
    Path("latest").symlink_to(run("two", first_seed=7).path)
    assert list(mine.summary["seed"]) == [0, 1]


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize("refill", [None, {}, {"first_seed": 7}, {"agents": 300}], ids=str)
def test_a_replaced_folder_is_refused(read, refill):
    mine = run()
    shutil.rmtree("run")
    if refill is not None:
        run(**refill)
    with pytest.raises(abm.InputError, match=r"run was replaced.*abm\.load"):
        read(mine)


def test_a_run_that_has_been_extended_still_reads_as_it_was():
    mine = run()
    run(seeds=4)
    assert list(mine.summary["seed"]) == [0, 1] and mine.complete


def test_drafts_inside_a_tables_folder_are_cleared_on_resuming(in_tmp):
    for table in [*run().tables, "_policies"]:
        (in_tmp / "run" / table / ".draft-0123456789ab.parquet").write_bytes(b"PAR1")
    run()
    assert not list(in_tmp.rglob(".draft*"))


def test_a_table_stored_without_a_newer_column_is_extended_without_it(in_tmp):
    old = run("old")
    for part in (in_tmp / "old" / "ages").iterdir():
        pq.write_table(pq.read_table(part).drop_columns("hiv"), part)
    shutil.rmtree("old/beliefs")
    old.manifest.tables.remove("beliefs")
    old.manifest.write(old.path)
    with pytest.warns(abm.AbmWarning, match=r"stored without the table beliefs, ages\.hiv.*new folder"):
        extended = run("old", seeds=4)
    assert "beliefs" not in extended.tables and not Path("old/beliefs").exists()
    expected = run(seeds=4).ages.drop(columns="hiv")
    for found in (extended.ages, pd.read_parquet("old/ages")):
        pd.testing.assert_frame_equal(found, expected)
    assert pl.read_parquet("old/ages/*").shape == expected.shape


def test_a_run_stored_without_a_newer_weight_is_still_summarised_once_extended(in_tmp):
    old = run()
    weight = old.manifest.weights["hiv_men"]
    for part in (in_tmp / "run" / "summary").iterdir():
        pq.write_table(pq.read_table(part).drop_columns(weight), part)
    old.manifest.weights = {moment: by for moment, by in old.manifest.weights.items() if by != weight}
    old.manifest.write(old.path)
    with pytest.warns(abm.AbmWarning, match=weight):
        extended = run(seeds=3)
    assert extended.manifest.weights == old.manifest.weights and len(abm.summary(extended))


def test_a_column_that_is_no_longer_written_stays_in_every_part(in_tmp):
    run()
    for part in (in_tmp / "run" / "summary").iterdir():
        pl.read_parquet(part).with_columns(older=1.0).write_parquet(part)
    run(seeds=3)
    assert pl.read_parquet("run/summary/*")["older"].to_list() == [1.0, 1.0, None]


@pytest.fixture(params=["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(getattr(errno, request.param), request.param)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)


def sign(host, pid, started):
    Path("run/_writer").write_text(json.dumps({"host": host, "pid": pid, "started": started}))


@pytest.mark.usefixtures("no_locks")
def test_without_locks_a_run_starts_and_resumes_from_another_node_or_after_a_kill():
    with pytest.warns(abm.AbmWarning, match="without locks"):
        run()
        run("straight", seeds=4)
    sign("node-17", 4242, 0.0)
    Path("run/_lock").write_text("4242\nnode-17\n")
    with pytest.warns(abm.AbmWarning, match="Process 4242 on node-17"):
        run(seeds=3)
    sign(socket.gethostname(), os.getpid(), 0.0)  # an earlier process of the same number
    with pytest.warns(abm.AbmWarning, match="without locks"):
        run(seeds=4)
    assert_same_rows("straight", "run")
    sign(socket.gethostname(), os.getpid(), psutil.Process().create_time())
    with pytest.raises(abm.InputError, match="Another abm run is writing"):
        run(seeds=5)


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
@pytest.mark.usefixtures("no_locks")
def test_of_two_writers_without_locks_the_earlier_stops_and_nothing_is_mixed(monkeypatch):
    add = writer.PartWriter.add

    def add_and_be_overtaken(*arguments, **options):
        add(*arguments, **options)
        monkeypatch.setattr(writer.PartWriter, "add", add)
        monkeypatch.setattr(socket, "gethostname", lambda: "node-17")
        run(seeds=3)

    run("straight", seeds=8)
    monkeypatch.setattr(writer.PartWriter, "add", add_and_be_overtaken)
    with pytest.raises(abm.RunError, match="another abm run has taken it over"):
        run(seeds=8)
    assert abm.load("run").seeds_stored == {"malawi-2010": 3}
    run(seeds=8)
    assert_same_rows("straight", "run")


def test_every_rename_that_is_refused_for_a_moment_is_tried_again(monkeypatch):
    run("straight")
    replace, refused = Path.replace, set()

    def refuse_once(draft, target):
        if draft not in refused:
            refused.add(draft)
            raise PermissionError(errno.EACCES, "in use by another process")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse_once)
    table = abm.export_table(run().summary, "table.csv")
    assert_same_rows("straight", "run")
    assert len(refused) > 8 and len(pd.read_csv(table)) == 2


def test_a_rename_that_stays_refused_is_a_plain_error_and_loses_nothing(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "in use by another process")

    run()
    monkeypatch.setattr(files, "_PAUSES", (0, 0))
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(abm.RunError, match="in use by another process"):
        run(seeds=4)
    assert abm.load("run").complete and not list(Path().rglob(".draft*"))


@pytest.mark.skipif(sys.platform == "win32", reason="cannot sync a folder")
def test_each_file_is_synced_before_its_rename_and_its_folder_straight_after(monkeypatch):
    events, replace = [], Path.replace

    def logged(draft, target):
        events.append((draft.stat().st_ino, target.parent.stat().st_ino, target))
        return replace(draft, target)

    run("warm")  # so that no kernel is cached below
    monkeypatch.setattr(os, "fsync", lambda descriptor: events.append(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(Path, "replace", logged)
    tables = run().tables
    renames = [(at, *event) for at, event in enumerate(events) if isinstance(event, tuple)]
    assert all(file in events[:at] and events[at + 1] == folder for at, file, folder, _ in renames)
    parts = [target.parent.name for *_, target in renames if target.name == "part-000000.parquet"]
    assert sorted(parts) == sorted(tables) and parts[-1] == "summary"
    assert Path().stat().st_ino in events


def test_a_file_system_that_cannot_sync_a_folder_still_takes_a_run(monkeypatch):
    def files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", files_only)
    assert run().complete
