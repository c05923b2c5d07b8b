"""Reads columns.toml, which says what every column of every table means."""

import tomllib
from importlib.resources import files
from typing import NamedTuple


class Table(NamedTuple):
    rows: str
    meanings: dict[tuple[str, ...], str]
    """By the columns that share each meaning."""


class Family(NamedTuple):
    """Models whose tables are alike."""

    title: str
    models: list[str]
    about: str
    tables: dict[str, Table]


def read_columns() -> tuple[dict[str, str], list[Family]]:
    """The meanings of the columns with which tables start, and each family's tables."""
    declared = tomllib.loads(files(__package__).joinpath("columns.toml").read_text("utf-8"))
    leading, families = declared.pop("leading"), []
    for sections in declared.values():
        tables = {name: Table(rows, {}) for name, rows in sections.pop("tables").items()}
        families.append(Family(sections.pop("title"), sections.pop("models"), sections.pop("about"), tables))
        for names, meanings in sections.items():
            for name in names.split():
                tables[name].meanings.update({tuple(key.split()): text for key, text in meanings.items()})
    return leading, families
