"""What the reader gives: observations in one tidy form, whatever the file's layout."""

from pathlib import Path
from typing import NamedTuple


class Observation(NamedTuple):
    """One published number."""

    moment: str
    year: int | None
    sex: str
    """The word men, women or both."""
    age_from: int | None
    """None if the file gives no ages."""
    age_to: int | None
    """Inclusive; None if the band is open or the file gives no ages."""
    value: float
    """A share is a fraction, and incidence is per person-year."""
    standard_error: float | None
    source: str
    """The survey, or else the file's name. It holds the word "estimate" if the observation is modelled."""
    fitted: bool = True
    """False for an observation to report but not to fit, such as a total beside its own parts."""
    weight: float = 1.0
    experiment: str = ""
    place: str = ""
    """The file and line, for messages."""
    is_typed: bool = False
    """Whether it is from a file in the package's own layout and has no year. Someone chose each such row
    for a model, so a fit refuses one that it cannot use, where it skips a row of a download."""
    file: Path | None = None
    denominator: str = ""
    """Whom the file says that it is a share of. The reader gives only observations that are shares of their
    moment's own denominator, and converts or skips the others."""

    @property
    def is_estimate(self) -> bool:
        """Whether it is modelled rather than surveyed."""
        return "estimate" in self.source.lower()

    @property
    def sample(self) -> tuple[object, ...]:
        """What the observations of different moments share if they describe the same people in one source."""
        return self.year, self.sex, self.age_from, self.age_to, self.experiment, self.source, self.file

    @property
    def people(self) -> str:
        """Whom the observation is about, for messages, as in "women 15-49"."""
        if self.age_from is None:
            return self.sex
        return f"{self.sex} {self.age_from}{'+' if self.age_to is None else f'-{self.age_to}'}"


class Surveys(NamedTuple):
    observations: list[Observation]
    notes: list[str]
    """What was skipped or assumed, in sentences for the user."""
