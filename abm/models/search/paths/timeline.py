"""When a policy is heard of, starts, grows and ends, and so which parameters hold in each quarter."""

from dataclasses import dataclass
from typing import Any

from abm._support.wording import Message, marked, option
from abm.errors import InputError
from abm.scenario.changes import mismatch_notes, policy_changes
from abm.scenario.scenario import Scenario

FORESIGHT, ADAPTIVE, FROZEN = EXPECTATIONS = ("foresight", "adaptive", "frozen")
CLEARING = (FORESIGHT, ADAPTIVE)
"""The expectations under which markets clear."""
MAX_YEARS = 500
_STRUCTURE = ("conventions.", "solver.", "patience.points", "entry_age.")


@dataclass(frozen=True)
class Timing:
    """In whole years from the start of the path. Each event comes at the start of its year."""

    policy_year: int = 0
    announce_year: int | None = None
    """By default the policy is a surprise."""
    ramp_years: int = 0
    end_year: int | None = None
    outbreak: float | None = None
    """The share of a disease-free society infected in quarter 0; None starts from an equilibrium."""

    def check(self, years: int) -> None:
        """Raise InputError unless the events are in order, and the policy starts within `years`."""
        starts = f"{option('policy_year')} = {self.policy_year}"
        for name, given in (
            ("years", years),
            ("ramp_years", self.ramp_years),
            ("end_year", self.end_year),
        ):
            if (given or 0) > MAX_YEARS:
                raise InputError(f"{option(name)} = {given}: for a path it must be at most {MAX_YEARS}.")
        if self.policy_year >= years:
            raise InputError(f"{starts} is not within the path's {years} years. Raise {option('years')}.")
        if (self.announce_year or 0) > self.policy_year:
            raise InputError(
                f"{option('announce_year')} = {self.announce_year} comes after {starts}. Announce the "
                "policy in its first year or earlier."
            )
        if self.end_year is not None and self.end_year <= self.policy_year:
            raise InputError(
                f"{option('end_year')} = {self.end_year} must come after {starts}: it is the first year "
                "without the policy."
            )
        if self.outbreak is not None and not 0 < self.outbreak < 1:
            raise InputError(
                f"{option('initial_prevalence')} = {self.outbreak:g}: it must be above 0 and below 1."
            )

    def news(self, expectations: str) -> int:
        """The first quarter in which the policy changes anything."""
        is_heard = expectations == FORESIGHT and self.announce_year is not None
        return 4 * ((self.announce_year or 0) if is_heard else self.policy_year)

    @property
    def last_change(self) -> int:
        """The quarter from which the parameters stay as they are."""
        return 4 * (self.policy_year + self.ramp_years if self.end_year is None else self.end_year)

    def strength(self, quarter: int) -> float:
        """How far the parameters are from the baseline's (0) to the policy's (1)."""
        elapsed = quarter - 4 * self.policy_year
        if elapsed < 0 or (self.end_year is not None and quarter >= 4 * self.end_year):
            return 0.0
        return min((elapsed + 1) / max(4 * self.ramp_years, 1), 1.0)


class Timeline:
    """The scenario of each quarter. Before quarter 0 it is the baseline."""

    def __init__(self, base: Scenario, policy: Scenario, timing: Timing) -> None:
        _check_same_people(base, policy)
        self.base, self.policy, self.timing = base, policy, timing
        self.last_change = timing.last_change
        strengths = [timing.strength(quarter) for quarter in range(-1, self.last_change + 1)]
        places = {strength: place for place, strength in enumerate(dict.fromkeys(strengths))}
        self._places = [places[strength] for strength in strengths]
        self.scenarios = [_part_way(base, policy, strength) for strength in places]
        """Each once, the baseline first."""

    def place(self, quarter: int) -> int:
        """Where that quarter's scenario is in `scenarios`."""
        return self._places[min(max(quarter, -1), self.last_change) + 1]

    def at(self, quarter: int) -> Scenario:
        return self.scenarios[self.place(quarter)]

    def campaigns(self) -> dict[int, float]:
        """By quarter, the chance that an uncircumcised man is circumcised at its start.

        A share above any before reaches men of all ages. Nothing undoes it, so a fall is among entrants.
        """
        if not hasattr(self.base.parameters, "circumcision"):
            return {}
        chances, highest = {}, self.base.parameters.circumcision.share
        for quarter in range(self.last_change + 1):
            if (share := self.at(quarter).parameters.circumcision.share) > highest:
                chances[quarter], highest = (share - highest) / (1 - highest), share
        return chances


def _check_same_people(base: Scenario, policy: Scenario) -> None:
    fixed = [key for key in policy_changes(base, policy) if key.startswith(_STRUCTURE)]
    if list(getattr(base.parameters, "types", ())) != list(getattr(policy.parameters, "types", ())):
        fixed.append("its types")
    if fixed:
        remedy = next((note for note in mismatch_notes(base, policy) if "For the policy alone" in note), "")
        remedy = marked(remedy) or f"Give both the same, in their files or with {option('overrides')}."
        raise InputError(
            f"{policy.name} differs from {base.name} in {', '.join(fixed)}, which cannot change along a "
            f"path. {remedy}"
        )


def _with_treatment_as_a_rate(scenario: Scenario) -> Scenario:
    """Replace a coverage, a long-run figure, by the rate behind it, which can grow quarter by quarter."""
    if not hasattr(scenario.parameters, "art"):
        return scenario
    rate = float(scenario.parameters.treatment_start)
    return scenario.with_values({"art.coverage": "none", "art.start_per_quarter": rate})


def _part_way(base: Scenario, policy: Scenario, strength: float) -> Scenario:
    if strength in (0, 1):
        return policy if strength else base
    start = _with_treatment_as_a_rate(base)
    before = start.values()
    values: dict[str, Any] = {
        key: before[key] + strength * (after - before[key])
        for key, after in policy_changes(start, _with_treatment_as_a_rate(policy)).items()
    }
    return start.with_values(values, name=policy.name, origin=Message(option("ramp_years")))
