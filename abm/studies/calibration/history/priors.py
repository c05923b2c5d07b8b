"""The keys that a history's fit moves, and what is believed of each before the targets are seen.

A key's *position* is its distance from the prior's median, in the prior's standard deviations.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from abm._support.containers import as_list
from abm._support.text import number_option, suggest
from abm._support.wording import option, option_given
from abm.errors import InputError
from abm.models.solving import load_scenario
from abm.scenario.scenario import Scenario
from abm.studies.calibration.keys import KeysLike, bounded_keys, named_pairs

BEHAVIOUR_FROM = "malawi-history"
_HELD = 1 / 3
"""Of a prior's usual width, where Malawi's fit stands in for a country's own behavioural data."""


class Prior(NamedTuple):
    """Normal in the key, or, if it `is_lognormal`, in its logarithm. `sd` is on that scale."""

    median: float
    sd: float
    is_lognormal: bool = False
    low: float = -math.inf
    high: float = math.inf

    def value_at(self, position: float) -> float:
        step = self.sd * position
        return float(self.median * math.exp(min(step, 50)) if self.is_lognormal else self.median + step)

    def position_of(self, value: float) -> float:
        if not self.is_lognormal:
            return (value - self.median) / self.sd
        return math.log(value / self.median) / self.sd if value > 0 else -math.inf

    def derivative_at(self, position: float) -> float:
        return self.sd * (self.value_at(position) if self.is_lognormal else 1)


def _lognormal(median: float, sd: float) -> Prior:
    return Prior(median, sd, is_lognormal=True)


# These owe nothing to a fit, so a backtest may use them.
_EPIDEMIC = {
    "outbreak.share": _lognormal(0.02, 0.7),
    "transmission.casual": _lognormal(0.12, 0.5),
    "transmission.marriage": _lognormal(0.04, 0.5),
    "transmission.women": _lognormal(1.8, 0.17),
    "transmission.acute": _lognormal(8, 0.4),
}
_RESPONSE = {
    "awareness.year": Prior(1996, 4),
    "awareness.width": _lognormal(3, 0.27),
    "utility.life": _lognormal(0.37, 1),
}
_CASUAL = {
    "casual.taste": Prior(-2.5, 1.5),
    "types.middle.casual": Prior(1.5, 0.7),
    "types.high.casual": Prior(3.5, 1),
    "types.middle.weight": _lognormal(0.3, 0.3),
    "types.high.weight": _lognormal(0.06, 0.4),
    "casual.men.debut_age": Prior(19, 3),
    "casual.women.debut_age": Prior(17, 2),
    "casual.debut_width": _lognormal(1.5, 0.33),
    "casual.men.fade": Prior(0.3, 0.5),
    "casual.women.fade": Prior(0.6, 0.5),
    "casual.men.faithful": Prior(1, 1),
    "casual.women.faithful": Prior(2, 1),
    "casual.age_gap": Prior(4, 1.5),
    "casual.age_width": _lognormal(4, 0.25),
}
_MARRIAGE = {
    "marriage.taste": Prior(-2.5, 1.5),
    "marriage.men.ready_age": Prior(26, 4),
    "marriage.women.ready_age": Prior(18, 2),
    "marriage.men.fade": Prior(0.2, 0.5),
    "marriage.women.fade": Prior(0.6, 0.5),
    "marriage.divorce": _lognormal(0.012, 0.25),
    "utility.marriage": Prior(0.3, 0.3),
}
_CONDOMS = {"condoms.taste": Prior(0, 2), "condoms.rise": Prior(0.6, 0.6)}
DEFAULTS = _EPIDEMIC | _RESPONSE | _CASUAL | _MARRIAGE | _CONDOMS
_BEHAVIOURS = {
    "casual partners": (_CASUAL, {"casual_partner_12m", "casual_partner_rate"}),
    "marriage": (_MARRIAGE, {"married", "single", "ever_married", "spouse_only_12m"}),
    "condom use": (_CONDOMS, {"condom_share"}),
    # Left free, these let prevalence alone swing behaviour up and down.
    "the response to risk": (_RESPONSE, {"casual_partner_12m", "casual_partner_rate", "condom_share"}),
}
"""Each group of keys, with the moments that tell of it."""


