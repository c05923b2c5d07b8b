"""The errors that a user can act on. The command line prints them without a traceback."""


class AbmError(Exception):
    """Base class; `exit_code` is what the command returns."""

    exit_code = 1


class InputError(AbmError, ValueError):
    """A file, key, option or folder that cannot be used. The message names it and the remedy."""

    exit_code = 2


class SolveError(AbmError, RuntimeError):
    """No equilibrium was found to the required residual."""


class RunError(AbmError, RuntimeError):
    """An ensemble stopped early or left scenarios out. What it finished is stored."""


class AbmWarning(UserWarning):
    """A result that is right but easy to misread, such as one of several equilibria."""
