"""Spelling out a function's `**options`, so that `help`, the manual and the command line see each one."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter
from typing import Any, TypeVar, get_type_hints

from abm._support.text import suggest
from abm.engines.run_options import options_of

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS_ENTRY = re.compile(r"^( +)\*\*options: .*\n(?:\1 +.*\n)*", re.MULTILINE)


def spell_out(function: Function, keywords: Iterable[Parameter], *, after: str) -> Function:
    """Give the function a signature with `keywords` in place of its `**options`, behind the one named."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    place = list(signature.parameters).index(after) + 1
    vars(function)["__signature__"] = signature.replace(parameters=[*own[:place], *keywords, *own[place:]])
    return function


def with_options(declared: type, *, after: str) -> Callable[[Function], Function]:
    """List the `declared` options in a function's signature, and in place of its docstring's `**options`."""

    def entries(found: re.Match[str]) -> str:
        indents: dict[str, Any] = {"initial_indent": found[1], "subsequent_indent": found[1] + "    "}
        texts = (f"{name}: {option.explanation}" for name, option in options_of(declared).items())
        return "".join(textwrap.fill(text, 110, break_on_hyphens=False, **indents) + "\n" for text in texts)

    def decorate(function: Function) -> Function:
        function.__doc__ = _OPTIONS_ENTRY.sub(entries, function.__doc__ or "")
        keywords = (
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in get_type_hints(declared).items()
        )
        return spell_out(function, keywords, after=after)

    return decorate


def check_keywords(function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    """Raise TypeError, as Python would, for a keyword that the spelt-out signature lacks."""
    parameters = inspect.signature(function).parameters
    known = [name for name, each in parameters.items() if each.kind is not each.VAR_POSITIONAL]
    for name in given:
        if name not in known:
            hint = "Give them first, without a keyword." if name in parameters else suggest(name, known)
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}. {hint}")
