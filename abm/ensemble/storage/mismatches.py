"""Whether a plan may add to a stored run."""

import json
from typing import Any

from abm._support.text import first_few
from abm.ensemble.storage.faults import half_applied, has_care, wrong_histories
from abm.ensemble.storage.manifest import FILE_NAME, Manifest, StoredScenario
from abm.ensemble.storage.stored_draws import draw_mismatches
from abm.scenario.schema import BASELINE_KEY
from abm.scenario.values import brief


def mismatches(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why `wanted` is not the same run. Only the numbers of seeds and draws may differ."""
    found = draw_mismatches(stored.draws, wanted.draws)

    def compare(prefix: str, there: dict[str, Any], here: dict[str, Any]) -> None:
        for key in there | here:
            if there.get(key) != here.get(key):
                old, new = (brief(values.get(key, "not set")) for values in (there, here))
                found.append(f"{prefix}{key} is {old} there and {new} here")

    settings = {"engine", "branch", "first_seed"}
    compare(
        "",
        stored.model_dump(include=settings) | stored.options,
        wanted.model_dump(include=settings) | wanted.options,
    )
    there, here = ([scenario.name for scenario in manifest.scenarios] for manifest in (stored, wanted))
    if there != here:
        return [*found, f"the scenarios are {first_few(there)} there and {first_few(here)} here"]
    if wrong_histories(stored):
        found.append(
            "every point lived the first point's history there, and would live its own baseline's here"
        )
    if [s.parameters for s in stored.scenarios] != [s.parameters for s in wanted.scenarios]:
        found += [
            f'{name} has only half its policy there (unless a file that it extends lacks kind = "baseline")'
            for name in half_applied(stored)
        ]
    if stored.engine == wanted.engine:
        compare(
            "the engine's way of drawing has changed: its version for ",
            stored.draws_versions,
            wanted.draws_versions,
        )
    for old, new in zip(stored.scenarios, wanted.scenarios, strict=True):
        # Compared as text, since the order of types matters; through the schema, since keys may have been
        # added.
        if json.dumps([old.model, old.parameters]) != json.dumps([new.model, new.parameters]):
            old_values, new_values = ({"model": s.model} | s.scenario(FILE_NAME).values() for s in (old, new))
            compare(f"{new.name}: ", old_values, new_values)
            if old_values == new_values and list(old_values) != list(new_values):
                found.append(f"{new.name}: its sections are in another order")
            if old_values == new_values and has_care(new) and _baseline_of(old) != _baseline_of(new):
                found.append(f"{new.name} holds the rates of care of another baseline there, or of none")
    return found


def _baseline_of(stored: StoredScenario) -> Any:
    return stored.scenario(FILE_NAME).parameters.without_policies().model_dump(exclude={BASELINE_KEY})
