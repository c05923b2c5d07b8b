"""`_run.json`: what a run folder holds."""

import json
import os
import platform
import shlex
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from abm import __version__
from abm._support import limits
from abm._support.files import replacing
from abm._support.text import file_stem
from abm._support.wording import command, flag_of, stored_message
from abm.engines.base import changed_options
from abm.ensemble.plan import Plan
from abm.ensemble.storage.stored_draws import StoredDraws
from abm.errors import InputError
from abm.scenario.lineage import RULES_VERSION
from abm.scenario.scenario import Scenario
from abm.scenario.schema import BASELINE_KEY
from abm.scenario.values import digest_of, is_table

FILE_NAME = "_run.json"
FORMAT = "hiv-abm run"
FORMAT_VERSION = 2
"""That of a run with posterior draws, which an older reader would misread. Any other is of format 1."""
OWN_HISTORIES, HELD_RATES = 2, 3
"""The values of `rules_version` that mended the faults which faults.py describes."""
_TEXTS = "texts"
_PACKAGES = ("numpy", "numba", "scipy", "pyarrow", "joblib")


class StoredScenario(BaseModel):
    name: str
    model: str
    description: str
    caution: str
    parameters: dict[str, Any]
    point: dict[str, Any]
    policy_file: str
    """Its name in _policies/."""
    failure: str | None = None
    """Why it could not be solved."""

    def scenario(self, origin: str) -> Scenario:
        record = self.model_dump() | {"sources": {}, "rules_version": RULES_VERSION}
        return Scenario.from_record(record, origin=origin)


class Manifest(BaseModel):
    model_config = ConfigDict(extra="allow")

    format: str = FORMAT
    format_version: int = 1
    created: str
    command: str
    """Repeats the run, from the folder in which it was started."""
    engine: str
    draws_versions: dict[str, int]
    branch: str
    options: dict[str, Any]
    """`agents`, and any others that differ from their defaults."""
    first_seed: int
    seeds: int
    """Of each scenario; with `draws`, in each draw."""
    scenarios: list[StoredScenario]
    packages: dict[str, str]
    tables: list[str] = []
    weights: dict[str, str] = {}
    notes: list[str] = []
    rules_version: int = 1
    """Of the rules for a policy's changes and a point's history, when the folder was made: see faults.py."""
    progress: dict[str, int] = {}
    """For people to read. What counts is the rows in summary/."""
    draws: StoredDraws | None = None

    @property
    def draw_count(self) -> int:
        """The number of posterior draws; a run without any counts as having one."""
        return len(self.draws.values) if self.draws else 1

    def restate_size(self) -> None:
        """Make `command` ask for all the seeds and draws that the run has."""
        words = shlex.split(self.command)
        for name, count in (("seeds", self.seeds), ("draws", self.draw_count)):
            words[words.index(flag_of(name)) + 1] = str(count)
        self.command = shlex.join(words)

    def messages(self, texts: Iterable[str]) -> list[str]:
        """Its notes or failures, able to take either spelling."""
        names = [each.name for each in self.scenarios]
        return [stored_message(text, names) for text in texts]

    @property
    def points(self) -> dict[str, dict[str, Any]]:
        """Every scenario's name, solved or not, with the values that a grid or sample gave it."""
        return {scenario.name: scenario.point for scenario in self.scenarios}

    def write(self, folder: Path) -> None:
        """Save it in the folder. Each input table stands once, under `texts`, and scenarios give its key."""
        keys: dict[str, str] = {}

        def key_of(value: Any) -> Any:
            if is_table(value) and value not in keys:
                keys[value] = f"text:{digest_of(value)[:32]}"
            return keys.get(value, value)

        scenarios = [
            s.model_copy(update={"parameters": _with_texts(s.parameters, key_of)}) for s in self.scenarios
        ]
        texts = {_TEXTS: {key: text for text, key in keys.items()}} if keys else {}
        record = self.model_copy(update={"scenarios": scenarios, **texts})
        with replacing(folder / FILE_NAME) as draft:
            text = record.model_dump_json(indent=1, exclude=None if self.draws else {"draws"})
            draft.write_text(text, encoding="utf-8")


