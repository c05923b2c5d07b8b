"""A validated scenario, built from layers: the files it extends, the file itself, then overrides."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from pydantic import ValidationError

from abm._support.display import Card, Displayed, counted, listing
from abm._support.text import suggest
from abm._support.wording import marked
from abm.errors import InputError
from abm.scenario.lineage import RULES_VERSION, Step, since_baseline, step_between, undone
from abm.scenario.registry import MODELS, load_part
from abm.scenario.schema import (
    BASELINE_KEY,
    Parameters,
    Role,
    allowed_range,
    unit_of,
    walk_keys,
    with_percent_hint,
)
from abm.scenario.toml import Tree, flatten, nest
from abm.scenario.values import brief

HEADER_KEYS = ("extends", "model", "name", "kind", "description", "caution", "draws", "source", "sources")


class Layer(NamedTuple):
    origin: str
    """The file or option to blame in an error."""
    folder: Path
    values: Tree
    sources: Mapping[str, str]
    """Where figures come from, by key or section; "" covers the rest."""
    role: Role = Role.OVERRIDES
    declared: Collection[str] = ()
    """Its dotted keys that are said to be a policy's, and not just taken for that."""


class DrawsLink(NamedTuple):
    """Where a scenario's posterior draws are. `abm.models.draws_file` reads them."""

    file: str
    owner: str
    """The scenario whose file names them."""
    steps: int
    """How many steps of the lineage lead up to that scenario."""


class KeyDescription(NamedTuple):
    key: str
    value: Any
    unit: str
    meaning: str
    source: str