def choose_priors(
    scenario: Scenario,
    moments: Collection[str],
    *,
    free: KeysLike | None,
    prior: KeysLike | None,
    fix: Any,
    given: Collection[str] = (),
) -> tuple[dict[str, Prior], list[str]]:
    """The keys to fit with their priors, and a note if any are Malawi's.

    `moments` are those of the targets that are fitted. Keys that were `given` leave the default set.
    """
    values, held = scenario.values(), _held_behaviour(moments)
    usual = DEFAULTS | {key: each for group in held.values() for key, each in group.items()}
    if free is None:
        priors = {key: each for key, each in usual.items() if key in values and key not in given}
    else:
        priors = _freed(scenario, free, usual)
    for key, stated in [] if prior is None else named_pairs(prior, "prior"):
        priors[key] = _given_prior(key, stated, values, priors.get(key) or usual.get(key))
    for key in (part.strip().lower() for text in as_list(fix) if text for part in str(text).split(",")):
        if priors.pop(key, None) is None and key not in values:
            raise InputError(
                f"{option_given('fix', key)}: {scenario.name} has no such key. {suggest(key, values)}"
            )
    if not priors:
        raise InputError(f"{option('fix')} leaves no key to fit. Fix fewer.")

    borrowed = [
        name
        for name, group in held.items()
        if any(key in priors and priors[key].median == each.median for key, each in group.items())
    ]
    listed = " or ".join(filter(None, (", ".join(borrowed[:-1]), *borrowed[-1:])))
    note = (
        f"No target tells of {listed}, so priors from Malawi's fit hold that behaviour in "
        "place. Add such targets to make it this country's own."
    )
    return priors, [note] if borrowed else []


def _held_behaviour(moments: Collection[str]) -> dict[str, dict[str, Prior]]:
    """Narrow priors around Malawi's fit, for each group of keys that no target tells of."""
    untold = {name: group for name, (group, telling) in _BEHAVIOURS.items() if not telling & set(moments)}
    fitted = load_scenario(BEHAVIOUR_FROM).values() if untold else {}
    return {
        name: {key: each._replace(median=fitted[key], sd=_HELD * each.sd) for key, each in group.items()}
        for name, group in untold.items()
    }


def _freed(scenario: Scenario, free: KeysLike, usual: Mapping[str, Prior]) -> dict[str, Prior]:
    priors, values = {}, scenario.values()
    for key, bounds in named_pairs(free, "free"):
        if bounds is None and key in usual and key in values:
            priors[key] = usual[key]
            continue
        ((_, low, high),) = bounded_keys(scenario, {key: bounds}, argument="free", need_bounds=False)
        # A key with no prior of its own gets one that is nearly flat between its bounds.
        priors[key] = usual.get(key, Prior((low + high) / 2, high - low))._replace(low=low, high=high)
    return priors


def _given_prior(key: str, given: Any, values: Mapping[str, Any], usual: Prior | None) -> Prior:
    where = option_given("prior", key)
    if not isinstance(values.get(key), float):
        real = [name for name, value in values.items() if isinstance(value, float)]
        raise InputError(f"{where}: only a key that holds a real number can be fitted. {suggest(key, real)}")
    parts = given.split(":") if isinstance(given, str) else as_list(given)
    if len(parts) != 2:
        raise InputError(f"{where}: give its mean and standard deviation, as in {key}={values[key]:g}:0.1.")
    mean, deviation = (number_option(where, part, percent=True) for part in parts)
    usual = usual or Prior(0, 1)
    if deviation <= 0 or (usual.is_lognormal and mean <= 0):
        raise InputError(
            f"{where}: the standard deviation must be above 0, and so must a positive key's mean."
        )
    return usual._replace(median=mean, sd=deviation / mean if usual.is_lognormal else deviation)
