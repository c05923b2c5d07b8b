"""What a heading, a cell or a title says: its moment, sex, ages, year and unit."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from abm.data.csv_table import OLDEST_AGE, AgeBand
from abm.data.definitions import denominators_in, plain
from abm.data.surveys.parsing import vocabulary as v

ADULT_AGE = 15
EVERY_AGE = AgeBand(0, None)

_LEVEL = re.compile(r"\b(90|95|99) ?%? ?(?=\(?(ci|ui|ic|cl|conf|uncert|cred|lower|upper|[lu]c[il])\w*\b)")
_LEVEL_AFTER = re.compile(r"(?:(?<=\bci)|(?<=\bic)|(?<=lower)|(?<=upper)) ?\(?(90|95|99)\b ?%?")
_NUMBERS = {"hundred thousand": 100_000, "hundred": 100, "thousand": 1000}
_PER_IN_WORDS = re.compile(rf"\bper (?:one )?({'|'.join(_NUMBERS)})\b")
_PER = re.compile(r"(?:\bper|\bpour|/) ?(100[, ]?000|10[, ]?000|1[, ]?000|100)\b( ?pys?\b)?|‰")
_PERCENT = re.compile(r"%|\b(per ?cent(age)?|pct|pourcentage|percentagem)\b")
_FRACTION = re.compile(r"\bfractions?\b|[(\[]0-1[)\]]")
_YEAR = re.compile(
    r"(?:cy ?|yr ?)?(?<!\d)((?:19|20)\d\d)(?:\.\d+| ?q[1-4]| ?[-/] ?((?:19|20)?\d\d)(?![-/]?\d))?(?!\d)"
)
_AGES = re.compile(
    r"\[ ?(?P<start>\d{1,3})(?:\.0)? ?[:,;-] ?(?P<before>\d{1,3}|inf)(?:\.0)? ?[)\[]"
    r"|(?<![\d.-])y?(?P<first>\d{1,3})(?: ?(?:-+|to|a) ?| )(?P<last>\d{1,3})(?![\d.]|-\d)"
    r"|(?<![\d.])(?P<over>\d{1,2})(?: years)? ?(?:\+|plus|(?:and|or) (?:over|older|above)|(?:ans )?et plus)"
    r"|(?:≥|>=) ?(?P<least>\d{1,2})\b|(?:<|\bunder) ?(?P<under>\d{1,2})\b"
)
_NOISE = re.compile(
    r"\b(5|10|five|ten)[- ]year (age )?groups?|\bage groups?|\bper (person[- ])?year\b|\bannum\b"
)
_RUN_TOGETHER = re.compile(
    r"\b(national|hiv|art|ci|lower|upper)(?=prev|incid|coverage|low|high|upper|ci\b|bound)"
)


class Label(NamedTuple):
    """Each field is None where the text does not say."""

    moment: str | None = None
    sex: str | None = None
    ages: AgeBand | None = None
    year: int | None = None
    per: int | None = None
    """1 for a fraction, 100 for percent, 1000 for per 1,000."""
    part: str | None = None
    """What it is if not the value itself: a key of `PARTS` or a name in `PLAIN_HEADINGS`."""
    level: int | None = None
    """An interval's confidence, in percent."""
    denominator: str | None = None
    """Whom it is a share of: a key of `DENOMINATORS`, or the words that were not understood."""
    is_total: bool = False
    is_foreign: bool = False
    """Whether it has words outside the vocabulary, which could change its meaning."""

    @property
    def says_something(self) -> bool:
        return not self.is_foreign and self != Label()

    def clash_with(self, other: "Label") -> str | None:
        """The first field on which the two disagree. Either sex is within both."""
        for field in ("moment", "sex", "ages", "year", "per", "part", "denominator"):
            mine, theirs = getattr(self, field), getattr(other, field)
            if mine != theirs and not {mine, theirs} & {None, "both"}:
                return field
        return None

    def filled_from(self, other: "Label") -> "Label":
        merged = Label(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]
        return merged._replace(sex=other.sex) if merged.sex == "both" and other.sex else merged


