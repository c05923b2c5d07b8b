"""Prepares our docstrings for Napoleon, which takes all that stands before a first colon for a type."""

import re

from sphinx.application import Sphinx

_RETURNS = re.compile(r"^Returns:\n((?: +.+\n)+)", re.MULTILINE)


def _give_empty_types(
    _app: Sphinx, what: str, _name: str, _value: object, _options: object, lines: list[str]
) -> None:
    if lines and lines[0].startswith("Alias for field number"):  # a named tuple's stock text
        lines.clear()
    elif what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"
    else:
        # On one line, since a hanging indent would be drawn as a definition.
        text = _RETURNS.sub(
            lambda found: f"Returns:\n    : {' '.join(found[1].split())}\n", "\n".join([*lines, ""])
        )
        lines[:] = text.split("\n")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _give_empty_types, priority=400)  # before Napoleon
