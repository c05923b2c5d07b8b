"""Small Spectrum files of each layout, for a made-up country whose true figures are known in closed form."""

import csv
import io
import zipfile

import numpy as np

YEARS = np.arange(1970, 2026)
AGES = np.arange(81)
SEXES = ("Males", "Females")
# By the year in which the file was saved.
LAYOUTS = {
    saved: dict(zip(("version", "people", "by_age", "knowledge", "surveys"), layout, strict=True))
    for saved, *layout in [
        (2017, "5.571", " MV2", " MV", None, (" MV2", " MV")),
        (2018, "5.63", " MV", " MV2", None, (" MV3", " MV")),
        (2019, "5.756", " MV3", " MV2", " MV", (" MV3", " MV")),
        (2022, "6,19", " MV3", " MV2", " MV3", (" MV4", " MV2")),
        (2023, "6.2 Beta 25", " MV3", " MV2", " MV3", (" MV4", " MV2")),
        (2025, "6.37", " MV3", " MV2", " MV4", (" MV5", " MV3")),
    ]
}


def hazard(sex, age, time):
    """Steep in age and time, so that half a year's slip in either shows."""
    return (0.002, 0.0015)[sex] * np.exp(0.06 * (age - 15) - 0.025 * (time - 1970))


def prevalence(sex, time):
    """The same at every age."""
    return (0.08, 0.12)[sex] / (1 + np.exp(-(time - 1990) / 4))


def treated(sex, time):
    return np.clip((time - 2004) * (0.035, 0.04)[sex], 0, 1)


def knowing(sex, time):
    return 0.4 + 0.6 * treated(sex, time)


def count_date(saved):
    """As a fraction of the year."""
    return 1.0 if saved >= 2023 else 0.5


def census(saved, migration=0.01):
    """Counts by sex, age and year, stepped as Spectrum does. Migrants peak at `migration` of 1970's men."""
    date = count_date(saved)
    shares = np.exp(-(((np.arange(17) - 5) / 3) ** 2))
    shares /= shares.sum()
    moving = np.outer([1, -0.5], migration * 300_000 * np.sin((YEARS - 1970) / 6))
    survival = np.exp([-hazard(sex, np.arange(82)[:, None], YEARS + date - 0.5) for sex in (0, 1)])
    people, deaths = np.zeros((2, 2, 81, len(YEARS)))
    people[..., 0] = 10_000 * np.exp(-0.03 * AGES)
    for at in range(1, len(YEARS)):
        for sex in (0, 1):
            arriving = moving[sex, at] * np.repeat(shares / 5, 5)[:81]
            arriving = arriving[1:] if date == 1 else (arriving[1:] + arriving[:-1]) / 2
            before = people[sex, :-1, at - 1]
            deaths[sex, 1:, at] = 0.03 * prevalence(sex, YEARS[at]) * before
            people[sex, 1:, at] = before * survival[sex, 1:81, at] - deaths[sex, 1:, at] + arriving
            people[sex, 0, at] = 10_000 * 1.02**at
    infected = people * np.array([prevalence(sex, YEARS + date) for sex in (0, 1)])[:, None]
    on_art = infected * np.array([treated(sex, YEARS + date) for sex in (0, 1)])[:, None]
    return people, infected, on_art, deaths, survival, moving, shares


def bands(counts):
    """The total, and then five-year bands."""
    return [counts.sum(axis=0), *(counts[age : age + 5].sum(axis=0) for age in range(0, 81, 5))]


def labelled(values, *, titles=False, ages=True):
    rows = []
    for sex, of_sex in zip(SEXES, values, strict=True):
        rows += [[sex]] * titles
        for age, row in enumerate(of_sex):
            label = ("Age: 80+" if age == 81 else f"Age: {age}") if ages else ""
            rows.append([sex if age == 0 and not titles else "", label, *row])
    return rows


def in_threes(men, women):
    return [["", "", *row] for pair in zip(men, women, strict=True) for row in (sum(pair), *pair)]


def survey_rows(name, figures, extra=0):
    """`figures` has the value, limits and sample size of some (sex, first age)."""
    rows = [[name]]
    for sex in ("Male+Female", *SEXES):
        for age in range(0, 81 + 5 * extra, 5):
            label = " 80+ " if age >= 80 else f" {age or 2}-{age + 4} "
            rows.append([sex if age == 0 else "", label, 0, *figures.get((sex, age), (0, 0, 0, 0))])
    return rows


