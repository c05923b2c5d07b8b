"""The example run files that come with the package, and when a name stands for one of them."""

import difflib
import os
from pathlib import Path, PurePosixPath

from abm.errors import InputError, warn
from abm.scenario.files import find_scenario, shipped_run_files, shipped_scenarios

FOLDER = "runs"


def find_scenario_or_run_file(reference: str | os.PathLike[str]) -> Path:
    """What `find_scenario` finds; failing that, the example named NAME or runs/NAME.toml.

    The user's own runs/NAME.toml comes first, and a path into any other folder never leads to an example.
    """
    try:
        return find_scenario(reference)
    except InputError:
        text, examples = os.fspath(reference), shipped_run_files()
        path = PurePosixPath(text.replace("\\", "/"))
        is_bare = isinstance(reference, str) and text.strip().lower() in examples
        name = text.strip().lower() if is_bare else path.stem
        own = Path(FOLDER, f"{name}.toml")
        if not (is_bare or (name in examples and path.parts == own.parts)):
            _suggest_example(text, path.stem.lower(), list(examples))
            raise
    if own.is_file():
        return own
    for place in (own, Path(own.name)) if is_bare else (own,):
        if os.path.lexists(place):  # such as a link to a disk that is not mounted
            raise InputError(f"{place} is there, but is not a file that can be read. Mend it or remove it.")
    if not is_bare:
        warn(f"There is no {own} in this folder, so this is the example {name} that comes with hiv-abm.")
    return examples[name]


def _suggest_example(text: str, stem: str, examples: list[str]) -> None:
    """Raise InputError if the shipped name nearest to `stem` is an example's."""
    nearest = difflib.get_close_matches(stem, [*examples, *shipped_scenarios()], n=1, cutoff=0.8)
    if nearest and nearest[0] in examples:
        raise InputError(
            f"{text} is neither a file nor a shipped scenario. Check the path; or, for the example run file, "
            f"give just its name, {nearest[0]}."
        ) from None