@dataclass(frozen=True, repr=False)
class Scenario(Displayed):
    """A model with a checked value for each of its keys. `abm.load_scenario` returns one.

    Example:
        >>> scenario = abm.load_scenario("kremer-one-group")
        >>> scenario.model, scenario.values()["transmission"]
        ('kremer', 0.1)
    """

    name: str
    """What tables and pictures call it."""
    model: str
    """The name of its model, such as "kremer"."""
    parameters: Any
    """An instance of the model's `Parameters` class."""
    description: str = field(default="", compare=False)
    """What it is, in one line."""
    caution: str = field(default="", compare=False)
    """Shown with every result, and inherited: for instance that the figures are fitted."""
    sources: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Where each key's value comes from."""
    ancestors: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The names of the files that it extends, nearest last."""
    lineage: tuple[Step, ...] = field(default=(), compare=False, repr=False)
    """What each of those files, its own, and any overrides changed; oldest first."""
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What each + in its name applied."""
    draws: DrawsLink | None = field(default=None, compare=False, repr=False)
    """Where its posterior draws are: its own, or those of the nearest file that it extends."""

    def tree(self) -> Tree:
        """The keys and values as nested dictionaries, laid out as in a scenario file."""
        return self.parameters.model_dump(mode="json", exclude_none=True)

    def values(self) -> Tree:
        """Every key, dotted, with its value."""
        return flatten({name: keys for name, keys in self.tree().items() if name != BASELINE_KEY})

    def with_values(
        self,
        values: Mapping[str, Any],
        *,
        name: str | None = None,
        origin: str = "overrides",
        folder: Path = Path(),
    ) -> "Scenario":
        """Make a copy with some keys changed, and check it again.

        Args:
            values: The new values, by dotted key.
            name: The copy's name. By default it keeps this one.
            origin: What errors and `describe` give as the source of the new values.
            folder: Where any relative paths among the values start from.

        Returns:
            The changed scenario.

        Example:
            >>> scenario = abm.load_scenario("kremer-one-group")
            >>> safer = scenario.with_values({"transmission": 0.08}, name="safer")
            >>> safer.name, safer.values()["transmission"]
            ('safer', 0.08)
        """
        given = flatten(nest(values, origin=origin))
        given = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in given.items()}
        return with_layer(self, Layer(origin, folder, nest(given, origin=origin), {"": origin}), name)

    def renamed(self, name: str) -> "Scenario":
        """Make a copy under another name.

        Args:
            name: What tables and pictures are to call the copy.

        Returns:
            The copy.
        """
        return replace(self, name=name)

    def describe(self) -> list[KeyDescription]:
        """Each key with its value, unit, meaning and source. `pandas.DataFrame` makes a table of them."""
        values = self.values()
        return [
            KeyDescription(
                key, values[key], unit_of(info), info.description or "", self.sources.get(key, "default")
            )
            for key, info in walk_keys(type(self.parameters), self.tree())
            if key in values
        ]

    def to_record(self) -> Tree:
        """Plain data that stands alone, for stored files."""
        return {
            "name": self.name,
            "model": self.model,
            "description": self.description,
            "caution": self.caution,
            "parameters": self.tree(),
            "sources": dict(self.sources),
            "ancestors": list(self.ancestors),
            "lineage": [step._asdict() for step in self.lineage],
            "notes": list(self.notes),
            "rules_version": RULES_VERSION,
        } | ({"draws": self.draws._asdict()} if self.draws else {})

    @staticmethod
    def from_record(record: Mapping[str, Any], *, origin: str) -> "Scenario":
        """Rebuild a scenario from what `to_record` gave, and check it again.

        Args:
            record: The stored data.
            origin: The file to blame in an error.

        Returns:
            The scenario.
        """
        layer = Layer(origin, Path(), record["parameters"], record["sources"])
        scenario = replace(
            build_scenario(
                record["name"], record["model"], [layer], record["description"], record["caution"]
            ),
            ancestors=tuple(record.get("ancestors", ())),
            lineage=tuple(Step(**step) for step in record.get("lineage", ())),
            notes=tuple(record.get("notes", ())),
            draws=DrawsLink(**record["draws"]) if "draws" in record else None,
        )
        return scenario if "rules_version" in record else _with_baseline_restored(scenario)

    def to_toml(self) -> str:
        """The text of a scenario file that holds every key, and so extends nothing."""
        kind = "policy" if holds_baseline_rates(self) else ""
        header = {"model": self.model, "kind": kind, "description": self.description, "caution": self.caution}
        return tomli_w.dumps({key: text for key, text in header.items() if text} | self.tree())

    def _headline(self) -> tuple[str, str]:
        return self.name, f"{self.model} model, {counted(len(self.values()), 'key')}"

    def _card(self) -> Card:
        keys = [
            key._replace(value=brief(key.value), source="overrides" if key.source == "--set" else key.source)
            for key in self.describe()
        ]
        return Card(
            {"Description": self.description, "Extends": ", ".join(reversed(self.ancestors))},
            [listing("Keys", KeyDescription._fields, keys)],
            [self.caution, *self.notes],
            ["values()", "describe()", "with_values()", "to_toml()"],
        )


def own_layer(scenario: Scenario) -> Layer:
    return Layer(scenario.name, Path(), scenario.tree(), scenario.sources)


def with_layer(scenario: Scenario, layer: Layer, name: str | None = None) -> Scenario:
    """A copy with one more layer, whose keys make an unnamed step of its lineage."""
    own = own_layer(scenario)
    changed = build_scenario(
        name or scenario.name, scenario.model, [own, layer], scenario.description, scenario.caution
    )
    step = step_between("", scenario.values(), changed.values(), flatten(layer.values))
    lineage = (*scenario.lineage, step) if step.after else scenario.lineage
    return replace(
        scenario, name=changed.name, parameters=changed.parameters, sources=changed.sources, lineage=lineage
    )


def as_baseline(scenario: Scenario) -> Scenario:
    """A copy in which any policies are part of the history."""
    if not holds_baseline_rates(scenario):
        return scenario
    return with_layer(scenario, Layer(scenario.name, Path(), {}, {}, Role.BASELINE))


def holds_baseline_rates(scenario: Scenario) -> bool:
    """Whether it has a policy that is solved from the solution of its baseline."""
    return scenario.parameters.without_policies() is not scenario.parameters


