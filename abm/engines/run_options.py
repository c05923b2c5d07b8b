"""Every option of a run or a path, declared once.

An entry of `RunOptions` is a keyword of `abm.run`, a flag of the command, a key of a run file and, unless it
says otherwise, a field of `EngineOptions`. Add new ones at the end: programs give those fields by position.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, field, make_dataclass, replace
from typing import Annotated, Any, TypedDict, get_type_hints

from abm._support import limits
from abm._support.text import suggest
from abm._support.wording import option
from abm.engines.option_kinds import Option, agent_count, ages, count, draw_count, one_of, share, switch
from abm.errors import InputError

Count = int | float | str
"""A whole number, which may also be written as 1e6 or "1,000,000"."""
DEFAULT_SEEDS = 20
DEFAULT_SEEDS_A_DRAW = 2
"""The fewest that tell simulation noise from the spread between draws."""


def options_of(keywords: type) -> dict[str, Option]:
    """The declaration of each of a `TypedDict`'s keywords."""
    hints = get_type_hints(keywords, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


class RunOptions(TypedDict, total=False):
    """The options that `abm.run` takes as keywords. None leaves one to the run file, or to its default."""

    seeds: Annotated[
        Count | None,
        Option(
            count(1, limits.SEEDS),
            "N",
            "How many times to simulate each scenario, each time with other random numbers.",
            default_in_words=f"{DEFAULT_SEEDS}, or {DEFAULT_SEEDS_A_DRAW} in each posterior draw",
            for_engine=False,
        ),
    ]
    draws: Annotated[
        Count | None,
        Option(
            draw_count,
            "N",
            "Repeat at this many of the baseline's posterior draws, for bands of parameter uncertainty.",
            for_engine=False,
        ),
    ]
    first_seed: Annotated[
        Count | None,
        Option(count(0, 2**63 - 1 - limits.SEEDS), "K", "The number of the first seed.", 0, for_engine=False),
    ]
    engine: Annotated[
        str | None,
        Option(
            one_of("cohort", "population"),
            "cohort|population",
            "The cohort engine follows independent lives; the population engine pairs real couples.",
            default_in_words="cohort, if the model has it",
            for_engine=False,
        ),
    ]
    branch: Annotated[
        str | None,
        Option(
            one_of("low", "high"),
            "low|high",
            "Which stable equilibrium to take if there are several: that of low or high prevalence.",
            "low",
            for_engine=False,
        ),
    ]
    agents: Annotated[
        Count | None,
        Option(
            agent_count,
            "N|all",
            'How many people each seed has; "all" is one for each adult of a life-course nation.',
            MISSING,  # each simulator has its own
            default_in_words="100,000 in most models",
        ),
    ]
    years: Annotated[
        Count | None,
        Option(
            count(1, limits.YEARS),
            "N",
            "How many years to follow each life of a cohort, or to run a population.",
            default_in_words="whole lives, or 50 years of a population",
        ),
    ]
    lives: Annotated[
        bool | None, Option(switch, None, "Also write a table with a row for each person.", False)
    ]
    partner_ages: Annotated[
        Sequence[int] | str | None,
        Option(ages, "A,B,...", "The ages at which to count partners.", (20, 25, 30, 35, 40, 45, 50)),
    ]
    start: Annotated[
        str | None,
        Option(
            one_of("stationary", "outbreak"),
            "stationary|outbreak",
            "Whether a population starts in its stationary state, or with an outbreak among the healthy.",
            "stationary",
        ),
    ]
    initial_prevalence: Annotated[
        float | str | None, Option(share, "SHARE", "The share infected at an outbreak's start.", 0.01)
    ]
    policy_year: Annotated[
        Count | None,
        Option(
            count(0, limits.YEARS),
            "N",
            "The year in which a population's policy starts. Until then, all follow the first scenario.",
            default_in_words="each scenario holds from the start",
        ),
    ]
    response: Annotated[
        str | None,
        Option(
            one_of("adopt", "keep", "foresight", "adaptive"),
            "NAME",
            "What people do in the policy year: adopt the new equilibrium's rules, keep the old ones, or "
            "follow the foresight or adaptive path from one to the other.",
            "adopt",
        ),
    ]
    transmissions: Annotated[
        bool | None, Option(switch, None, "Also write who infected whom in a population.", False)
    ]
    partnerships: Annotated[
        bool | None, Option(switch, None, "Also write every partnership of a population.", False)
    ]
    burn_in: Annotated[
        Count | None,
        Option(
            count(0, limits.YEARS), "N", "Years in which a population settles, unrecorded, before year 0.", 0
        ),
    ]
    announce_year: Annotated[
        Count | None,
        Option(
            count(0, limits.YEARS),
            "N",
            "The year in which people with foresight hear of the policy.",
            default_in_words="as it starts",
        ),
    ]
    ramp_years: Annotated[
        Count | None,
        Option(count(0, limits.YEARS), "N", "On a path, years over which the policy grows to full size.", 0),
    ]
    end_year: Annotated[
        Count | None,
        Option(
            count(1, limits.YEARS),
            "N",
            "On a path, the first year without the policy.",
            default_in_words="it lasts",
        ),
    ]


OPTIONS: dict[str, Option] = options_of(RunOptions)
EngineFields = make_dataclass(
    "EngineFields",
    [(name, Any, field(default=each.default)) for name, each in OPTIONS.items() if each.for_engine],
    frozen=True,
)
"""The base of `abm.engines.base.EngineOptions`."""


def _on_a_path(name: str, help: str, default: object) -> Option:
    return replace(OPTIONS[name], help=help, default=default, default_in_words="")


class PathOptions(TypedDict, total=False):
    """The run options that `abm.path` and its command take too, some with a help and default of their own."""

    years: Annotated[Count | None, _on_a_path("years", "Search models: years to follow.", 100)]
    policy_year: Annotated[
        Count | None, _on_a_path("policy_year", "Search models: when each policy starts.", 0)
    ]
    announce_year: Annotated[Count | None, OPTIONS["announce_year"]]
    ramp_years: Annotated[Count | None, OPTIONS["ramp_years"]]
    end_year: Annotated[Count | None, OPTIONS["end_year"]]
    start: Annotated[str | None, _on_a_path("start", "Search models: the state in year 0.", "stationary")]
    initial_prevalence: Annotated[float | str | None, OPTIONS["initial_prevalence"]]
    branch: Annotated[str | None, _on_a_path("branch", "Which stable equilibrium to start from.", "low")]
    draws: Annotated[Count | None, OPTIONS["draws"]]


PATH_OPTIONS = options_of(PathOptions)


def parse_options(given: Mapping[str, Any], *, origin: str = "") -> dict[str, Any]:
    """Parse the options that are not None. `origin` is the run file, if they come from one."""
    parsed = {}
    for name, value in given.items():
        if name not in OPTIONS:
            raise InputError(f"{origin}: unknown key {name}. {suggest(name, [*OPTIONS, 'scenarios'])}")
        if value is not None:
            parsed[name] = OPTIONS[name].parse(f"{origin}: {name}" if origin else option(name), value)
    return parsed
