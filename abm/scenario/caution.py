"""A fit's warnings, which end its scenario's caution and so go wherever that goes."""

from collections.abc import Iterable

from abm.errors import as_written

_OPENING = "Of the fit:"


def with_warnings(caution: str, warnings: Iterable[str]) -> str:
    return " ".join([caution, _OPENING, *dict.fromkeys(map(as_written, warnings))])


def split_caution(caution: str) -> tuple[str, str]:
    """What its author wrote, and the fit's warnings."""
    own, opening, warnings = caution.partition(_OPENING)
    return own.rstrip(), opening + warnings


def without_warnings(caution: str) -> str:
    return split_caution(caution)[0]


def inherited_caution(cautions: Iterable[str]) -> str:
    """Of a chain of files, each replaces the last. A fit's warnings last until another fit's, or until ""."""
    own = warnings = ""
    for caution in cautions:
        own, later = split_caution(caution)
        warnings = (later or warnings) if caution else ""
    return f"{own} {warnings}".strip()