@lru_cache(maxsize=8192)
def words_of(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


@lru_cache(maxsize=8192)
def squashed(heading: str) -> str:
    """A heading without its spaces and unit, as the vocabulary lists it."""
    text = _PERCENT.sub("", re.sub(r"\bin (?=per|pct)", "", plain(heading)))
    return re.sub(r"[(\[](years?|fraction|share|0-1)[)\]]|[\W_]", "", text)


def fieldwork_in(text: str) -> range | None:
    """The one year, or short span of years, that the text names."""
    spans = set()
    for first, last in _YEAR.findall(plain(text)):
        length = (int(last) - int(first)) % 100 if last else 0
        if length > 5 and len(last) == 4:
            return None
        spans.add(range(int(first), int(first) + 1 + (length if length <= 5 else 0)))
    longest = max(spans, key=len, default=range(0))
    is_one = all(span == longest or (len(span) == 1 and span[0] in longest) for span in spans)
    return longest if spans and is_one else None


def year_in(text: str) -> int | None:
    """The year of a survey: the middle of its fieldwork, or the later of two, so 2015-16 is 2016."""
    years = fieldwork_in(text)
    return years[len(years) // 2] if years else None


def _band(match: re.Match[str]) -> AgeBand:
    if match["under"]:
        return AgeBand(0, int(match["under"]) - 1)
    first = int(match["start"] or match["first"] or match["over"] or match["least"])
    last = int(match["before"].replace("inf", "999")) - 1 if match["before"] else int(match["last"] or 999)
    return AgeBand(first, None if last > OLDEST_AGE else last)


def _take_facts(text: str) -> tuple[Label, list[str]]:
    """Everything but the moment and the part, and the words that are left."""
    text = _NOISE.sub(" ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=CI)(?=[A-Z][a-z])", " ", text[:500])))
    text = _RUN_TOGETHER.sub(r"\1 ", text)
    text = _PER_IN_WORDS.sub(lambda match: f"per {_NUMBERS[match[1]]}", text)
    level = _LEVEL.search(text) or _LEVEL_AFTER.search(text)
    text = _LEVEL_AFTER.sub(" ", _LEVEL.sub(" ", text))
    units = {int(re.sub(r"\D", "", match[1] or "1000")) for match in _PER.finditer(text)}
    units |= {per for per, mark in ((100, _PERCENT), (1, _FRACTION)) if mark.search(text)}
    for mark in (_PER, _PERCENT, _FRACTION):
        text = mark.sub(" ", text)
    if year := year_in(text):
        text = _YEAR.sub(" ", text)
    bands = {_band(match) for match in _AGES.finditer(text)} | ({EVERY_AGE} if "all ages" in text else set())
    words = re.findall(r"[^\W_]+", _AGES.sub(" ", text))
    if not bands and "children" in words:
        bands = {AgeBand(0, ADULT_AGE - 1)}
    sexes = {v.SEXES[word] for word in words if word in v.SEXES}
    label = Label(
        sex="both" if len(sexes) > 1 or {"all", "sexes"} <= set(words) else min(sexes, default=None),
        ages=next(iter(bands)) if len(bands) == 1 else None,
        year=year,
        per=min(units) if len(units) == 1 else None,
        level=int(level[1]) if level else None,
        is_total=bool(v.TOTALS.intersection(words)),
        is_foreign=len(bands) > 1 or len(units) > 1 or any(b.first > (b.last or OLDEST_AGE) for b in bands),
    )
    said = {
        *v.SEXES,
        *v.TOTALS,
        *v.FILLERS,
        *(("young", "youth", "adolescents", "children") if bands else ()),
    }
    return label, [word for word in words if word not in said]


def _moment_named(words: str) -> str | None:
    if v.LIVING_TOGETHER.fullmatch(words):
        return "living_together"
    return next((name for name, pattern in v.MOMENTS.items() if pattern.fullmatch(words)), None)


def _denominators_in(text: str) -> Iterator[tuple[str, str, bool]]:
    """Each denominator that the text may state, the text without it, and whether it follows "among"."""
    for name, found in denominators_in(plain(text[:500])):
        people = [word for word in found[0].split() if word in v.SEXES or re.match(r"\d|to$", word)]
        before, after = found.string[: found.start()], found.string[found.end() :]
        yield name, " ".join([before, found["lead"] or "", *people, after]), not found["lead"]


