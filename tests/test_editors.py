"""What editors and type checkers see of `abm` is what runs, and importing it loads nothing."""

import ast
import importlib
import inspect
import pickle
import subprocess
import sys

from support import ROOT

import abm


def test_every_typed_import_is_public_and_is_what_runs():
    module = ast.parse((ROOT / "abm/__init__.py").read_text("utf-8"))
    typed = next(n for n in module.body if isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING")
    homes = {alias.asname or alias.name: node.module for node in typed.body for alias in node.names}
    star = {}
    exec("from abm import *", star)
    assert sorted(homes) == abm.__all__ == sorted(set(star) - {"__builtins__"})
    for name, home in homes.items():
        assert inspect.unwrap(getattr(abm, name)) is getattr(importlib.import_module(home), name)
    assert (ROOT / "abm/py.typed").is_file()


def test_every_public_name_pickles_as_itself_so_that_a_pool_of_processes_takes_it():
    for thing in (getattr(abm, name) for name in abm.__all__):
        assert pickle.loads(pickle.dumps(thing)) is thing


def test_the_package_its_errors_and_its_console_import_only_the_standard_library():
    program = (
        "import sys; before = {*sys.modules}; import abm.errors, abm._support.console; "
        "print(*{*sys.modules} - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT).split()
    others = {name for name in loaded if name.partition(".")[0] not in sys.stdlib_module_names}
    assert {name for name in others if not name.startswith("abm._support")} == {"abm", "abm.errors"}
