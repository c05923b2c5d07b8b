"""What publishers leave unsaid in their files, and how each publisher is recognised."""

import re
from typing import NamedTuple

from abm.data.definitions import plain
from abm.data.surveys.parsing.labels import squashed
from abm.data.surveys.parsing.sheets import Sheet


class Publisher(NamedTuple):
    name: str = ""
    shares_per: int | None = None
    incidence_per: int | None = None
    modeller: str = ""
    """Whose estimates its prevalence, incidence, treatment and diagnosis are, if they are modelled."""
    sex_codes: tuple[str, ...] = ()
    """The sexes that 0 and 1 stand for."""
    upper_ages_excluded: bool = False
    without_ages: str = ""
    """What prevalence or incidence with no ages covers: "everyone", with children, or "unknown"."""


_AIDSINFO = Publisher("UNAIDS AIDSinfo", 100, 1000, "UNAIDS", without_ages="unknown")
_WORLD_BANK = Publisher("the World Bank", 100, modeller="World Bank", without_ages="everyone")
DHS = Publisher("the DHS Program", 100)
_NAOMI_RESULTS = Publisher("Naomi", 1, 1, "Naomi")
EMOD = Publisher("EMOD", sex_codes=("men", "women"))
_STISIM = Publisher("STIsim", upper_ages_excluded=True, without_ages="everyone")


def publisher_of(sheet: Sheet, file_name: str) -> Publisher:
    headings = {squashed(heading) for heading in sheet.header}
    if "country" in headings and any(re.fullmatch(r"\d{4}lower", heading) for heading in headings):
        marks = {cell for _, cells in sheet.below for cell in cells} & {"...", "<0.1", "<0.01"}
        is_named = re.search(r"aidsinfo|unaids|_population_", file_name.casefold())
        if marks or is_named or any(heading.endswith("footnote") for heading in headings):
            return _AIDSINFO
    if {"subgroup", "areaid", "timeperiod", "datavalue"} <= headings:
        return _AIDSINFO._replace(modeller="")
    if "countrycode" in headings and headings & {"indicatorcode", "seriescode"}:
        return _WORLD_BANK
    footers = (cells[0] for _, cells in sheet.below[-3:])
    if {"indicatorid", "surveyid"} <= headings or any("statcompiler.com" in plain(text) for text in footers):
        return DHS
    if {"areaid", "calendarquarter", "mean", "mode"} <= headings:
        return _NAOMI_RESULTS
    if {"agebin", "gender"} <= headings:
        return EMOD
    if any(re.match(r"hiv(_epi)?\.[a-z]+", heading) for heading in sheet.header):
        return _STISIM
    return Publisher()
