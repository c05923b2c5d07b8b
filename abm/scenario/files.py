"""Finding scenario files by name or path, and following `extends`."""

import os
from dataclasses import replace
from pathlib import Path

from abm._support import limits
from abm._support.text import suggest
from abm._support.wording import command, option
from abm.errors import InputError
from abm.scenario.lineage import Step, describes_baseline, step_between
from abm.scenario.notes import inherited_caution
from abm.scenario.scenario import (
    HEADER_KEYS,
    DrawsLink,
    Layer,
    Scenario,
    build_scenario,
    own_layer,
    schema_of,
)
from abm.scenario.schema import Role
from abm.scenario.toml import Tree, flatten, read_toml

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries these folders inside the package; a checkout has them alongside.
SHIPPED, SHIPPED_RUNS = (
    _PACKAGE / f"_{name}" if (_PACKAGE / f"_{name}").is_dir() else _PACKAGE.parent / name
    for name in ("policies", "runs")
)
_NOT_A_SCENARIO = f"is a run file, which only {command('run')} takes. Name one of its scenarios here."


def shipped_scenarios() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in SHIPPED.rglob("*.toml")))


def shipped_run_files() -> dict[str, Path]:
    """Each example run file, by name."""
    return dict(sorted((path.stem, path) for path in SHIPPED_RUNS.glob("*.toml")))


def find_scenario(reference: str | os.PathLike[str], *, folder: Path = Path(), origin: str = "") -> Path:
    """The shipped scenario of that name, or else the file at that path from `folder`."""
    text = os.fspath(reference)
    shipped = shipped_scenarios()
    if isinstance(reference, str) and text.strip().lower() in shipped:
        return shipped[text.strip().lower()]
    for spelling in (text, text.replace("\\", "/"), f"{text}.toml", f"policies/{text}.toml"):
        path = folder / os.path.expanduser(spelling)
        if os.path.isfile(path):
            return path
    if isinstance(reference, str) and text.strip().lower() in shipped_run_files():
        raise InputError(f"{origin}{text} {_NOT_A_SCENARIO}")
    hint = "" if Path(text).suffix in (".toml", ".parquet") else suggest(text, shipped) + " "
    raise InputError(f"{origin}{text} is neither a file nor a shipped scenario. {hint}See abm list.")


def read_scenario(path: Path, base: Scenario | None = None) -> Scenario:
    """A policy that extends nothing, and lacks some keys, is read as if it extended `base`."""
    chain = _read_chain(path)
    root, keys = chain[0]
    if "scenarios" in keys:
        raise InputError(f"{root} {_NOT_A_SCENARIO}")
    headers = [{key: _header_text(file, tree, key) for key in HEADER_KEYS[:-1]} for file, tree in chain]
    models = {header["model"].lower() for header in headers if header["model"]}
    if len(models) > 1:
        raise InputError(
            f"{path}: model differs from that of the scenario it extends. Remove one of the two."
        )
    layers = [
        Layer(
            origin=str(file),
            folder=file.parent,
            values={key: value for key, value in tree.items() if key not in HEADER_KEYS},
            sources={"": header["source"] or file.name} | _sources(file, tree),
            role=Role.POLICY,
            declared=flatten(tree) if header["kind"] else (),
        )
        for (file, tree), header in zip(chain, headers, strict=True)
    ]
    name = headers[-1]["name"] or path.stem
    if len(name) > limits.NAME_LENGTH or not name.isprintable():
        raise InputError(f"{path}: name must be one line of at most {limits.NAME_LENGTH} characters.")
    caution = inherited_caution(
        _header_text(file, tree, "caution") for file, tree in chain if "caution" in tree
    )
    names = [header["name"] or file.stem for (file, _), header in zip(chain, headers, strict=True)]
    kinds, draws = [header["kind"] for header in headers], _draws_link(chain, names)
    model = next(iter(models), "beliefs")
    if kinds[0].lower() != "policy" or _values_of(model, layers[:1]) is not None:
        base = None
    elif base is not None:
        if models - {base.model}:
            raise InputError(f"{root}: model = {model!r}, so it cannot join {base.name}, of {base.model}.")
        model, caution, draws = base.model, caution or base.caution, base.draws
        layers[0] = layers[0]._replace(role=Role.JOINED)
    elif _lacks_sections(model, layers):
        raise InputError(f"{path} is a policy with no baseline of its own. Name one, as in BASELINE+{path}.")
    steps, layers = _lineage(model, names, kinds, layers, base)
    return replace(
        build_scenario(name, model, layers, headers[-1]["description"], caution),
        ancestors=(*((*base.ancestors, base.name) if base else ()), *names[:-1]),
        lineage=steps,
        draws=draws,
    )


