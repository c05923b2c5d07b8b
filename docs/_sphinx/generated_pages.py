"""Completes three pages as Sphinx reads them: the contents, and the API and command references."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer
from sphinx.application import Sphinx

import abm
from abm.cli.app import app as command_line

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
        yield "\n\n".join(["```{eval-rst}", overview, *map(_autodoc, names), "```"])


def _autodoc(name: str) -> str:
    value = getattr(abm, name)
    if not inspect.isclass(value):
        return f".. autofunction:: abm.{name}"
    if issubclass(value, Exception):
        return f".. autoexception:: abm.{name}\n   :members:"
    # Users are given results and do not make them, so only a class of options shows its constructor.
    is_result = any(each.default is each.empty for each in inspect.signature(value).parameters.values())
    return f".. autoclass:: abm.{name}{'()' if is_result else ''}\n   :members:\n   :undoc-members:"


def commands(_: str) -> Iterator[str]:
    group: Any = typer.main.get_command(command_line)
    for title, command in {"abm": group, **{f"abm {n}": c for n, c in group.commands.items()}}.items():
        context = command.context_class(command, info_name=title)
        yield f"## {title}"
        yield _escaped(inspect.cleandoc(command.help))
        yield f"    {_untyped(' '.join([title, *command.collect_usage_pieces(context)]))}"
        rows = ["| argument | meaning |", "|---|---|"]
        for name, text in filter(None, (each.get_help_record(context) for each in command.params)):
            cell = _untyped(name).replace("|", r"\|")
            rows.append(f"| `{cell}` | {_escaped(' '.join(text.split()))} |")
        if len(rows) > 2:
            yield "\n".join(rows)


def _untyped(usage: str) -> str:
    """Without typer's marks for Python types: "{NAME...}... <list[str]>" becomes "NAME..."."""
    return re.sub(r" <\S+>|[{}]", "", usage).replace("......", "...")


def _escaped(help_text: str) -> str:
    """Help is plain text, in which Markdown must find no marks. Flags are set as code."""
    plain = re.sub(r"([\\`*_\[\]<>|$#])", r"\\\1", help_text.replace("\b", ""))
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", plain)


_WRITERS = {"index": contents, "reference/api": api, "reference/commands": commands}


def _complete(_: Sphinx, page: str, source: list[str]) -> None:
    if page in _WRITERS:
        source[0] = "\n\n".join([source[0], *_WRITERS[page](source[0])]) + "\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
