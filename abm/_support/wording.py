"""Messages in Python's words: `seeds=` for --seeds, and `abm.solve_all` for --all.

The package writes every message once, with flags, and that is what workers pass back and what files store.
A public function rewords what leaves it for a Python caller: its errors, warnings and results' notes.

A flag is reworded only where the package wrote it: within one of the package's own string literals, or
where a message opens by blaming an option. A user's path or name therefore stays as it is, whatever it holds.
"""

import copy
import dataclasses
import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple, TypeVar, cast

from abm.errors import AbmError, Reworded, python_call

Function = TypeVar("Function", bound=Callable[..., Any])

ARGUMENTS = {
    "set": "overrides",
    "cost": "cost_per_person_year",
    "treatment-cost": "cost_per_treated_year",
    "unit-cost": "cost_per_unit",
    "policy": "policies",
    "rival": "rivals",
    "threshold": "thresholds",
}
"""The flags that are not their argument's name with dashes."""
IN_FULL = {"all": "abm.solve_all", "overwrite": "overwrite=True"}
FUNCTIONS = {"costs": "cost_effectiveness", "targets": "read_targets"} | {
    name: name
    for name in ("calibrate", "compare", "country", "path", "report", "run", "sensitivity", "solve", "sweep")
}
"""The function that does each command's work. Any other command stays a command."""

# After these words a message fills in a flag, which is then in no literal with them.
_LEAD_INS = (
    *("it was made with ", "it was made without ", "no figure is left by ", "figures that "),
    *(" keys, as in ", " comes after ", " must come after "),
)
_END = r"(?=[.,:;)]?(?:\s|$)|\)\.)"
_TERM = re.compile(
    r"(?<![^\s(])(?:--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    rf"|(?<!nother )abm (?P<command>{'|'.join(FUNCTIONS)})){_END}"
)
_SHELL_COMMAND = re.compile(r"(?<=: )abm [a-z]+.*?(?=(?<!\.)\. [A-Z]|$)", re.MULTILINE)
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_PLACEHOLDER = r"[A-Z]+"
_CHOICES = "all|population|cohort|outbreak|foresight|adaptive|frozen"
_VALUE = re.compile(
    rf" ({_NUMBER}|\d+-\d+|KEY=LOW:HIGH|{_PLACEHOLDER}|{_CHOICES})(?: or ({_CHOICES}))?{_END}"
)
_ENTRIES = {
    "overrides": re.compile(rf" ([\w.]+)=([\w.-]*\w){_END}"),
    "cost_per_person_year": re.compile(rf" (.+?)=({_NUMBER}|AMOUNT){_END}"),
}


class Literals(NamedTuple):
    """The package's own words."""

    with_terms: frozenset[str]
    """Those that hold a flag or a command among other words."""
    sequels: tuple[str, ...]
    """Those that go on from something filled in, such as " does not apply to the "."""


def _texts_in(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple | frozenset):
        for each in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _texts_in(each)


@functools.cache
def literals() -> Literals:
    """Read from the modules' compiled code without importing them, as a message may come from a worker."""
    package, texts = Path(__file__).parent.parent, set[str]()
    for path in package.rglob("*.py"):
        is_of_messages = not {"cli", "wording.py"} & {*path.relative_to(package).parts}
        if is_of_messages and re.search(rb"--|abm (?!import)", path.read_bytes()):
            texts.update(_texts_in(SourceFileLoader(path.stem, str(path)).get_code(path.stem)))
    return Literals(
        frozenset(text for text in texts if _TERM.search(text) and re.search("[a-z]", _TERM.sub("", text))),
        tuple(text for text in texts if re.match(" [a-z]+ [a-z]", text)),
    )


def _is_within(term: re.Match[str], text: str) -> bool:
    """Whether `text` stands in the message at a place that covers the term."""
    return term.string.find(text, max(term.end() - len(text), 0), term.start() + len(text)) >= 0


def _as_python(value: str) -> str:
    if re.fullmatch(_NUMBER, value):
        return value.replace(",", "_")
    return value if re.fullmatch(_PLACEHOLDER, value) else f'"{value}"'


