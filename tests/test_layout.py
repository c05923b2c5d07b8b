import ast

import pytest
from support import ROOT

LAYERS = ["scenario", "models", "engines", "ensemble", "results", "studies", "cli"]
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
