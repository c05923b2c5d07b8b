"""The errors and warnings that a user can act on. The command line prints them without a traceback.

Their messages are written with the command's flags. `_support/wording.py` rewords them for Python.
"""

import sys
import warnings
from contextvars import ContextVar
from typing import Any, Protocol


class _Call(Protocol):
    def reword(self, message: str) -> str: ...
    def keep(self, text: str) -> None: ...

    warned: set[str]


python_call: ContextVar[_Call | None] = ContextVar("python_call", default=None)
"""The call of a public function that is under way, if it came from Python and not from the command."""


class AbmError(Exception):
    """The base of every error that a user can act on. Its message says what went wrong and the remedy.

    Attributes:
        exit_code: What the command returns when it stops with this error.

    Example:
        >>> try:
        ...     abm.solve("no-such-scenario")
        ... except abm.AbmError as error:
        ...     print(type(error).__name__)
        InputError
    """

    exit_code = 1

    def __reduce__(self) -> tuple[Any, ...]:
        # By default the class is called with the message, which fails if it takes anything else.
        return _rebuild, (type(self), self.args), self.__dict__


def _rebuild(kind: type[AbmError], arguments: tuple[Any, ...]) -> AbmError:
    return kind.__new__(kind, *arguments)


class InputError(AbmError, ValueError):
    """A file, key, argument or folder that cannot be used. The message names it and the remedy.

    Example:
        >>> abm.solve("kremer", branch="middle")
        Traceback (most recent call last):
        abm.errors.InputError: branch = middle: it must be low or high.
    """

    exit_code = 2


class SolveError(AbmError, RuntimeError):
    """No equilibrium, or no path, was found to the required accuracy.

    Example:
        >>> try:
        ...     hiv = abm.solve("kremer-one-group").moments["hiv"]
        ... except abm.SolveError:
        ...     hiv = None
    """


class RunError(AbmError, RuntimeError):
    """A run stopped early or left scenarios out. What it finished is stored, and `abm.load` opens it.

    Example:
        >>> try:
        ...     run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        ... except abm.RunError:
        ...     run = abm.load("runs/kremer")
    """


class AbmWarning(UserWarning):
    """A result that is right but easy to misread, such as one of several equilibria.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=abm.AbmWarning):
        ...     solution = abm.solve("kremer-fatalism")
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(for_the_caller(each) if isinstance(each, str) else each for each in arguments))


class Reworded(str):
    """A message in Python's words, which remembers how it was written."""

    original: str

    @classmethod
    def of(cls, text: str, original: str) -> "Reworded":
        made = cls(text)
        made.original = as_written(original)
        return made


def as_written(message: str) -> str:
    """The message with its flags. Files store this form, so that they do not depend on who wrote them."""
    return message.original if isinstance(message, Reworded) else message


def for_the_caller(message: str) -> str:
    """The message in Python's words during a call from Python, and otherwise as it is."""
    return call.reword(message) if (call := python_call.get()) else message


def keep_as_typed(name: str) -> None:
    """Mark a name as the user's own, so that it is not taken for a flag where it opens a message."""
    if call := python_call.get():
        call.keep(name)


def warn(message: str, category: type[AbmWarning] = AbmWarning) -> None:
    """Raise a warning at the user's own line, however deep in the package, and once for a call."""
    if call := python_call.get():
        if message in call.warned:
            return
        call.warned.add(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("abm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)
