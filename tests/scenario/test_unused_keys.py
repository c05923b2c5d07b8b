"""In the papers' models, a policy's change to any key changes a figure, or is noted or refused."""

from typing import Literal, get_args, get_origin

import numpy as np
import pytest

import abm
from abm.models.search.solver import is_search_model
from abm.models.search.views import trial_moments
from abm.models.solving import solve_quietly
from abm.scenario.changes import mismatch_notes
from abm.scenario.schema import walk_keys
from tests.drawn_support import write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

QUICK_SENSITIVITY = ("--vary", "death_rate=0.049:0.051", "--samples", "8", "--jobs", "1")
SMALL_AULD = {"years": 6, "partners.types": 8}
SETTINGS = [
    ("malawi-2010", {"solver.grid_points": 41}),
    ("malawi-2010", {"solver.grid_points": 41, "births.mature_share": 1}),
    ("malawi-2017", {"patience.points": 4}),
    ("malawi-2017-art-50", {"patience.points": 4, "circumcision.share": 0}),
    ("kremer", {}),
    ("kremer-one-group", {"utility.elasticity": 0}),
    ("kremer-vaccine", {}),
    ("kremer-fatalism", {}),
    ("kremer-early-prevention", {"years": 4, "prevention.year": 2, "utility.infection_cost": 0}),
    ("kremer-early-prevention", {"years": 4, "prevention.year": 2, "prevention.efficacy": 0}),
    ("auld", SMALL_AULD | {"vaccine.efficacy": 0.5, "vaccine.year": 3}),
    ("auld-adaptive", SMALL_AULD),
    ("auld-myopic", SMALL_AULD | {"vaccine.efficacy": 0.5, "vaccine.year": 3}),
    ("auld", SMALL_AULD | {"start": "steady-state"}),
    ("oster", {}),
    ("oster", {"condoms.share": 0, "sex_workers.share_brothel": 0, "marriage.age_men": 25}),
    ("oster-gradual", {"sex_workers.share_brothel": 1, "disease.survival_years": 1}),
    ("oster-abrupt", {}),
    ("oster-bacterial", {"years": 9}),
    ("oster-analytic", {}),
]


def other_values(value, field):
    """Values to try in its place, of which the first that is valid counts."""
    if get_origin(field.annotation) is Literal:
        return [choice for choice in get_args(field.annotation) if choice != value]
    if isinstance(value, list | tuple):
        return [[0.9 * entry for entry in value]]
    if isinstance(value, int):
        return [value + 1, value - 1]
    if isinstance(value, float):
        return [0.9 * value, 1.1 * value] if value else [0.1]
    return [0.1, 2, 25]


def changed(base, key, field):
    for value in other_values(base.values().get(key), field):
        try:
            return base.with_values({key: value}, name="policy")
        except abm.InputError:
            continue
    return None


def figures(baseline, scenario):
    """A search model's are those of a trial, which has everyone's choices and needs no new equilibrium."""
    found = (
        trial_moments(baseline, scenario) if is_search_model(scenario) else solve_quietly(scenario).moments
    )
    return np.array(list(found.values()))


@pytest.mark.parametrize(("name", "values"), SETTINGS, ids=[name for name, _ in SETTINGS])
def test_a_key_is_noted_exactly_where_it_changes_no_figure(name, values):
    base = abm.load_scenario(name, overrides=values)
    baseline = solve_quietly(base)
    before, tried, wrong = figures(baseline, base), 0, {}
    for key, field in walk_keys(type(base.parameters), base.parameters.model_dump()):
        if (policy := changed(base, key, field)) is None:
            continue
        try:
            is_idle = np.allclose(figures(baseline, policy), before, rtol=1e-7, atol=0, equal_nan=True)
        except abm.AbmError:
            continue
        tried += 1
        notes = [note for note in mismatch_notes(base, policy) if key in note]
        if is_idle and not notes:
            wrong[key] = "ignored in silence"
        elif not is_idle and any("to no effect" in note for note in notes):
            wrong[key] = "wrongly noted"
    assert tried >= 6 and not wrong, wrong


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "idle.toml"),
        ("solve", "kremer-one-group+idle.toml"),
        ("compare", "kremer-one-group", "idle.toml"),
        ("run", "idle.toml", "--seeds", "1", "--agents", "200"),
        ("sweep", "idle.toml", "transmission=0.09:0.1:2", "--jobs", "1"),
        ("sensitivity", "kremer-one-group", "--policy", "idle.toml", *QUICK_SENSITIVITY),
        ("sensitivity", "idle.toml", *QUICK_SENSITIVITY),
    ],
    ids=lambda arguments: " ".join(arguments[:2]),
)
def test_every_command_says_so_once(abm_says, in_tmp, arguments):
    write_scenario(in_tmp, "idle", {"prevention.behaviour": "ignores"}, extends="kremer-one-group")
    code, _, errors = abm_says(*arguments)
    assert not code and errors.count("sets prevention.behaviour to no effect") == 1, errors
