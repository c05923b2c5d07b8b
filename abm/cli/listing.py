"""abm list."""

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import typer

from abm._support.text import suggest
from abm.cli.printing import note, print_json, print_table
from abm.errors import InputError
from abm.scenario.registry import MODELS
from abm.scenario.toml import Tree, flatten, read_toml

BASELINE, POLICY, RUN_FILE = KINDS = ("baseline", "policy", "run-file")
_KIND_NAMES = {kind: kind for kind in KINDS} | {
    "baselines": BASELINE,
    "policies": POLICY,
    **dict.fromkeys(("run", "runs", "run-files"), RUN_FILE),
}
_MODEL_NAMES = {model: model for model in MODELS} | {e.paper: m for m, e in MODELS.items() if e.paper}
_MAIN_MODEL = next(iter(MODELS))


class Shipped(NamedTuple):
    """A scenario or an example run file."""

    name: str
    model: str
    kind: str
    description: str


def list_scenarios(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="WORD", help="Keep those with every word in their name, model or description."
        ),
    ] = None,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="NAME,...", help=f"Keep those of any of {', '.join(MODELS)}."),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND,...", help=f"Keep those of any of {', '.join(KINDS)}."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the run files.")] = False,
) -> None:
    """List the shipped scenarios by model, baselines first, and the example run files.

    In a pipe or a file, each row is just a scenario's name and description, and run files are left out
    unless --kind asks for them.
    """
    of_models, of_kinds = _chosen("--model", models, _MODEL_NAMES), _chosen("--kind", kinds, _KIND_NAMES)
    rows = [
        row
        for row in everything_shipped()
        if row.model in of_models
        and row.kind in of_kinds
        and all(
            word.casefold() in f"{row.name} {row.model} {row.description}".casefold() for word in words or ()
        )
    ]
    examples = [row.name for row in rows if row.kind == RUN_FILE]
    if as_json:
        print_json([row._asdict() for row in rows])
    elif sys.stdout is not None and sys.stdout.isatty():
        print_table(Shipped._fields, rows, text_columns=4)
    else:
        # Scripts take the rest of a row for its description, and hand its name to commands that solve it.
        shown = [(row.name, row.description) for row in rows if kinds or row.kind != RUN_FILE]
        print_table(("scenario", "description"), shown, text_columns=2)
        if examples and not kinds:
            note(f"--kind {RUN_FILE} lists the example run files: {', '.join(examples)}.")
    if not rows:
        note("Nothing that is shipped matches. Give fewer words or filters.")


def _chosen(flag: str, given: list[str] | None, names: Mapping[str, str]) -> set[str]:
    """What the words after a filter's flag stand for; everything, if it is not given."""
    known = list(dict.fromkeys(names.values()))
    words = [re.sub("[ _]", "-", word.strip().lower()) for text in given or () for word in text.split(",")]
    for word in words:
        if word not in names:
            raise InputError(f"{flag} {word}: it must be one of {', '.join(known)}. {suggest(word, known)}")
    return {names[word] for word in words} or set(known)


def everything_shipped() -> list[Shipped]:
    """The scenarios by model, each model's baselines before its policies; and then the run files."""
    from abm.scenario.files import shipped_scenarios

    trees = {name: read_toml(path) for name, path in shipped_scenarios().items()}
    scenarios = [
        Shipped(name, _model_of(name, trees), _kind_of(name, tree), str(tree.get("description", "")))
        for name, tree in trees.items()
    ]

    def place(row: Shipped) -> tuple[Any, ...]:
        numbers_in_order = re.sub(r"\d+", lambda digits: digits[0].zfill(9), row.name)
        model = [*MODELS, row.model].index(row.model)
        return model, KINDS.index(row.kind), "extends" in trees[row.name], numbers_in_order

    return [
        *sorted(scenarios, key=place),
        *sorted(_run_files(trees), key=lambda row: row.model != _MAIN_MODEL),
    ]


def _model_of(name: str, trees: Mapping[str, Tree]) -> str:
    """The model that a scenario or one of its ancestors names. Building them all would take seconds."""
    unseen = dict(trees)
    while "model" not in (tree := unseen.pop(name.strip().lower(), {})) and "extends" in tree:
        name = str(tree["extends"])
    return str(tree.get("model", _MAIN_MODEL)).lower()


def _kind_of(name: str, tree: Tree) -> str:
    from abm.scenario.lineage import describes_baseline

    sources = {key: str(text) for key, text in flatten(tree.get("sources", {})).items()}
    kind = str(tree.get("kind", "" if "extends" in tree else BASELINE))
    return BASELINE if describes_baseline(kind, sources, flatten(tree), origin=name) else POLICY


def _run_files(scenarios: Mapping[str, Tree]) -> Iterator[Shipped]:
    """Each example, with the model of its first scenario."""
    from abm.scenario.files import shipped_run_files

    for name, path in shipped_run_files().items():
        try:
            tree = read_toml(path)
        except InputError:  # in a checkout, the folder may also hold a user's drafts
            continue
        if isinstance(named := tree.get("scenarios"), list) and named:
            model = _model_of(str(named[0]).partition("+")[0], scenarios)
            yield Shipped(name, model, RUN_FILE, str(tree.get("description", "")))
