"""A file over its limit is refused before it is read, whatever its kind."""

import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import abm
from abm._support import limits
from abm.data.spectrum.archive import read_members
from abm.ensemble.storage.manifest import read_manifest
from abm.models.table_file import load_table


def as_input(name):
    return lambda path: abm.load_scenario("malawi-history", overrides={f"inputs.{name}": str(path)})


@pytest.mark.parametrize(
    ("name", "start", "read"),
    [
        ("a.csv", b"year,value", as_input("mortality")),
        ("a.csv", b"year,value", as_input("surveys")),
        ("a.csv", b"moment,value", abm.read_targets),
        ("a.xlsx", b"PK\x03\x04", abm.read_targets),
        ("a.toml", b"model", abm.load_scenario),
        ("a.PJNZ", b"PK\x03\x04", read_members),
        ("_run.json", b"{", lambda path: read_manifest(path.parent)),
    ],
)
def test_a_huge_file_is_refused_unread(tmp_path, name, start, read):
    with (path := tmp_path / name).open("wb") as file:
        file.write(start)
        file.truncate(limits.STORED_BYTES + 1)
    tracemalloc.start()
    try:
        with pytest.raises(abm.InputError, match="larger than the limit"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20 * limits.CSV_BYTES
    finally:
        tracemalloc.stop()
        path.unlink()


@pytest.mark.parametrize("read", [read_members, abm.read_targets])
def test_a_small_zip_that_unpacks_to_far_more_is_refused(tmp_path, read):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.DP", bytes(2 * limits.CSV_BYTES))
    with pytest.raises(abm.InputError, match="unpacks to more than"):
        read(path)


def test_a_parquet_file_is_judged_by_its_size_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "STORED_BYTES", 100_000)
    pq.write_table(pa.table({"x": np.zeros(20_000)}), path := tmp_path / "a.parquet")
    assert path.stat().st_size < 2_000
    with pytest.raises(abm.InputError, match="unpacks to more than"):
        load_table(path)
