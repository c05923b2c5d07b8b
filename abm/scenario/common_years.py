"""The years over which two scenarios can be compared."""

from abm.scenario.scenario import Scenario


def common_years(base: Scenario, policy: Scenario) -> range | None:
    """The years to sum up in both, or None if their own moments are of the same years or of a steady state.

    It is empty if they have no year in common.
    """
    ours, theirs = policy.parameters, base.parameters
    if base.model != policy.model or ours.years_lived is None or theirs.years_lived is None:
        return None
    counted = {(each.first_counted_year, each.years_lived.stop) for each in (ours, theirs)}
    if len(counted) == 1:
        return None
    starts, stops = zip(*counted, strict=True)
    return range(max(min(starts), ours.years_lived.start, theirs.years_lived.start), min(stops))


def common_years_notes(base: Scenario, policy: Scenario) -> list[str]:
    """A note of the years compared, if they are not each scenario's own."""
    if (years := common_years(base, policy)) is None:
        return []
    ours, theirs = (
        f"{each.first_counted_year} to {each.years_lived[-1]}"
        for each in (policy.parameters, base.parameters)
    )
    outcome = f"are compared over {years[0]} to {years[-1]}" if years else "have no totals to compare"
    return [
        f"{policy.name} counts the years {ours} and {base.name} {theirs}. Their own totals and closing "
        f"shares are not of the same years, so the two {outcome}."
    ]
