"""A real cluster of worker processes on this machine, bound to 127.0.0.1."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support import assert_same_rows, solved, stored_solution

import abm
from abm.ensemble import backends
from abm.ensemble.storage import writer

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as running:
        yield running


@pytest.mark.parametrize(
    "options",
    [
        {"agents": 40_000, "lives": True},
        {"agents": 5000, "engine": "population", "years": 20, "transmissions": True},
    ],
)
def test_rows_equal_joblibs_even_if_a_worker_is_killed(options, cluster, tmp_path, monkeypatch):
    options = options | {"seeds": 16, "progress": False}
    abm.run(solved("malawi-2010"), out=tmp_path / "local", **options)
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]
    add = writer.PartWriter.add

    def add_and_kill(*arguments, **keywords):
        while victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
        add(*arguments, **keywords)

    monkeypatch.setattr(writer.PartWriter, "add", add_and_kill)
    abm.run(solved("malawi-2010"), out=tmp_path / "cluster", scheduler=cluster.scheduler_address, **options)
    assert not victims
    assert_same_rows(tmp_path / "local", tmp_path / "cluster")


def test_a_path_goes_to_the_workers_with_its_tables(cluster, tmp_path):
    base = solved("malawi-2017", {"patience.points": 20})
    scenarios = [base, base.scenario.with_values({"circumcision.share": 0.5}, name="policy")]
    options = {"engine": "population", "response": "adaptive", "policy_year": 1, "years": 4, "agents": 2000}
    abm.run(scenarios, seeds=2, progress=False, out=tmp_path / "local", **options)
    abm.run(
        scenarios,
        seeds=2,
        progress=False,
        out=tmp_path / "cluster",
        scheduler=cluster.scheduler_address,
        **options,
    )
    assert_same_rows(tmp_path / "local", tmp_path / "cluster")


def test_a_worker_of_another_version_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "__version__", "0.0.0")
    with pytest.raises(abm.RunError, match="Install the same everywhere"):
        abm.run(
            solved("malawi-2010"),
            out=tmp_path,
            scheduler=cluster.scheduler_address,
            agents=10,
            progress=False,
        )


NODE = """
import asyncio, sys, distributed
async def serve():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    is_worker = len(sys.argv) > 1
    node = distributed.Worker(sys.argv[1], **local) if is_worker else distributed.Scheduler(port=0, **local)
    async with node:
        print(node.address, flush=True)
        await node.finished()
asyncio.run(serve())
"""
WITHOUT_ABM = "import sys; sys.modules.update(abm=None, numba=None)" + NODE


@contextmanager
def node(program, *arguments):
    """The address of a scheduler, or of a worker for the scheduler in `arguments`."""
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_the_scheduler_needs_no_hiv_abm_and_a_worker_without_it_is_named(tmp_path):
    options = {"seeds": 3, "agents": 500, "progress": False}
    abm.run(stored_solution(), out=tmp_path / "local", **options)
    with node(WITHOUT_ABM) as address:
        with node(WITHOUT_ABM, address), pytest.raises(abm.RunError, match="its workers have hiv-abm"):
            abm.run(stored_solution(), out=tmp_path / "cluster", scheduler=address, **options)
        with node(NODE, address):
            abm.run(stored_solution(), out=tmp_path / "cluster", scheduler=address, **options)
    assert_same_rows(tmp_path / "local", tmp_path / "cluster")


def test_without_dask_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(abm.InputError, match=r"pip install .*dask\[distributed\]"):
        abm.run("malawi-2010", out=tmp_path, scheduler="tcp://127.0.0.1:1")
