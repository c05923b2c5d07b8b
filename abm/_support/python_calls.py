"""What a public function adds for its caller in Python: notes in Python's spelling, and each warning once."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from abm._support.wording import Message
from abm.errors import warning_once

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_in_python = functools.partial(Message, in_python=True)


def for_python(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @functools.wraps(function)
    def public(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with warning_once():
            return _with_python_notes(function(*arguments, **options))

    return public


def _with_python_notes(result: Any) -> Any:
    """The result, or a copy if it or a result within it has notes that read otherwise in Python."""
    if isinstance(result, list):
        return list(map(_with_python_notes, result))
    if not dataclasses.is_dataclass(result):
        if "notes" in (attrs := getattr(result, "attrs", {})):
            attrs["notes"] = type(attrs["notes"])(map(_in_python, attrs["notes"]))
        return result
    changes: dict[str, Any] = {}
    for name, value in vars(result).items():
        if name == "notes" and (notes := tuple(dict.fromkeys(map(_in_python, value)))) != tuple(value):
            changes[name] = notes
        elif name == "unsolved" and value:
            changes[name] = {draw: _in_python(reason) for draw, reason in value.items()}
        elif dataclasses.is_dataclass(value) and (inner := _with_python_notes(value)) is not value:
            changes[name] = inner
    if changes:
        vars(result := copy.copy(result)).update(changes)
    return result