def _lacks_sections(model: str, layers: list[Layer]) -> bool:
    fields = schema_of(model, origin=layers[-1].origin).model_fields
    given = {key for layer in layers for key in layer.values}
    return any(field.is_required() and key not in given for key, field in fields.items())


def _draws_link(chain: list[tuple[Path, Tree]], names: list[str]) -> DrawsLink | None:
    """Find a scenario's posterior draws. The nearest file with the key decides; `draws = ""` means none."""
    for steps, (file, tree) in reversed(list(enumerate(chain, 1))):
        if "draws" not in tree:
            continue
        if not (name := _header_text(file, tree, "draws")):
            return None
        if not name.lower().endswith(".parquet"):
            raise InputError(
                f'{file}: draws = {name}: it must name a file, as in draws = "{file.stem}.draws.parquet". '
                f"To choose how many draws are used, give {option('draws', 'N')}."
            )
        place = file.parent / os.path.expanduser(name.replace("\\", "/"))
        return DrawsLink(os.path.abspath(place), names[steps - 1], steps)
    return None


def _lineage(
    model: str, names: list[str], kinds: list[str], files: list[Layer], base: Scenario | None
) -> tuple[tuple[Step, ...], list[Layer]]:
    """Each file's step; and the layers to build from, with the roles that their kinds give them."""
    steps, layers = (list(base.lineage), [own_layer(base)]) if base else ([], [])
    before = base.values() if base else None
    for name, kind, layer in zip(names, kinds, files, strict=True):
        is_root = not layers
        values = _values_of(model, [*layers, layer])
        written = {} if is_root else flatten(layer.values)
        if before is None or values is None:
            step = step_between(name, {}, {k: v for k, v in (values or written).items() if k in written})
        else:
            step = step_between(name, before, values, written)
        is_baseline = describes_baseline(kind, layer.sources, step.changed, origin=layer.origin)
        steps.append(step._replace(is_baseline=is_baseline or is_root, is_guess=not kind))
        layers.append(layer._replace(role=Role.BASELINE) if is_baseline or (is_root and not kind) else layer)
        before = values
    return tuple(steps), layers


def _values_of(model: str, layers: list[Layer]) -> Tree | None:
    """A file's checked values, or None if it is only valid once another completes it."""
    try:
        return build_scenario("", model, layers, "", "").values()
    except InputError:
        return None


def says_policy(path: Path) -> bool:
    return _header_text(path, read_toml(path), "kind").lower() == "policy"


def _read_chain(path: Path) -> list[tuple[Path, Tree]]:
    """The files from the root ancestor down to `path`."""
    chain = [(path, read_toml(path))]
    while parent := _header_text(*chain[-1], "extends"):
        child = chain[-1][0]
        file = find_scenario(parent, folder=child.parent, origin=f"{child}: extends = ")
        if any(file.samefile(seen) for seen, _ in chain):
            loop = " -> ".join(seen.name for seen, _ in chain)
            raise InputError(
                f"{child}: extends makes a loop ({loop} -> {file.name}). End it at a full scenario."
            )
        if len(chain) > limits.EXTENDS_DEPTH:
            raise InputError(f"{path}: extends goes deeper than {limits.EXTENDS_DEPTH} files. Merge some.")
        chain.append((file, read_toml(file)))
    return chain[::-1]


def _header_text(file: Path, tree: Tree, key: str) -> str:
    value = tree.get(key, "")
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f'{file}: {key} must be one piece of text, as in {key} = "...".')
    return str(value).strip()


def _sources(file: Path, tree: Tree) -> dict[str, str]:
    sources = tree.get("sources", {})
    if not isinstance(sources, dict):
        raise InputError(f'{file}: sources must be a section of key = "where it comes from" lines.')
    return {key.lower(): str(text) for key, text in flatten(sources).items()}
