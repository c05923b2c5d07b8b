"""Every module of a release still imports, with the names that it made public or that its manual showed."""

import subprocess
import sys
from importlib import import_module

from support import ROOT

import abm
from abm import extend
from abm._support.moves import moves

RELEASED = [line.split() for line in (ROOT / "tests/stored/imports-0.1.txt").read_text().splitlines()]
REMOVED = {"abm.results.forking"}
"""These only reached into the internals of Python, numba or matplotlib."""


def test_each_released_import_works():
    for module, *names in RELEASED:
        if module not in REMOVED:
            found = import_module(module)
            assert [name for name in names if not hasattr(found, name)] == [], module


def test_an_old_path_gives_the_module_itself():
    for old, new in moves().items():
        assert import_module(old) is import_module(new) or new.startswith(f"{old}."), old
        assert import_module(new).__name__ == new
    assert import_module("abm.results.costs").DisabilityWeights is abm.DisabilityWeights


def test_old_paths_work_before_anything_else_is_imported():
    program = """
import abm.scenario.surveys.vocabulary, abm.results.style
from abm import limits
from abm.results.report import report
from abm.results.plots import plot_ages
from abm.studies.history_fit import result
assert abm.results.style.COLOURS and limits.AGENTS and result.HistoryFit is abm.HistoryFit
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_each_released_module_imports_from_its_package():
    """In a new process, as a plain import of the module would leave it on the package."""
    modules = [module for module, *_ in RELEASED if "." in module and module not in REMOVED]
    program = "\n".join("from {} import {}".format(*module.rsplit(".", 1)) for module in modules)
    subprocess.run([sys.executable, "-c", program], check=True)


def test_extend_offers_just_what_it_lists():
    assert {name for name in vars(extend) if not name.startswith("_")} == set(extend.__all__)