def read_denominator(text: str) -> str | None:
    """Whom a cell such as "% of diagnosed" names. Words that are not understood are given as they stand."""
    for name, rest, _ in _denominators_in(text):
        if not _take_facts(rest)[1]:
            return name
    whom = re.search(r"\b(?:of|among) (.+)", plain(text))
    words = set(_take_facts(whom[1])[1]) - {"uninfected"} if whom else set()
    if not whom or not words:
        return None
    return "everyone" if words <= v.SAMPLED else whom[1]


@lru_cache(maxsize=8192)
def read_label(text: str) -> Label:
    """What a heading or a cell says. Every word must be understood, or the label is foreign."""
    whole = _read_words(text)
    stated = list(_denominators_in(text))
    if v.CONDITIONAL.search(plain(text)):
        stated.append(("diagnosed", v.CONDITIONAL.sub(" ", plain(text)), True))
    labels = [(_read_words(rest)._replace(denominator=name), is_among) for name, rest, is_among in stated]
    # In "% of PLHIV who know their status", those who know are what is counted.
    for label, is_among in sorted(labels, key=lambda each: not each[0].moment):
        if label.says_something and (label.moment or is_among or whole.is_foreign):
            return label
    return whole


def read_group_size(heading: str) -> Label | None:
    """Whom a heading such as "Number HIV positive" counts, as its `denominator`."""
    label, words = _take_facts(heading.replace("+", " positive") if "HIV+" in heading else heading)
    group = next((name for name, size in v.GROUP_SIZES.items() if size.fullmatch(" ".join(words))), None)
    return label._replace(denominator=group) if group and not label.per else None


def subject_of(clause: str) -> set[str]:
    """The words by which a footnote or a heading could name a figure, apart from its denominator."""
    return set(_take_facts(_title_denominator(clause)[1])[1]) - v.UNSPECIFIC


def _read_words(text: str) -> Label:
    if couples := v.COUPLES.get(words_of(text)):
        return Label(couples)
    label, words = _take_facts(text)
    if part := v.PLAIN_HEADINGS.get(squashed(text)):
        return Label(per=label.per, part=part)
    rest = " ".join(words)
    if not rest or _moment_named(rest):
        return label._replace(moment=_moment_named(rest))
    for part, pattern in v.PARTS.items():
        if pattern.search(rest):
            left = " ".join(pattern.sub(" ", rest, count=1).split())
            # "Number HIV positive" is a count of cases, where "prevalence_n" is a sample's size.
            if not left or (_moment_named(left) and (part not in v.SIZES or v.SAYS_RATE.search(left))):
                return label._replace(moment=_moment_named(left), part=part)
    return label._replace(is_foreign=True)


def _title_denominator(text: str) -> tuple[str | None, str]:
    """Whom a title says that its figures are a share of, and the title without those words."""
    for name, rest, is_among in _denominators_in(text):
        if is_among or _topics(rest) or f"of {name})" in plain(text):
            return name, rest
    return "diagnosed" if v.CONDITIONAL.search(plain(text)) else None, text


def _topics(text: str) -> list[str]:
    return [name for name, pattern in v.TOPICS.items() if pattern.search(words_of(text))]


def topics_in(text: str) -> list[str]:
    """The moments that a title speaks of, other than as a denominator."""
    return _topics(_title_denominator(text)[1])


def read_title(text: str) -> Label:
    """What a title or a file's name says, among words that need not be understood."""
    if (whole := read_label(text)).says_something and not whole.part:
        return whole
    denominator = _title_denominator(text)[0]
    if v.OTHER_PEOPLE.search(words_of(text)):
        return Label(denominator=denominator, is_foreign=True)
    # Single letters are sexes only in headings.
    label, _ = _take_facts(re.sub(r"(?i)(?<![^\W_])[mfw](?![^\W_])", " ", text))
    topics = topics_in(text)
    ages = label.ages
    # Two numbers in a title are as often a table's number or a date.
    is_usual = ages is not None and (ages.first % 5 == 0 or ages.first == 18) and (ages.last or 4) % 5 == 4
    moment = topics[0] if len(topics) == 1 else None
    return Label(
        moment, label.sex, ages if is_usual else None, label.year, label.per, denominator=denominator
    )
