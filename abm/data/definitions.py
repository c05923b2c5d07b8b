"""What a title, footnote or name says of how figures are defined: their denominator and their span of time.

Surveys and inputs are both read by these patterns, which are matched against `plain` text.
"""

import math
import re
import unicodedata
from collections.abc import Iterator

_SIGNS = str.maketrans(dict.fromkeys("‐‑‒–—―−", "-") | dict.fromkeys("_¹²³⁴⁵⁶⁷⁸⁹⁰ᵃᵇᶜ*†‡", " "))

ART = r"(art|arv|arvs|antiretroviral (therapy|treatment))"
WHO = (
    r"(?:(?:all|the|those|adults?|people|persons|respondents|men|women|males|females|aged?|years|who|that"
    r"|are|were|have|been|\d\d ?(?:-|to) ?\d\d|\d\d\+) )*"
)
WITH_HIV = r"(?:plhiv|plwh|living with hiv|with hiv|hiv[- ]?(?:positive|infected)|infected)"
_SHARE_OF = r"(?P<lead>%|\b(?:per ?cent(?:age)?|pct|share|proportion|fraction|out)) of"
_PEOPLE = r"(?: (?:adults|people|persons|population|respondents|men|women)\b)?"
# "% of men circumcised" counts the circumcised, where "% of circumcised men" divides by them.
_AS_ADJECTIVE = r"(?(lead)(?= (?:adults|people|men|women)\b))"
DENOMINATORS = {
    # After "of", a list goes on to name what is counted: "% of PLHIV diagnosed and on ART".
    name: re.compile(
        rf"(?:{_SHARE_OF}|\bamong(?:st)?) {WHO}(?>{words})\b{_PEOPLE}(?(lead)(?!,? (?:and|or)\b|, on\b))"
    )
    for name, words in {
        "diagnosed": rf"(?:{WITH_HIV} {WHO})?(?:diagnosed(?: with hiv| plhiv)?|(?:know(?:ing)?|aware of) "
        r"(?:their )?(?:hiv[- ])?(?:positive )?status|aware)",
        "infected": WITH_HIV,
        "treated": rf"(?:on|receiving) (?:{ART}|treatment)",
        "sexually_active": r"sexually active|had (?:sex|sexual intercourse) in the (?:last|past) "
        r"(?:12 months|year)",
        "ever_had_sex": r"ever had (?:sex|sexual intercourse)",
        "ever_married": r"ever[- ]married",
        "never_married": rf"(?:never[- ]married|unmarried){_AS_ADJECTIVE}",
        "married": rf"(?:currently )?married{_AS_ADJECTIVE}",
        "circumcised": rf"circumcised{_AS_ADJECTIVE}",
        "uncircumcised": r"uncircumcised",
        "ever_tested": r"(?:ever|previously) (?:been )?tested",
        "eligible": rf"(?:{WITH_HIV} {WHO})?(?:(?:art[- ]|treatment[- ])?eligible"
        rf"(?: for (?:{ART}|treatment)|(?! for| (?:wo)?men| respondents| households))"
        r"|in need|needing|with (?:a )?cd4)",
    }.items()
} | {
    "everyone": re.compile(
        rf"{_SHARE_OF} (?:(?:(?:the|all|total|whole|general|adult|male|female) )*(?:population|respondents)"
        rf"|all (?:adults|people|men|women)|(?:adults|men|women)(?=\)|$))\b(?! {WHO}{WITH_HIV})"
    )
}
"""How a text says whom its figures are a share of. They are tried in order."""

_NAMED_DENOMINATOR = re.compile(r"\b(?:the )?(?:denominators?(?: is| are| ?[:=])|base ?:) ?")

# These tell where figures came from, or what they are not.
_PROVENANCE = re.compile(r"\b(convert|multiplied|divided|rescaled|original|nearest|(tens|hundreds) of)")
_ASIDE = re.compile(
    r"\b(not|rather than|instead of|unlike|download|accessed|retrieved|updated|extracted)(ed)?\b[^,()]*"
)

