"""A baseline and its policies at each posterior draw.

A policy is written against the fit, so where it sets a key that the draws vary, it is its *change* from the
fit that each draw gets. A key that is set in every scenario alike, by --set or a grid, is held at that value.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, get_args

from pydantic.fields import FieldInfo

from abm._support.text import count_option
from abm._support.wording import Message, marked, option, stored_message
from abm.errors import InputError
from abm.models.draws_file import Draw, bears_on_fit, draws_of, fitted_values, read_draws
from abm.models.solution import Solution
from abm.scenario.scenario import Scenario
from abm.scenario.schema import BASELINE_KEY, Chance, ChanceOrNone, unit_of, walk_keys
from abm.scenario.toml import flatten, nest

MAX_DRAWS = 100_000
_DATED = re.compile(r"starting\.\d+\.")
_CHANCES = [get_args(kind)[1] for kind in (Chance, ChanceOrNone)]
_ODDS, _RATIO, _DIFFERENCE = "odds", "ratio", "difference"
_MAX_NAMED = 5


class SharedDraws(NamedTuple):
    fit: Draw
    """The fit's value of each key that varies."""
    rows: list[Draw]
    notes: tuple[str, ...] = ()


def count_draws(name: str, value: object) -> int:
    return count_option(name, value, least=2, most=MAX_DRAWS)


def share_draws(scenarios: Sequence[Scenario], count: int, overridden: Iterable[str] = ()) -> SharedDraws:
    """The first `count` draws of the first scenario, which all must have; `overridden` is set in all."""
    base, rows = scenarios[0], draws_of(scenarios[0], count)
    table = read_draws(base)
    for other in scenarios[1:]:
        if other.draws is None or not read_draws(other).equals(table):
            raise InputError(
                f"{other.name} does not have the draws of {base.name}, and a baseline and its policies must "
                f"share each draw. For the policy alone, name it {base.name}+{other.name}; or run them apart."
            )
    given = list(flatten(nest(dict.fromkeys(overridden, 0), origin="overrides")))
    values = fitted_values(base)
    if not (fit := {key: float(values[key]) for key in table if key not in given}):
        raise InputError(
            f"{option('overrides')}, a grid or a sample gives every key that the draws of {base.name} vary, "
            "so no draw would differ from another. Leave out one or the other."
        )
    # A dated value of the baseline's own was the same in every draw when they were sampled.
    fit |= {key: value for key, value in values.items() if _DATED.sub("", key) in fit and key not in table}
    notes: list[str] = [
        stored_message(f"Of the draws: {text}", ()) for text in table.attrs.get("warnings", ())
    ]
    if held := [key for key in given if key in table]:
        notes.append(
            Message(
                f"{option('overrides')}, a grid or a sample gives {', '.join(held)}, in place of the draws' "
                "values. The bands leave out that uncertainty, and the other keys are not fitted again."
            )
        )
    if others := [key for key in given if key not in table and bears_on_fit(key) and not _DATED.match(key)]:
        notes.append(f"The draws were fitted without the change to {', '.join(others)}.")
    notes += [note for scenario in scenarios for note in _notes_on_changes(scenario, fit)]
    return SharedDraws(fit, [{key: row.get(key, fit[key]) for key in fit} for row in rows], tuple(notes))


def at_draw(scenario: Scenario, fit: Draw, draw: Draw) -> Scenario:
    """`scenario` with the draw's values in place of the fit's. `InputError` if they do not suit its keys."""
    return scenario.with_values(values_at(scenario, fit, draw), origin=scenario.name)


def values_at(scenario: Scenario, fit: Draw, draw: Draw) -> Draw:
    """The scenario's values at a draw, for those of its keys that depend on the draw."""
    return {
        key: _carried(value, fit[drawn], draw[drawn], scale)
        for key, drawn, value, scale in _uses(scenario, fit)
    }


def _uses(scenario: Scenario, fit: Draw) -> Iterator[tuple[str, str, float, str]]:
    """Each key that is drawn or takes over from one: with that key, its value, and the scale of a change."""
    fields = dict(walk_keys(type(scenario.parameters), scenario.tree()))
    for key, value in flatten(scenario.tree()).items():
        own = key.removeprefix(f"{BASELINE_KEY}.")
        if (drawn := own if own in fit else _DATED.sub("", own)) in fit and isinstance(value, int | float):
            yield key, drawn, value, _scale(fields[drawn], fit[drawn])


def _scale(field: FieldInfo, fit: float) -> str:
    """Choose a scale on which a change keeps a chance below 1, and a positive key above 0."""
    if any(kind in field.metadata for kind in _CHANCES):
        return _ODDS if 0 < fit < 1 else _DIFFERENCE
    floors = [getattr(rule, bound, None) for rule in field.metadata for bound in ("ge", "gt")]
    is_positive = any(floor is not None and floor >= 0 for floor in floors)
    return _RATIO if is_positive and fit > 0 and unit_of(field) != "year" else _DIFFERENCE


def _is_limit(value: float, scale: str) -> bool:
    return (value == 0 and scale != _DIFFERENCE) or (value == 1 and scale == _ODDS)


def _odds_ratio(value: float, fit: float) -> float:
    return value * (1 - fit) / (fit * (1 - value))


def _carried(value: float, fit: float, draw: float, scale: str) -> float:
    if value == fit:
        return draw
    if _is_limit(value, scale):
        return value
    if scale == _ODDS:
        raised = _odds_ratio(value, fit) * draw
        return raised / (raised + 1 - draw)
    return draw * value / fit if scale == _RATIO else draw + (value - fit)


def _notes_on_changes(scenario: Scenario, fit: Draw) -> Iterator[str]:
    for key, drawn, value, scale in _uses(scenario, fit):
        if value == (fitted := fit[drawn]) or key.startswith(f"{BASELINE_KEY}."):
            continue
        if _is_limit(value, scale):
            change = f"It is {value:g} in every draw."
        elif scale == _ODDS:
            change = f"In each draw it multiplies the draw's own odds by {_odds_ratio(value, fitted):.4g}."
        elif scale == _RATIO:
            change = f"In each draw it multiplies the draw's own value by {value / fitted:.4g}."
        else:
            change = f"In each draw it adds {value - fitted:.4g} to the draw's own value."
        yield f"{scenario.name} sets {key} = {value:.6g}, where the fit has {fitted:.6g}. {change}"


def solved_again_notes(sources: Iterable[Scenario | Solution], branch: str) -> list[str]:
    """A note if saved tables are solved again for the draws, as they do not say their branch."""
    return [
        f"{source.scenario.name} came as a solved table. Its draws are solved from its keys, on the {branch} "
        "branch."
        for source in sources
        if isinstance(source, Solution)
    ]


def unsolved_notes(reasons: Mapping[int, Any], count: int, *, where: str = "") -> list[str]:
    """What it means that some of `count` draws were not solved; `reasons` are by draw."""
    if not reasons:
        return []
    numbers = sorted(reasons)
    named = ", ".join(map(str, numbers[:_MAX_NAMED])) + (", ..." if len(numbers) > _MAX_NAMED else "")
    return [
        Message(
            f"{len(numbers):,} of {count:,} draws{where} could not be solved, and are left out ({named}). "
            "They may be the extreme ones, so a band may be too narrow and a chance out by up to "
            f"{100 * len(numbers) / count:.2g} points. Draw {numbers[0]}: {marked(reasons[numbers[0]])}"
        )
    ]
