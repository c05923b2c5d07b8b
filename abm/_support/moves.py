"""Keeps the module paths of earlier releases importable. `moves.toml` says where each module now is."""

import sys
import tomllib
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent.parent


@cache
def moves() -> dict[str, str]:
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    # For `from old_package import module`, Python asks for the module by the package's new name.
    parts = ((*old.rsplit(".", 1), new) for old, new in table.items())
    renamed = {f"{table[parent]}.{name}": new for parent, name, new in parts if parent in table}
    return {name: new for name, new in renamed.items() if not _exists(name)} | table


def _exists(module: str) -> bool:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


class MovedModules(MetaPathFinder, Loader):
    """An old path gives the very module at the new one, so that no class exists twice."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_moved = name.startswith("abm.") and not _exists(name) and name in moves()
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(moves()[module.__name__])


def moved_names(package: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has taken the path of a module, and so offers that one's names."""

    def find(name: str) -> object:
        if name.startswith("__") or _exists(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(moves()[package]), name)

    return find