def _with_baseline_restored(scenario: Scenario) -> Scenario:
    """An earlier record tells its policies from its baseline only by its lineage."""
    steps = since_baseline(scenario.lineage)
    schema, before = type(scenario.parameters), nest(undone(scenario.values(), steps), origin=scenario.name)
    tree = schema.laid_over({}, before, Role.BASELINE)
    for step in steps:
        role, declared = Role.POLICY if step.name else Role.OVERRIDES, () if step.is_guess else step.after
        tree = schema.laid_over(tree, nest(step.after, origin=scenario.name), role, declared)
    if BASELINE_KEY not in tree:
        return scenario
    parameters = schema.model_validate(scenario.tree() | {BASELINE_KEY: tree[BASELINE_KEY]})
    return replace(scenario, parameters=parameters)


def schema_of(model: str, *, origin: str) -> type[Parameters]:
    if model not in MODELS:
        raise InputError(f"{origin}: model = {model!r} is not one of {', '.join(MODELS)}.")
    return load_part(MODELS[model].parameters)


def build_scenario(
    name: str, model: str, layers: Sequence[Layer], description: str, caution: str
) -> Scenario:
    """Merge the layers, later over earlier, and check the result against the model's keys."""
    schema = schema_of(model, origin=layers[-1].origin)
    layers = [layer._replace(values=schema.read_linked_files(layer.values, layer.folder)) for layer in layers]
    tree: Tree = {}
    sources: dict[str, str] = {}
    for layer in layers:
        tree = schema.laid_over(tree, layer.values, layer.role, layer.declared)
        sources |= {key: _source_of(key, layer) for key in flatten(layer.values)}
    try:
        parameters = schema.model_validate(tree)
    except ValidationError as error:
        raise InputError(_explain(error, schema, tree, layers)) from None
    return Scenario(name, model, parameters, description, caution, sources)


def _source_of(key: str, layer: Layer) -> str:
    while key and key not in layer.sources:
        key = key.rpartition(".")[0]
    return layer.sources.get(key, "default")


def _explain(error: ValidationError, schema: type[Parameters], tree: Tree, layers: Sequence[Layer]) -> str:
    # A misspelt key also makes the real one missing; the misspelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in problem["loc"] if isinstance(part, str))
    fields = dict(walk_keys(schema, tree))
    origin = next(
        (layer.origin for layer in reversed(layers) if any(_within(k, key) for k in flatten(layer.values))),
        layers[-1].origin,
    )
    origin = marked(origin)
    given, reason = problem["input"], problem["msg"].removeprefix("Value error, ").rstrip(".")

    if problem["type"] == "extra_forbidden":
        key = next(iter(flatten({key: given})), key)
        if key.rpartition(".")[2] in HEADER_KEYS:
            return f"{origin}: {key} belongs at the top of a scenario file, above the first [section]."
        return f"{origin}: unknown key {key}. {suggest(key, [*fields, *HEADER_KEYS])}"
    if problem["type"] == "missing":
        entry = key.rpartition(".")[0]
        others = [other for other in flatten(tree) if not _within(other, entry)]
        if entry.count(".") and others:
            typed = next((k for k in flatten(tree) if _within(k, entry)), key)
            return f"{origin}: {key} is missing: a new {entry} needs all its keys. {suggest(typed, others)}"
        return f'{origin}: {key} is missing. Give it, or inherit it with extends = "NAME" (see abm list).'
    if problem["type"] in ("model_type", "dict_type"):
        inside = [other for other in fields if _within(other, key)]
        return f"{origin}: {key} is a section, not a key. Set one of: {', '.join(inside) or 'its entries'}."
    if isinstance(given, dict) and key not in fields:
        return f"{origin}: {f'{key}: ' if key else ''}{reason}."
    if problem["type"].startswith(("greater_than", "less_than")) and key in fields:
        reason = f"it must be {allowed_range(fields[key])}" if allowed_range(fields[key]) else reason
    reason = with_percent_hint(reason, given, fields[key]) if key in fields else reason
    return f"{origin}: {key} = {str(brief(given))[:60]}: {reason.replace('Input should', 'it must')}."


def _within(key: str, section: str) -> bool:
    return not section or key == section or key.startswith(section + ".")
