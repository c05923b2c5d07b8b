"""abm show."""

from typing import Annotated

import typer

from abm._support.text import read_text
from abm.cli.arguments import Set, overrides_of
from abm.cli.printing import notes, print_table
from abm.errors import InputError
from abm.scenario.toml import read_toml
from abm.scenario.values import brief


def show(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A shipped name, a TOML file, a policy table or a run file."),
    ],
    assignments: Set = None,
) -> None:
    """Show every key of a scenario: value, unit, meaning and source.

    A run file is printed as it is, so this copies an example: abm show paper-experiments > mine.toml
    """
    from abm.models.solving import load_scenario
    from abm.scenario.changes import unused_key_notes

    if (text := _run_file_text(scenario)) is not None:
        if assignments:
            raise InputError(f"--set: {scenario} is a run file, which is shown as it is. Leave --set out.")
        print(text, end="")
        return
    loaded = load_scenario(scenario, overrides=overrides_of(assignments))
    keys = loaded.describe()
    sources = list(dict.fromkeys(key.source for key in keys))
    print(
        f"{loaded.name} ({loaded.model} model)",
        loaded.description,
        sep=": " if loaded.description else "",
        end="\n\n",
    )
    rows = [
        (key.key, _brief(key.value), key.unit, f"[{sources.index(key.source) + 1}]", key.meaning)
        for key in keys
    ]
    print_table(("key", "value", "unit", "source", "meaning"), rows, text_columns=5)
    print("", *(f"[{number}] {source}" for number, source in enumerate(sources, 1)), sep="\n")
    notes([loaded.caution, *loaded.notes, *unused_key_notes(loaded)])


def _run_file_text(reference: str) -> str | None:
    """The text of the run file that `reference` names, or None if it names a scenario."""
    from abm.ensemble.runfile import is_run_file, toml_file_of
    from abm.scenario.files import shipped_run_files

    if (path := toml_file_of(reference)) is None:
        return None
    # In `abm show NAME > NAME.toml`, the shell has made an empty file of that name before we look.
    if not path.stat().st_size and reference in shipped_run_files():
        path = shipped_run_files()[reference]
    return read_text(path) if is_run_file(read_toml(path)) else None


def _brief(value: object) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else str(brief(value))
    return f"{len(value)} entries" if isinstance(value, list) and len(text) > 30 else text
