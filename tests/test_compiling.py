"""The kernel cache, on a two-file toy package that uses the real decorator."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

KERNEL = (
    "from abm.compiling import kernel\nfrom abm.far import FACTOR\n\n@kernel\n"
    "def scaled(x):\n    return FACTOR * x\n"
)


@pytest.fixture
def call(tmp_path):
    (package := tmp_path / "abm").mkdir()
    shutil.copy(ROOT / "abm" / "compiling.py", package)
    for name, text in {"__init__": "", "near": KERNEL, "far": "FACTOR = 2\n"}.items():
        (package / f"{name}.py").write_text(text)

    def call(cache=tmp_path / "cache", first="pass"):
        """The result, and whether it said that it was compiling."""
        arguments = [sys.executable, "-B", "-c", f"{first}; from abm.near import scaled; print(scaled(21))"]
        environment = os.environ | {"ABM_CACHE_DIR": str(cache)}
        result = subprocess.run(
            arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        return int(result.stdout), "Compiling" in result.stderr

    return call


def test_the_cache_is_used_but_never_when_stale_or_damaged(call, tmp_path):
    assert [call(), call()] == [(42, True), (42, False)]
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:]):
        entry.write_bytes(damaged)
        assert call() == (42, True)
    (tmp_path / "abm" / "far.py").write_text("FACTOR = 3\n")
    assert call() == (63, True)
    assert not list((tmp_path / "abm").glob("__pycache__"))  # so a read-only install works


def test_with_nowhere_to_write_it_just_compiles(call, tmp_path):
    assert call(cache=tmp_path / "abm" / "far.py" / "cache") == (42, True)


@pytest.mark.parametrize("first", ["import sys; sys.stderr = None", "import sys; sys.stderr.close()"])
def test_with_no_console_it_compiles_in_silence(call, first):
    assert call(first=first) == (42, False)
