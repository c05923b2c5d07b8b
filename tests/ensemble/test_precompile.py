"""The second process that compiles an engine while the first compiles the solver."""

import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from support import simulator, solved

from abm.compiling.misses import report_miss
from abm.engines.cohort.beliefs import BeliefCohort
from abm.engines.mixing.kremer import KremerAgents
from abm.ensemble.precompile import precompiling
from abm.scenario.registry import MODELS, load_part


@pytest.mark.parametrize("engine", ["cohort", "population"])
@pytest.mark.parametrize(("model", "scenario"), [("beliefs", "malawi-2010"), ("known-status", "malawi-2017")])
def test_it_calls_the_kernels_of_a_real_run_with_the_same_types(model, scenario, engine, monkeypatch):
    """Otherwise it would compile in vain, and only a benchmark would tell."""
    calls, real = [], simulator(solved(scenario), engine=engine, agents=200, years=1)

    def watching(kernel):
        def watched(*arguments):
            calls.append((kernel.py_func, *map(kernel.typeof_pyval, arguments)))
            return kernel(*arguments)

        return watched

    module = sys.modules["abm.engines.population.simulator"] if engine == "population" else type(real)
    for name, kernel in list(vars(module).items()):
        if isinstance(kernel, Dispatcher):
            monkeypatch.setattr(module, name, watching(kernel))
    load_part(MODELS[model].engines[engine]).compile_ahead()
    ahead = set(calls)
    calls.clear()
    real.simulate(np.zeros(1, np.int64), range(200))
    assert ahead
    assert ahead == set(calls)


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def noting(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", noting)
    return processes


def test_it_starts_once_and_ignores_the_working_folders_modules(started, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    with precompiling(BeliefCohort, jobs=2):
        assert not started
        report_miss()
        report_miss()
        assert [process.wait() for process in started] == [0]


def test_it_ends_with_a_run_that_fails(started):
    def interrupted():
        with precompiling(BeliefCohort, jobs=2):
            report_miss()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert started[0].returncode not in (None, 0)


def test_it_gives_up_when_its_parent_is_killed(started, tmp_path, monkeypatch):
    monkeypatch.setenv("ABM_CACHE_DIR", str(tmp_path))
    with precompiling(BeliefCohort, jobs=2):
        report_miss()
        started[0].stdin.close()  # as the system does, however the parent dies
        assert started[0].wait() == 1
    assert not list(tmp_path.iterdir())


def test_it_is_not_started_if_it_could_store_nothing(started, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ABM_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with precompiling(BeliefCohort, jobs=2):
        report_miss()
    assert not started


@pytest.mark.parametrize(("engine", "jobs"), [(BeliefCohort, 1), (KremerAgents, 2)])
def test_it_is_not_started_on_one_core_or_for_a_small_engine(started, engine, jobs):
    with precompiling(engine, jobs=jobs):
        report_miss()
    assert not started