def _with_texts(tree: dict[str, Any], change: Callable[[str], Any]) -> dict[str, Any]:
    """A copy in which each text is changed."""
    return {
        key: _with_texts(value, change)
        if isinstance(value, dict)
        else change(value)
        if isinstance(value, str)
        else value
        for key, value in tree.items()
    }


def manifest_of(plan: Plan) -> Manifest:
    scenarios = [
        StoredScenario(
            **{k: v for k, v in entry.scenario.to_record().items() if k in StoredScenario.model_fields},
            point=dict(entry.point),
            policy_file=f"{number:04d}-{file_stem(entry.scenario.name)}.parquet",
        )
        for number, entry in enumerate(plan.entries)
    ]
    options = json.loads(json.dumps(changed_options(plan.options)))
    return Manifest(
        format_version=FORMAT_VERSION if plan.draws else 1,
        draws=StoredDraws.of(plan.draws) if plan.draws else None,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        command=_command(plan, scenarios, options),
        engine=plan.engine,
        draws_versions={
            model: plan.simulator_class(model).draws_version for model in sorted({s.model for s in scenarios})
        },
        branch=plan.branch,
        options=options,
        first_seed=plan.seeds.start,
        seeds=len(plan.seeds),
        scenarios=scenarios,
        notes=list(plan.notes),
        rules_version=RULES_VERSION,
        packages={"hiv-abm": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    )


def _command(plan: Plan, scenarios: list[StoredScenario], options: dict[str, Any]) -> str:
    # A scenario that was built in Python has no name on disk but its stored table.
    words = [word or f"DIR/_policies/{scenarios[at].policy_file}" for at, word in enumerate(plan.arguments)]
    usual = {"first_seed": 0, "branch": "low"}
    flags = {
        "engine": plan.engine,
        "seeds": len(plan.seeds),
        "draws": len(plan.draws.rows) if plan.draws else None,
        "first_seed": plan.seeds.start,
        "branch": plan.branch,
    }
    for name, value in (flags | options).items():
        if value is True:
            words.append(flag_of(name))
        elif value != usual.get(name):
            words += [flag_of(name), ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return shlex.join(["abm", "run", *words])


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    if os.path.isfile(path):
        limits.check_size(path, path.stat().st_size, limits.STORED_BYTES)
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} is not a run folder: it has no {FILE_NAME}. Give the folder that {command('run')} "
            "wrote."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: truncated or damaged. Restore it, or run again into another folder."
        ) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path}: not written by hiv-abm. Give the folder that {command('run')} wrote.")
    if isinstance(stored := record.get("format_version"), int) and stored > FORMAT_VERSION:
        raise InputError(
            f"{path}: a run of format {stored}, newer than this version of hiv-abm reads "
            f"({FORMAT_VERSION}). Upgrade hiv-abm."
        )
    if not isinstance(texts := record.pop(_TEXTS, {}), dict):
        raise InputError(f"{path}: damaged at {_TEXTS}. Restore it, or run again into another folder.")
    try:
        manifest = Manifest.model_validate(record)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: damaged at {key}. Restore it, or run again into another folder.") from None
    for name in (*manifest.tables, *(scenario.policy_file for scenario in manifest.scenarios)):
        if Path(name).name != name or name in ("", ".."):
            raise InputError(f"{path}: damaged: {name} is not a name within the folder. Restore it.")
    for scenario in manifest.scenarios if texts else ():
        scenario.parameters = _with_texts(scenario.parameters, lambda value: texts.get(value, value))
    _migrate(manifest)
    return manifest


def _migrate(manifest: Manifest) -> None:
    """Say of scenarios that were solved under earlier rules that each was its own baseline."""
    for stored in manifest.scenarios if manifest.rules_version < HELD_RATES else ():
        if dated := stored.parameters.get("starting"):
            stored.parameters[BASELINE_KEY] = {"starting": dated}
