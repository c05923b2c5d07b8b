"""TOML as people type it, as nested dictionaries with lower-case keys.

Floats are kept as their text: only the key's own type can tell whether `100.000` is a mistake.
"""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm._support.containers import as_dict
from abm._support.text import is_in_code_page, read_text
from abm._support.wording import marked, option_entry, option_given
from abm.errors import InputError

Tree = dict[str, Any]

_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "\u200b": ""})
_BARE_VALUE = re.compile(r"""(\s*[^=#]+=\s*)([-+−–.\d][^"'#\[\]{}\\=]*?|true|false)(\s*(#.*)?)""", re.I)
_MAX_REPAIRS = 500


def read_toml(path: Path) -> Tree:
    lines = read_text(path).split("\n")
    for _ in range(_MAX_REPAIRS):
        try:
            tree = tomllib.loads("\n".join(lines), parse_float=str)
            # Not nested, as a source may be given both for a section and for one of its keys.
            sources = {key.lower(): tree.pop(key) for key in list(tree) if key.lower() == "sources"}
            return nest(tree, origin=str(path)) | sources
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            repaired = _repair(lines[index])
            if repaired == lines[index] and not repaired.isascii() and is_in_code_page(path):
                raise InputError(
                    f"{path}, line {index + 1}: it cannot be read, and the file is not in UTF-8, which is "
                    f"the likely cause ({error}). Save it as UTF-8."
                ) from None
            if repaired == lines[index]:
                raise InputError(
                    f"{path}: not valid TOML: {error}: {lines[index].strip()[:80]!r}. "
                    'Write each key once, as key = 0.5 or key = "text".'
                ) from None
            lines[index] = repaired
        except InputError:
            raise
        except (RecursionError, ValueError):
            break
    raise InputError(f'{path}: not valid TOML. Write each key once, as key = 0.5 or key = "text".')


def _repair(line: str) -> str:
    """Straighten a word processor's quotes, or quote a value like 3% for the key's own parser."""
    plain = line.translate(_TYPOGRAPHY)
    if plain == line and (bare := _BARE_VALUE.fullmatch(line)):
        return f'{bare[1]}"{bare[2]}"{bare[3]}'
    return plain


def parse_assignments(assignments: list[str]) -> Tree:
    """The keys and values of `--set KEY=VALUE` options; the last of a repeated key wins."""
    values: Tree = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(
                f"{option_given('overrides', assignment)}: write KEY=VALUE, as in "
                f"{option_entry('overrides', 'per_quarter.divorce', '0.02')}."
            )
        try:
            is_toml = text.startswith(("[", "{", '"', "'"))
            values[key.lower()] = tomllib.loads(f"v = {text}", parse_float=str)["v"] if is_toml else text
        except (ValueError, RecursionError):
            raise InputError(
                f"{option_given('overrides', assignment)}: a bracket or quote is not closed."
            ) from None
    return values


def nest(values: Mapping[str, Any], *, origin: str) -> Tree:
    """Nested tables from any mix of dotted and nested keys, in any letter case."""
    tree: Tree = {}
    for key, value in _leaves(as_dict(origin, values)):
        *sections, last = (part.strip().lower() for part in key.split("."))
        table = tree
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                break
        if not isinstance(table, dict) or last in table:
            raise InputError(
                f"{marked(origin)}: {key.lower()} is given twice (letter case does not count). Keep one."
            )
        table[last] = value
    return tree


def flatten(tree: Mapping[str, Any]) -> Tree:
    return dict(_leaves(tree))


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    leaves = []
    for key, value in tree.items():
        if isinstance(value, Mapping):
            leaves += _leaves(value, f"{prefix}{key}.")
        else:
            leaves.append((f"{prefix}{key}", value))
    return leaves


def merge(base: Tree, changes: Tree) -> Tree:
    """Lay one tree over another. Tables merge key by key; anything else, lists too, is replaced."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = merge(base[key], value) if both_tables else value
    return merged
