"""The errors that a user can act on. The command line prints them without a traceback."""

from typing import Any


class AbmError(Exception):
    """Base class; `exit_code` is what the command returns."""

    exit_code = 1

    def __reduce__(self) -> tuple[Any, ...]:
        # By default the class is called with the message, which fails if it takes anything else.
        return _rebuild, (type(self), self.args), self.__dict__


def _rebuild(kind: type[AbmError], arguments: tuple[Any, ...]) -> AbmError:
    return kind.__new__(kind, *arguments)


class InputError(AbmError, ValueError):
    """A file, key, option or folder that cannot be used. The message names it and the remedy."""

    exit_code = 2


class SolveError(AbmError, RuntimeError):
    """No equilibrium was found to the required residual."""


class RunError(AbmError, RuntimeError):
    """An ensemble stopped early or left scenarios out. What it finished is stored."""


class AbmWarning(UserWarning):
    """A result that is right but easy to misread, such as one of several equilibria."""
