"""Completes the contents and the reference pages from the code, as Sphinx reads them."""

import inspect
import re
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any, Literal, get_args, get_origin

import typer
from sphinx.application import Sphinx

import abm
import abm.extend
from abm.cli.app import app as command_line
from abm.results.columns import read_columns
from abm.scenario.registry import MODELS, load_part
from abm.scenario.schema import BASELINE_KEY, allowed_range, unit_of, walk_keys

_API_SECTIONS = {
    "Scenarios and solving": ("abm.scenario", "abm.models"),
    "Runs and studies": ("abm.studies", "abm.ensemble"),
    "Statistics, plots and costs": ("abm.results",),
    "Errors and warnings": ("abm",),
}
"""A public name goes under the first heading that matches its module."""


def contents(index: str) -> Iterator[str]:
    """The sidebar: each section of the front page, with the pages that begin its bullets."""
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^- \[.*?\]\((.+?)\.md\)", section, re.MULTILINE):
            yield "\n".join(
                ["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", *pages, "```"]
            )


def api(_: str) -> Iterator[str]:
    homes = {name: inspect.unwrap(getattr(abm, name)).__module__ for name in abm.__all__}
    left = sorted(homes, key=lambda name: (name[0].isupper(), name))  # functions before classes
    for heading, modules in _API_SECTIONS.items():
        names = [name for name in left if homes[name].startswith(modules)]
        left = [name for name in left if name not in names]
        overview = "\n".join([".. autosummary::", "   :nosignatures:", "", *(f"   abm.{n}" for n in names)])
        yield f"## {heading}"
        yield "\n\n".join(["```{eval-rst}", overview, *(_autodoc(abm, n) for n in names), "```"])


def extend(page: str) -> Iterator[str]:
    """Constants and annotations have no docstrings, so the page itself must describe them."""
    names = [name for name in abm.extend.__all__ if f"`{name}`" not in page]
    yield "\n\n".join(["```{eval-rst}", *(_autodoc(abm.extend, name) for name in names), "```"])


def _autodoc(module: ModuleType, name: str) -> str:
    value, path = getattr(module, name), f"{module.__name__}.{name}"
    if not inspect.isclass(value):
        return f".. autofunction:: {path}"
    if issubclass(value, Exception):
        return f".. autoexception:: {path}\n   :members:"
    # Users are given results and do not make them, so only a class of options shows its constructor.
    is_result = module is abm and any(
        each.default is each.empty for each in inspect.signature(value).parameters.values()
    )
    return f".. autoclass:: {path}{'()' if is_result else ''}\n   :members:\n   :undoc-members:"


def keys(_: str) -> Iterator[str]:
    named: dict = {"types": {"NAME": {}}, "groups": {"NAME": {}}}
    for model, entry in MODELS.items():
        rows = []
        for name, field in walk_keys(load_part(entry.parameters), named):
            if not name.startswith(f"{BASELINE_KEY}."):
                default = "" if field.is_required() or field.default is None else f"`{field.default}`"
                choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
                allowed = ", ".join(f"`{choice}`" for choice in choices) or allowed_range(field)
                texts = map(_escaped, (field.description or "", unit_of(field)))
                rows.append((f"`{name}`", *texts, allowed, default))
        yield f"## {entry.title}"
        yield f'These are the keys of `model = "{model}"`.'
        yield _table(("key", "meaning", "unit", "allowed", "default"), rows)


def columns(_: str) -> Iterator[str]:
    leading, families = read_columns()
    yield "Tables start with these columns:"
    yield _table(("column", "meaning"), ((f"`{name}`", meaning) for name, meaning in leading.items()))
    for family in families:
        yield from (f"## {family.title}", family.about)
        for name, table in family.tables.items():
            rows = ((", ".join(f"`{n}`" for n in names), text) for names, text in table.meanings.items())
            yield from (f"### {name}", table.rows, _table(("column", "meaning"), rows))


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ("---",) * len(header), *rows))


def commands(_: str) -> Iterator[str]:
    group: Any = typer.main.get_command(command_line)
    for title, command in {"abm": group, **{f"abm {n}": c for n, c in group.commands.items()}}.items():
        context = command.context_class(command, info_name=title)
        yield f"## {title}"
        yield _escaped(inspect.cleandoc(command.help))
        yield f"    {_untyped(' '.join([title, *command.collect_usage_pieces(context)]))}"
        rows = []
        for name, text in filter(None, (each.get_help_record(context) for each in command.params)):
            cell = _untyped(name).replace("|", r"\|")
            rows.append((f"`{cell}`", _escaped(" ".join(text.split()))))
        if rows:
            yield _table(("argument", "meaning"), rows)


def _untyped(usage: str) -> str:
    """Without typer's marks for Python types: "{NAME...}... <list[str]>" becomes "NAME..."."""
    return re.sub(r" <\S+>|[{}]", "", usage).replace("......", "...")


def _escaped(help_text: str) -> str:
    """Help is plain text, in which Markdown must find no marks. Flags are set as code."""
    plain = re.sub(r"([\\`*_\[\]<>|$#])", r"\\\1", help_text.replace("\b", ""))
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", plain)


_WRITERS = {"index": contents} | {
    f"reference/{writer.__name__}": writer for writer in (api, extend, commands, keys, columns)
}


def _complete(_: Sphinx, page: str, source: list[str]) -> None:
    if page in _WRITERS:
        source[0] = "\n\n".join([source[0], *_WRITERS[page](source[0])]) + "\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
