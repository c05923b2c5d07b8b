"""Limits on memory and threads: made-up trees of control groups, and real ulimits."""

import functools
import subprocess
import sys
import threading

import pytest
from support import STORED_TABLE, assert_same_rows, stored_solution

import abm
from abm._support import memory
from abm.ensemble import backends, parallel

MB = 1_000_000
UNLIMITED_V1 = 9223372036854771712
V2_MOUNT = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1_MOUNTS = (
    "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "36 32 0:33 {top} {folder} rw shared:9 - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
# Each leaves 70 MB: /proc/self/cgroup, /proc/self/mountinfo, and the groups' files.
TREES = {
    "version 2, a container": ("0::/\n", V2_MOUNT, {"sys/fs/cgroup/memory.max": 70 * MB}),
    "no /proc": ("", "", {"sys/fs/cgroup/memory.max": 70 * MB}),
    "version 2, a step of a SLURM job": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2_MOUNT,
        {
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": 90 * MB,
            "sys/fs/cgroup/slurm/job_7/memory.max": 100 * MB,
            "sys/fs/cgroup/slurm/job_7/memory.current": 95 * MB,
            "sys/fs/cgroup/slurm/job_7/memory.stat": f"anon 1\nactive_file {5 * MB}\ninactive_file {60 * MB}",
            "sys/fs/cgroup/slurm/job_8/memory.max": MB,
        },
    ),
    "version 1, a step of a SLURM job": (
        "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
        V1_MOUNTS.format(top="/", folder="/cgroup/memory"),
        {
            "cgroup/memory/memory.limit_in_bytes": UNLIMITED_V1,
            "cgroup/memory/other/memory.limit_in_bytes": MB,
            "cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
            "cgroup/memory/slurm/job_7/memory.limit_in_bytes": 100 * MB,
            "cgroup/memory/slurm/job_7/memory.usage_in_bytes": 50 * MB,
            "cgroup/memory/slurm/job_7/memory.stat": f"inactive_file 1\ntotal_inactive_file {20 * MB}",
        },
    ),
    "version 1, a container under a hidden limit": (
        "4:memory:/docker/abc\n",
        V1_MOUNTS.format(top="/docker/abc", folder="/sys/fs/cgroup/memory"),
        {
            "sys/fs/cgroup/memory/memory.limit_in_bytes": UNLIMITED_V1,
            "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {70 * MB}",
        },
    ),
}


def plant(root, groups, mounts, files):
    for name, text in ({"proc/self/cgroup": groups, "proc/self/mountinfo": mounts} | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


@pytest.mark.parametrize("tree", TREES.values(), ids=TREES)
def test_the_tightest_group_counts_less_what_it_uses_apart_from_cached_files(tree, tmp_path):
    assert memory.memory_headroom(plant(tmp_path, *tree)) == (63 * MB, "this job or container")


def test_with_no_groups_the_machine_is_the_limit(tmp_path):
    assert memory.memory_headroom(tmp_path).where == "this machine"


def test_a_seed_too_large_for_the_job_is_refused_and_fewer_workers_are_used(tmp_path, monkeypatch):
    root = plant(tmp_path, *TREES["version 1, a step of a SLURM job"])
    monkeypatch.setattr(backends, "memory_headroom", functools.partial(memory.memory_headroom, root))
    monkeypatch.setattr(parallel, "cgroup_headroom", functools.partial(memory.cgroup_headroom, root))
    with pytest.raises(abm.InputError, match=r"this job or container has 0\.1 GB"):
        abm.run(stored_solution(), engine="population", agents=10**7, out=tmp_path / "run")
    with pytest.warns(abm.AbmWarning, match="Using jobs=3"):
        backends.Threads(8).fit_memory(20 * MB)
    monkeypatch.setattr(parallel.multiprocessing, "active_children", list)
    assert parallel.processes_that_fit(8) == 1


# The limit is set above what the libraries take, which varies with their versions.
UNDER_ULIMIT = """
import resource, sys, psutil, abm, abm.cli
abm.run(sys.argv[2], seeds=3, agents=200, jobs=1, out="warm", progress=False)
limit = psutil.Process().memory_info().{used} + 2_000_000_000
resource.setrlimit(resource.{kind}, (limit, limit))
abm.cli.main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize(
    ("kind", "used", "flags", "code", "message"),
    [
        ("RLIMIT_AS", "vms", "--engine population --agents 5e7", 2, "under its ulimit"),
        ("RLIMIT_DATA", "data", "--engine population --agents 5e7", 2, "under its ulimit"),
        ("RLIMIT_AS", "vms", "--jobs 1000 --seeds 300 --agents 200", 0, "Using --jobs"),
    ],
)
def test_a_ulimit_is_respected(kind, used, flags, code, message, tmp_path):
    program = UNDER_ULIMIT.format(kind=kind, used=used)
    arguments = [sys.executable, "-c", program, "run", STORED_TABLE, "--out", "run", *flags.split()]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (result.returncode, message in result.stderr) == (code, True), result.stderr
    assert (tmp_path / "run").exists() == (code == 0)


@pytest.fixture
def few_threads(monkeypatch):
    start, most = threading.Thread.start, threading.active_count() + 12

    def start_if_allowed(thread):
        if threading.active_count() >= most:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_if_allowed)


@pytest.mark.usefixtures("few_threads", "in_tmp")
def test_more_jobs_than_the_system_allows_threads_become_fewer(monkeypatch):
    run = functools.partial(abm.run, stored_solution(), seeds=8, agents=200, progress=False)
    run(out="one", jobs=1)
    with pytest.warns(abm.AbmWarning, match=r"Using jobs=\d, as the system allows no more threads"):
        run(out="many", jobs=64)
    assert_same_rows("one", "many")
    # As when another program takes the threads between the count and the start.
    monkeypatch.setattr(backends, "_threads_allowed", lambda wanted: wanted)
    with pytest.raises(abm.RunError, match="no more threads or processes"):
        run(out="raced", jobs=64)
