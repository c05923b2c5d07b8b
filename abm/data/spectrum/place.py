"""The names of the country and region that a Spectrum file is of."""

import csv
import io
from importlib.resources import files

from abm.data.spectrum.blocks import FIRST_DATA_COLUMN, Blocks, LayoutError, one_line

_UNNAMED = ("", "country")


def country_name(blocks: Blocks, settings: str) -> str:
    """As the file names it, or else from its ISO 3166 code in `settings`, the .PJN member; or empty."""
    try:
        block = blocks.find("EPPCountryName", 1)
    except LayoutError:
        block = None
    name = one_line("".join(block.texts()[:1] if block else []))
    if name.lower() not in _UNNAMED:
        return name
    names = dict(csv.reader(files(__package__).joinpath("iso3166.csv").read_text("utf-8").splitlines()[1:]))
    return names.get(_setting(settings, "Projection Parameters").zfill(3), "")


def region_name(settings: str) -> str:
    return _setting(settings, "Projection Parameters - Subnational Region Name2")


def _setting(settings: str, tag: str) -> str:
    """The .PJN member has tags but no <End>. A value is two rows below its tag."""
    after = settings.partition(f"<{tag}>")[2][:10_000]
    try:
        return one_line(list(csv.reader(io.StringIO(after)))[2][FIRST_DATA_COLUMN])
    except (IndexError, csv.Error):
        return ""
