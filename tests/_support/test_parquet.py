import ast
import io
import threading
from pathlib import Path

import pytest
from support import ROOT

import abm


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
def test_no_thread_of_arrows_reads_a_python_file(monkeypatch):
    """Such a thread aborts the process if it is still letting go of the bytes when Python ends."""
    readers = set()

    class Watched(io.FileIO):
        def read(self, *size):
            readers.add((self.name.name.endswith("draws.parquet"), threading.get_ident()))
            return super().read(*size)

    plain = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, *a, **k: Watched(path) if path.suffix == ".parquet" else plain(path, *a, **k),
    )
    from abm.models.draws_file import read_draws

    run = abm.load(ROOT / "tests/stored/format-1/cohort")
    run.table("ages"), run.solution(run.scenarios[0]), abm.age_statistics(run)
    read_draws(abm.load_scenario("malawi-dhs2004"))
    assert readers == {(False, threading.get_ident()), (True, threading.get_ident())}


def test_arrow_is_never_left_to_use_its_threads():
    threaded = {"to_pandas", "iter_batches", "read_row_group", "read_row_groups", "group_by"}
    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "abm").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
        if (node.func.attr in threaded and "use_threads=False" not in ast.unparse(node))
        or (node.func.attr in {"ParquetFile", "read_table"} and path.name != "parquet.py")
    ]
    assert found == []