def survey_blocks(prefix, versions, surveys, extra=0):
    """`surveys` is a list of (name, year, used, figures)."""
    data, details = versions
    names, years, used, _ = zip(*surveys, strict=True)
    return {
        f"{prefix}Data{data}": [row for s in surveys for row in survey_rows(s[0], s[3], extra)],
        f"{prefix.replace('Su', 'SU') if details == ' MV' else prefix}Name{details}": [["", "", *names]],
        f"{prefix}Year{details}": [["", "", *years]],
        f"{prefix}Used{details}": [["", "", *used]],
    }


SURVEYS = [
    ("2004 DHS", 2004, 1, {("Males", 15): (4, 2, 6, 400), ("Females", 45): (0, 0, 3.92, 90)}),
    ("2015-16 PHIA", 2015, 1, {("Females", 20): (10, 0, 0, 896), ("Males", 10): (1, 0.5, 2, 500)}),
    ("Prevalence survey 3", 1990, 0, {}),
]


def blocks_of(saved, migration=0.01, surveys=SURVEYS):
    """Each tag's rows, without the first column."""
    layout = LAYOUTS[saved]
    people, infected, on_art, deaths, survival, moving, shares = census(saved, migration)
    adults = infected[:, 15:].sum(axis=1)
    in_december = [np.interp(YEARS + 1, YEARS + count_date(saved), row) for row in adults]
    on_art_in_december = [treated(sex, YEARS + 1) * in_december[sex] for sex in (0, 1)]
    parts = (("Total", 1), ("Urban", 0.3), ("Rural", 0.7)) if layout["people"] == " MV2" else (("", 1),)
    blocks = {
        "FirstYear MV2": [[], ["<Value>", "", YEARS[0]]],
        "FinalYear MV2": [[], ["<Value>", "", YEARS[-1]]],
        "ValidVers MV": [["<Value>", "", layout["version"]]],
        "ValidDate MV": [["<Value>", "in any locale", (saved - 1900) * 365.25 + 130]],
        "Sources MV": [["<Value>", "", 'A note, "quoted"\non two lines']],
        f"BigPop{layout['people']}": [["<Value>", "", *YEARS]]
        + [
            ["", f"{SEXES[sex]}; {part} Age {age}", *(share * people[sex, age])]
            for sex in (0, 1)
            for part, share in parts
            for age in AGES
        ],
        "SurvRate MV2": labelled(survival),
        "MigrRate MV2": [
            ["Male Migration"],
            ["All ages", "", *moving[0]],
            ["Female Migration"],
            ["All ages", "", *moving[1]],
        ],
        "MigrAgeDist MV2": labelled([np.outer(100 * shares, YEARS > 0)] * 2, ages=False),
        f"HIVBySingleAge{layout['by_age']}": labelled(infected, titles=layout["by_age"] == " MV"),
        f"AidsDeathsByAge{layout['by_age']}": labelled(deaths, titles=layout["by_age"] == " MV", ages=False),
        "HIV MV": in_threes(*map(bands, infected)),
        "OnART MV": in_threes(*map(bands, on_art)),
        "AIDSDeaths MV2": labelled(map(bands, deaths), ages=False),
        "HAARTBySex MV": by_sex(*on_art_in_december),
        "HAARTBySexPerNum MV": by_sex(0 * YEARS, 0 * YEARS),
        "CD4ThreshHoldAdults MV": [
            ["<Value>", "", *np.select([YEARS < 2010, YEARS < 2015], [200, 350], 999)]
        ],
        "EPPCountryName MV": [["<Value>", "", "Côte d'Exemple"]],
    }
    if saved > 2017:
        blocks["OnARTBySingleAge MV"] = in_threes(*on_art)
    if version := layout["knowledge"]:
        given = (YEARS >= 2010) & (saved > YEARS)
        counts = [np.where(given, knowing(sex, YEARS + 1) * in_december[sex], -9999) for sex in (0, 0, 1)]
        shown = {" MV": lambda row: ["", *row[given]], " MV3": lambda row: ["", *row[40:]], " MV4": list}
        blocks[f"KnowledgeOfStatusInput{version}"] = [["", "", *shown[version](row)] for row in counts]
    return blocks | (survey_blocks("PrevSurvey", layout["surveys"], surveys) if surveys else {})


def by_sex(men, women):
    return [["Male+Female", "", *(0 * YEARS)], ["Males", "", *men], ["Females", "", *women]]


def text_of(blocks, decimal="."):
    def cell(value):
        return f"{value:.9g}".replace(".", decimal) if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["Tag", "Description", "Notes", "Data"])
    for tag, rows in blocks.items():
        writer.writerows([[f"<{tag}>", "", ""], *(["", *map(cell, row), "", ""] for row in rows), ["<End>"]])
    return text.getvalue()


def pack(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content.encode("utf-8-sig") if isinstance(content, str) else content)
    return path
