"""What the models that follow an outbreak share."""

import math


def closing_years(years: int) -> int:
    """The length of the last fifth of a path, over which its moments are averaged."""
    return math.ceil(years / 5)
