"""The kernel cache, on a two-file toy package that uses the real decorator."""

import os
import pickle
import shutil
import subprocess
import sys
import tomllib

import numba
import numpy as np
import pytest
from support import ROOT

from abm import compiling

KERNEL = """
from abm.compiling import bare_helper, kernel
from abm.far import FACTOR

@bare_helper
def times(x, factor):
    return max(factor * x, 0)

@kernel
def scaled(x):
    return times(x, FACTOR)
"""
FUTURE = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"


@pytest.fixture
def call(tmp_path):
    (package := tmp_path / "abm").mkdir()
    shutil.copytree(
        ROOT / "abm/compiling", package / "compiling", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(ROOT / "abm/_support", package / "_support", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("errors.py", "__init__.py"):
        shutil.copy(ROOT / "abm" / name, package)
    for name, text in {"near": KERNEL, "far": "FACTOR = 2\n"}.items():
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


def test_code_loaded_before_an_upgrade_is_not_kept_as_the_new_code(call):
    upgrade = "import abm.far, time; time.sleep(0.05); print('FACTOR = 3', file=open('abm/far.py', 'w'))"
    assert [call(first=upgrade), call(), call()] == [(42, True), (63, True), (63, False)]


def test_with_nowhere_to_write_it_just_compiles(call, tmp_path):
    assert call(cache=tmp_path / "abm" / "far.py" / "cache") == (42, True)


@pytest.mark.parametrize("first", ["import sys; sys.stderr = None", "import sys; sys.stderr.close()"])
def test_with_no_console_it_compiles_in_silence(call, first):
    assert call(first=first) == (42, False)


@pytest.mark.parametrize("first", ["pass", FUTURE])
def test_a_terminal_shows_a_bar_for_the_outermost_kernel_alone(call, tmp_path, first):
    terminal = "import sys; sys.stderr = open('screen', 'w', 1); sys.stderr.isatty = lambda: True"
    call(first=f"{first}; {terminal}")
    screen = (tmp_path / "screen").read_text()
    assert "Compiling scaled: 0 functions" in screen
    assert "Compiling times" not in screen


OWN_KERNELS = """
import multiprocessing, sys
from abm.compiling import helper, kernel

FACTOR = int(sys.argv[1])

def multiplier(decorator, factor):
    return decorator(lambda x: factor * x)

@helper
def times_global(x):
    return FACTOR * x

@kernel
def inner(x):
    print(x)

@kernel
def outer(x):
    inner(x + 1)

outer(6)
print(times_global(10), *(multiplier(each, factor)(10) for each in (helper, kernel) for factor in (4, 5)))
multiprocessing.set_start_method("spawn")
"""


@pytest.mark.parametrize("first", ["pass", FUTURE])
def test_a_users_own_kernels_see_their_own_values_print_and_leave_multiprocessing_alone(tmp_path, first):
    (script := tmp_path / "own.py").write_text(source := first + OWN_KERNELS)
    environment = os.environ | {"ABM_CACHE_DIR": str(tmp_path / "cache")}
    for factor, program in ((2, [script]), (3, [script]), (6, ["-c", source])):
        command = [sys.executable, *program, str(factor)]
        result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert result.returncode == 0, result.stderr
        assert result.stdout.split() == ["7", str(10 * factor), "40", "50", "40", "50"]


CALLER = """
import numpy as np
import middle
from abm.compiling import kernel

@kernel
def total(x):
    return middle.passed(x) + np.sqrt(np.float64(0))

print(total(10), sum(total.stats.cache_hits.values()))
"""
MIDDLE = "from abm.compiling import kernel\nfrom far import inner\n@kernel\ndef passed(x): return inner(x)"
FAR = """
import sys, numba, numba.extending, numpy as np
from abm.compiling import kernel
TABLE = np.full(2000, 1)
TABLE[1000] = int(sys.argv[1])
@{}
def inner(x): return {} * x * TABLE[1000]
"""


@pytest.mark.parametrize(
    ("decorator", "is_kept"), [("kernel", 1), ("numba.njit", 1), ("numba.extending.register_jitable", 0)]
)
def test_a_users_kernel_follows_the_code_and_values_of_their_other_files(tmp_path, decorator, is_kept):
    (tmp_path / "own.py").write_text(CALLER)
    (tmp_path / "middle.py").write_text(MIDDLE)
    environment = os.environ | {"ABM_CACHE_DIR": str(tmp_path / "cache")}
    for factor, value, hits in ((2, 1, 0), (2, 1, is_kept), (3, 1, 0), (3, 5, 0)):
        (tmp_path / "far.py").write_text(FAR.format(decorator, factor))
        command = [sys.executable, "-B", tmp_path / "own.py", str(value)]
        result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert result.stdout.split() == [str(10.0 * factor * value), str(hits)]


def test_an_untested_numba_keeps_the_cache_and_takes_no_short_cut(call):
    first = f"{FUTURE}; import sys; sys.modules['abm.compiling.shortcuts'] = None"
    assert [call(first=first), call(first=first)] == [(42, True), (42, False)]


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.compiler as c; del c.CompileResult._reduce, c.CompileResult._rebuild",
        "import numba.core.ccallback, numba.core.caching as c, numba.core.cpu as o\n"
        "del c.NullCache, o.CPUTargetOptions",
    ],
)
def test_an_untested_numba_with_other_internals_loses_only_the_cache(call, tmp_path, change):
    assert call(first=f"{FUTURE}; {change}")[0] == 42
    assert not (tmp_path / "cache").exists()


def test_the_oldest_numba_allowed_is_the_oldest_tested():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert "numba>={}.{}".format(*compiling.OLDEST_TESTED) in wanted


@compiling.kernel
def filled(size, value):
    return np.full(min(size, 5), value, np.int16)


def test_other_packages_kernels_work_beside_ours_and_can_call_them(tmp_path, monkeypatch):
    """They share what numba compiled for `np.full` and `min` within one of ours."""
    monkeypatch.setenv("ABM_CACHE_DIR", str(tmp_path))
    assert filled(9, 2).tolist() == [2] * 5
    theirs = numba.njit(lambda size, value: np.full(min(size, 5), value, np.int16).sum() + filled(2, 1).sum())
    assert theirs(3, 7) == 23
    assert pickle.loads(pickle.dumps(filled))(1, 3).tolist() == [3]
