"""Making each observation a share of its moment's own denominator.

A share of one group becomes a share of another through a third observation for the same people:

    treated / infected = (treated / diagnosed) × (diagnosed / infected)
                       = (treated / everyone) ÷ (infected / everyone)

A new moment needs a line in `OWN` unless it is a share of everyone. A new group needs its words in
`definitions.DENOMINATORS`, and a line in `_LINKS` if a moment gives its size.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from abm.data.definitions import DENOMINATORS
from abm.data.surveys.findings import Findings
from abm.data.surveys.observations import Observation
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import words_of

OWN = {
    "incidence": "uninfected",
    "art_coverage": "infected",
    "diagnosed": "infected",
    "condom_share": "casual_partnerships",
    "discordant": "couples_with_hiv",
}
"""Each moment's denominator, where it is not everyone."""


class _Link(NamedTuple):
    """`moment`, or else one minus it, is the share of `whole` who are in `part`."""

    part: str
    whole: str
    moment: str
    is_complement: bool
    holds: tuple[str, ...]
    """The moments that count only people in `part`. No others can be converted."""


_LINKS = (
    _Link("diagnosed", "infected", "diagnosed", False, ("art_coverage",)),
    _Link("infected", "everyone", "hiv", False, ("art_coverage", "diagnosed")),
    _Link("uninfected", "everyone", "hiv", True, ("incidence",)),
    _Link("sexually_active", "everyone", "no_partner_12m", True, ("casual_partner_12m", "spouse_only_12m")),
    _Link("ever_married", "everyone", "ever_married", False, ("married",)),
)
SHARES_OF_GROUPS = {"never_married", *(link.moment for link in _LINKS)}

_SAME_AS_OWN = {
    # A title's denominator is that of the later steps of a cascade, never of these.
    *((moment, group) for moment in ("hiv", "incidence") for group in ("infected", "diagnosed", "eligible")),
    # "Percentage of circumcised men" may name what is counted.
    *((moment, moment) for moment in ("diagnosed", "circumcised", "married", "ever_married")),
    ("ever_married", "never_married"),
    ("discordant", "married"),
    *((moment, "married") for moment in v.COUPLES.values()),
    # Everyone with a casual partner has had sex.
    *(("condom_share", group) for group in ("sexually_active", "ever_had_sex")),
}
_ROUNDING = 0.01

_Known = dict[tuple[str, tuple[object, ...]], Observation]
"""By moment and sample."""


def to_own_denominators(
    observations: dict[Entry, Observation],
    context: dict[Entry, Observation],
    beside: Sequence[Observation],
    findings: Findings,
) -> dict[Entry, Observation]:
    """Convert the observations that need it, or skip them.

    `context` has all of the file's observations, and `beside` some of other files.
    """
    known = {(f.moment, f.sample): f for f in context.values() if not _other_denominator(f)}
    bases = {(f.moment, f._replace(file=findings.path).sample): f for f in beside} | known
    of_diagnosed, unclear = _second_nineties(context, known)
    kept = {}
    for entry, obs in observations.items():
        if entry in unclear:
            findings.skip(
                'treatment that is partly above the share diagnosed, and needs "(% of diagnosed)" or '
                '"(% of PLHIV)" in its name',
                entry.name,
            )
            continue
        if entry in of_diagnosed:
            findings.note(
                f'"{entry.name}" is above the share diagnosed, so it is taken as a share of the diagnosed'
            )
            obs = obs._replace(denominator="diagnosed")
        elif _may_be_conditional(entry, obs, known):
            findings.note(
                f'"{entry.name}" is taken as a share of the infected. If it is the cascade\'s second step, '
                'add "(% of diagnosed)" to it'
            )
        if not (stated := _other_denominator(obs)):
            kept[entry] = obs._replace(denominator="")
            continue
        own = OWN.get(obs.moment, "everyone")
        what = f"{obs.moment} as a share of {_spoken(stated)}"
        link = next((k for k in _LINKS if {k.part, k.whole} == {stated, own} and obs.moment in k.holds), None)
        if link is None:
            findings.skip("figures with another denominator", what)
        elif (base := bases.get((link.moment, obs.sample))) is None:
            findings.lacking.add(link.moment)
            findings.skip(f"{what}, with no figure of {link.moment} to convert it", obs.people)
        elif (converted := _converted(obs, base, link)) is None:
            findings.skip(f"{what} that is more than {link.moment} allows", obs.people)
        else:
            findings.note(
                f"{what} is converted to a share of {_spoken(own)}, by the figures of {link.moment}"
            )
            kept[entry] = converted
    return kept


def is_own_denominator(moment: str, stated: str | None) -> bool:
    return not stated or stated == OWN.get(moment, "everyone") or (moment, stated) in _SAME_AS_OWN


def _other_denominator(obs: Observation) -> str:
    return "" if is_own_denominator(obs.moment, obs.denominator) else obs.denominator


def _converted(obs: Observation, base: Observation, link: _Link) -> Observation | None:
    """A share within a group is independent of the group's size, which gives the standard error."""
    size = 1 - base.value if link.is_complement else base.value
    error, size_error = obs.standard_error, base.standard_error or 0.0
    if obs.denominator == link.part:
        value = obs.value * size
        error = error and math.hypot(size * error, obs.value * size_error)
    elif size > 0 and obs.value <= size:
        value = obs.value / size
        if error:
            variance = error**2 - (value * size_error) ** 2
            error = (math.sqrt(variance) if variance > 0 else error) / size
    else:
        return None
    return obs._replace(value=round(value, 15), standard_error=error or None, denominator="")


def _second_nineties(observations: dict[Entry, Observation], known: _Known) -> tuple[set[Entry], set[Entry]]:
    """Treatment with no stated denominator, in sources where most of it exceeds the diagnosed; and some."""
    sources = defaultdict(list)
    for entry, obs in observations.items():
        if _is_unstated(entry, obs):
            sources[id(entry.table), obs.source].append(entry)
    most, some = set(), set()
    for entries in sources.values():
        pairs = [
            (observations[entry], known.get(("diagnosed", observations[entry].sample))) for entry in entries
        ]
        above = [treated.value > diagnosed.value + _ROUNDING for treated, diagnosed in pairs if diagnosed]
        if above and 2 * sum(above) >= len(above):
            most.update(entries)
        elif 10 * sum(above) > len(above):
            some.update(entries)
    return most, some


def _is_unstated(entry: Entry, obs: Observation) -> bool:
    """Whether it is of treatment and names no denominator. Coverage is of the infected, by definition."""
    return obs.moment == "art_coverage" and not obs.denominator and "cov" not in entry.name.lower()


def _may_be_conditional(entry: Entry, obs: Observation, known: _Known) -> bool:
    if not _is_unstated(entry, obs):
        return False
    titles = words_of(" ".join(entry.table.titles))
    is_cascade = bool(v.CASCADE.search(titles)) or ("diagnosed", obs.sample) in known
    return is_cascade and "overall" not in titles and "unconditional" not in titles


def _spoken(group: str) -> str:
    if group in {"uninfected", *DENOMINATORS} - {"everyone", "ever_had_sex"}:
        group = f"the {group}"
    return group.replace("ever_had", "those who ever had").replace("_", " ")
