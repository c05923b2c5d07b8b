import ast
import graphlib

import pytest
from support import ROOT

LAYERS = [
    "_support",
    "compiling",
    "data",
    "scenario",
    "models",
    "engines",
    "ensemble",
    "results",
    "studies",
    "cli",
]
FORBIDDEN = {"scenario": {"numba", "scipy", "pandas"}, "engines": {"pandas", "pyarrow"}}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_each_part_imports_only_those_above_it(layer):
    below = {f"abm.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]} | FORBIDDEN.get(layer, set())
    files = list((ROOT / "abm" / layer).rglob("*.py"))
    assert files
    assert [
        (path.name, name)
        for path in files
        for name in imports(path)
        if any(f"{name}.".startswith(f"{part}.") for part in below)
    ] == []


def test_only_the_public_modules_are_loose():
    names = {path.stem for path in (ROOT / "abm").iterdir() if path.is_file()}
    assert names == {"__init__", "__main__", "errors", "extend", "py"}


def import_circle(root):
    """The modules of one circle under `root`, or None."""
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
    }
    files.pop("abm", None)  # which imports nothing until a name is used
    needs = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                needs[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import, which this does not follow"
                parts = (f"{node.module}.{alias.name}" for alias in node.names)
                needs[name] |= {part if part in files else node.module for part in parts}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return sorted(set(error.args[1]))
    return None


def test_no_modules_import_each_other_in_a_circle():
    assert import_circle(ROOT / "abm") is None


def test_a_circle_is_found_through_a_function_and_a_package(tmp_path):
    (root := tmp_path / "top").mkdir()
    (root / "__init__.py").write_text("from top import one")
    (root / "one.py").write_text("def late():\n    import top.two")
    (root / "two.py").write_text("from top import NAME")
    assert import_circle(root) == ["top", "top.one", "top.two"]
