"""The errors and warnings that a user can act on. The command line prints them without a traceback.

They read in Python's spelling, and `Message(error)` gives the command's: see `_support/wording.py`.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from abm._support.wording import Message

_warned: ContextVar[set[str]] = ContextVar("warned")


def _in_python(arguments: tuple[object, ...]) -> Iterator[object]:
    return (Message(each, in_python=True) if isinstance(each, str) else each for each in arguments)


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

    def __init__(self, *arguments: object) -> None:
        super().__init__(*_in_python(arguments))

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
        super().__init__(*_in_python(arguments))


@contextmanager
def warning_once() -> Iterator[None]:
    """Within this, `warn` raises no message twice."""
    token = _warned.set(_warned.get(set()))
    try:
        yield
    finally:
        _warned.reset(token)


def warn(message: str, category: type[AbmWarning] = AbmWarning) -> None:
    """Raise a warning at the user's own line, however deep in the package."""
    warning, warned = category(message), _warned.get(set())
    if str(warning) in warned:
        return
    warned.add(str(warning))
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("abm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