class PythonCall:
    """One call from Python. It knows the function's arguments, and which texts are the user's own."""

    def __init__(self, function: Callable[..., Any] | None = None, given: Any = ()) -> None:
        self._function, self._given, self._kept = function, given, set[str]()
        self.warned = set[str]()

    def keep(self, text: str) -> None:
        """Leave this text as it is, even where it opens a message as an option would."""
        if "--" in text or "abm " in text:
            self._kept.update((text, *Path(text).parts, Path(text).stem))

    def _keep_all(self, given: Any) -> None:
        if isinstance(given, str | os.PathLike):
            self.keep(os.fsdecode(given))
        elif isinstance(given, Mapping):
            self._keep_all(list(given.items()))
        elif isinstance(given, list | tuple):
            for each in given:
                self._keep_all(each)
        elif dataclasses.is_dataclass(given):
            self._keep_all([getattr(given, name, None) for name in ("name", "scenario")])

    def reword(self, message: str) -> str:
        """The message with Python's arguments and functions in place of the package's flags and commands."""
        if not (terms := list(_TERM.finditer(message))):
            return message
        self._keep_all(self._given)
        commands = [found.span() for found in _SHELL_COMMAND.finditer(message)]
        pieces, done = [], 0
        for term in terms:
            if term.start() < done or any(start <= term.start() < end for start, end in commands):
                continue
            if found := self._words_for(term):
                between = message[done : term.start()]
                pieces += [" with " if done and between == " " else between, found[0]]
                done = found[1]
        return Reworded.of("".join(pieces) + message[done:], message) if pieces else message

    def _words_for(self, term: re.Match[str]) -> tuple[str, int] | None:
        """What replaces the term, and where the text that it replaces ends. None if it is not ours."""
        message, flag, end = term.string, term["flag"], term.end()
        if any(_is_within(term, text) for text in self._kept):
            return None
        is_in_literal = any(_is_within(term, text) for text in literals().with_terms)
        if not flag:
            return (f"abm.{FUNCTIONS[term['command']]}", end) if is_in_literal else None
        name, before = self._argument(flag), message[: term.start()]
        is_blamed = (not before or before.endswith(_LEAD_INS)) and self._takes(name)
        if not (is_in_literal or is_blamed):
            return None
        if flag in IN_FULL:
            return IN_FULL[flag], end
        if message.startswith((" = ", ":"), end):
            return name, end
        if is_in_literal and name in _ENTRIES and (entry := _ENTRIES[name].match(message, end)):
            return f'{name}={{"{entry[1]}": {_as_python(entry[2])}}}', entry.end()
        if (value := _VALUE.match(message, end)) and (is_in_literal or value[1].startswith("KEY=")):
            return f"{name}={' or '.join(map(_as_python, filter(None, value.groups())))}", value.end()
        is_before_users_value = (
            not is_in_literal
            and message.startswith(" ", end)
            and not message.startswith(literals().sequels, end)
        )
        return f"{name} =" if is_before_users_value else f"{name}=", end

    @functools.cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self._function).parameters if self._function else {}

    def _argument(self, flag: str) -> str:
        name = ARGUMENTS.get(flag, flag.replace("-", "_"))
        return f"{name}s" if name not in self._parameters and f"{name}s" in self._parameters else name

    def _takes(self, name: str) -> bool:
        return name in self._parameters or any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())

    def with_reworded_notes(self, result: Any) -> Any:
        """The result, or a copy if it or a result within it has notes to reword."""
        if isinstance(result, list):
            return list(map(self.with_reworded_notes, result))
        if not dataclasses.is_dataclass(result):
            if "notes" in (attrs := getattr(result, "attrs", {})):
                attrs["notes"] = type(attrs["notes"])(map(self.reword, attrs["notes"]))
            return result
        changes: dict[str, Any] = {}
        for name, value in vars(result).items():
            if name == "notes" and (notes := tuple(dict.fromkeys(map(self.reword, value)))) != tuple(value):
                changes[name] = notes
            elif name == "unsolved" and value:
                changes[name] = {draw: self.reword(reason) for draw, reason in value.items()}
            elif dataclasses.is_dataclass(value) and (inner := self.with_reworded_notes(value)) is not value:
                changes[name] = inner
        if changes:
            vars(result := copy.copy(result)).update(changes)
        return result


def for_python(function: Function) -> Function:
    """Make a function speak in Python's words to any caller outside the package."""

    @functools.wraps(function)
    def public(*arguments: Any, **options: Any) -> Any:
        caller = sys._getframe().f_back  # none, if it is atexit or a host such as R
        if caller and caller.f_globals.get("__name__", "").startswith("abm."):
            return function(*arguments, **options)
        is_method = "." in function.__qualname__
        call = PythonCall(function, [arguments[is_method:], list(options.values())])
        token = python_call.set(call)
        try:
            return call.with_reworded_notes(function(*arguments, **options))
        except AbmError as error:
            error.args = tuple(call.reword(each) if isinstance(each, str) else each for each in error.args)
            raise
        finally:
            python_call.reset(token)

    return cast(Function, public)