_NUMBERS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "ten": 10, "twelve": 12}
_COUNT = rf"(?P<count>[1-9]\d?|{'|'.join(_NUMBERS)})"
_MONTHS = {"day": 1 / 30, "week": 1 / 4, "month": 1, "quarter": 3, "half": 6, "year": 12, "decade": 120}
_LENGTH = rf"(?P<length>{'|'.join(_MONTHS)})"
_ADJECTIVES = {"daily": 1 / 30, "weekly": 1 / 4, "monthly": 1, "quarterly": 3, "annual": 12, "yearly": 12}
_ADJECTIVES |= {"quinquennial": 60, "decennial": 120, "cumulative": math.inf, "lifetime": math.inf}
_FLOW = (
    r"(?: (?:number of|net|total|hiv|sexual|non.?(?:hiv|aids)))* "
    r"(?:incidence|partners|probabilit|chance|risk|mortality|death|hazard|rate|(?:im|e)?migra)\w*"
)
_SPANS = [
    re.compile(pattern)
    for pattern in (
        rf"\b(?:in|over|per|during|within|every) (?:the |a |each )?(?:last |past |previous |preceding )?"
        rf"(?:{_COUNT}[ -]?)?{_LENGTH}s?\b(?![ -](?:\d|age|band|group|old|of age|end))",
        rf"\b{_COUNT}[ -]?{_LENGTH}s?(?:{_FLOW}| totals?)",
        r"\b(?P<count>six|6)[ -](?P<length>month)|\b(?P<half>half.(?:a )?year)",
        rf"\b(?:person[ -]|partners a ){_LENGTH}",
        rf"(?<!half[ -])\b(?P<adjective>{'|'.join(_ADJECTIVES)})(?:{_FLOW}| totals?|(?<=lifetime))",
    )
]
_AVERAGED = re.compile(r"\b(averaged?|mean|smoothed|interpolated|constant) (over|in|within|during)\b")
_EVENT = r"(circumcised|diagnosed|initiated|started( on)?( art| treatment)?|tested positive)"
NEW_CASES = re.compile(
    rf"\b{_EVENT} (in|during|within|per|each) (the |that )?(last |past |previous )?"
    rf"({_COUNT} )?{_LENGTH}s?\b(?! \d)"
    r"|\bnewly (circumcised|diagnosed|initiat\w+|enrolled|start\w+|on)\b"
    r"|\b(annual|yearly) (circumcision|diagnosis|initiation) rates?|\binitiation rates?"
    r"|\b(new circumcisions|new diagnoses|circumcisions performed)"
)
"""Marks of those who entered a state within some span, as against all who are in it."""
_AGE_OR_SEX = r"(?:(?:five|5).year )?(?:age|sex|gender)(?: groups?| bands?)?"
DISTRIBUTION = re.compile(
    rf"\bdistribution of (?:(?!\bby\b|prevalence|incidence|coverage).)* (?:by|across|over) {_AGE_OR_SEX}"
    rf"(?: and {_AGE_OR_SEX})?\b(?!,? and|, (?:\w+ )*(?:status|and)\b)"
    rf"|\b(?:{_AGE_OR_SEX}|per ?cent(?:age)?) distribution(?: by {_AGE_OR_SEX}\b(?!,? and))"
    r"|\b(?:age|sex) distribution of (?!(?:hiv |art )?(?:prevalence|incidence|coverage))|\bcolumn percent\w*"
)
"""Marks of shares that add up to one over ages or sexes, and so are no shares within each."""


def plain(text: str) -> str:
    """The text in lower case, without accents or footnote marks."""
    text = text.translate(_SIGNS)
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(text.casefold().split())


def clauses_of(text: str) -> list[str]:
    """The `plain` statements that a text makes about its figures as they stand."""
    sentences = [plain(sentence) for sentence in re.split(r"\n|\. ", text)]
    return [
        _NAMED_DENOMINATOR.sub("among ", _ASIDE.sub("", clause))
        for sentence in sentences
        if not _PROVENANCE.search(sentence)
        for clause in sentence[:1000].split("; ")
    ]


def denominators_in(clause: str) -> Iterator[tuple[str, re.Match[str]]]:
    """Each group that the figures may be a share of, with the words that say so."""
    for name, pattern in DENOMINATORS.items():
        if found := pattern.search(clause):
            yield name, found


def spans_in(clause: str) -> dict[float, str]:
    """The spans of time over which events are counted, in months, with the words that say so."""
    spans: dict[float, str] = {}
    for pattern in _SPANS:
        for found in pattern.finditer(_AVERAGED.sub("", clause)):
            said = found.groupdict()
            count, length = said.get("count") or "1", said.get("length") or "half"
            months = _ADJECTIVES.get(said.get("adjective", "")) or _MONTHS[length] * (
                _NUMBERS.get(count) or int(count)
            )
            spans.setdefault(months, found[0])
    return spans
