"""A scenario's values as people read them. Some are whole tables, which are kept as text."""

import hashlib
from typing import Any


def is_table(value: object) -> bool:
    """Such a text has a heading that starts with its name, and then a line for each year or figure."""
    return isinstance(value, str) and "\n" in value.strip()


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def brief(value: Any) -> Any:
    """A table as its name, extent and digest, as in "treatment 2004-2025 #3fa2c1"; anything else as it is."""
    if not is_table(value):
        return value
    heading, *lines = value.strip().splitlines()
    first, last = (line.partition(",")[0] for line in (lines[0], lines[-1]))
    extent = f"{first}-{last}" if first.isdigit() and last.isdigit() else f"({len(lines):,} rows)"
    return f"{heading.partition(':')[0][:20]} {extent} #{digest_of(value)[:6]}"
