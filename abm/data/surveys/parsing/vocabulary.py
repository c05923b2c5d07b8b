"""The words that survey files use. To read a new file, add its words here.

Patterns are matched against lower-case words without accents, separated by single spaces.
"""

import re

from abm.data.definitions import ART, WHO, WITH_HIV


def _spellings(**names: str) -> dict[str, str]:
    return {word: name for name, words in names.items() for word in words.split()}


ROLES = _spellings(
    moment="moment indicator indicatorname indicateur indicador statistic measure measurename series "
    "seriesname variable outcome",
    sex="sex gender sexname sexe sexo genre",
    age="age ages ageband agegroup agerange agebin agegr agegrp agecat agecategory agename ageclass "
    "groupedage groupedages tranchedage idade faixaetaria grupoetario edad",
    age_from="agefrom agemin minage agestart startage agelower agelow agelo fromage",
    age_to="ageto agemax maxage ageend endage ageupper agehigh agehi toage",
    year="year surveyyear time timeperiod period date annee ano calendarquarter surveymidcalendarquarter",
    survey="survey surveyid surveyname study enquete inquerito encuesta",
    source="source sources datasource",
    country="country countryname countrycode countryorarea iso iso2 iso3 iso2code iso3code isocode "
    "isoalpha2 isoalpha3 entity pays pais",
    place="area areaname areaid location locationname place geography geographicarea refarea",
    region="region regionname regionid province district county state zone admin1 provincia",
    level="arealevel adminlevel",
    group="characteristic characteristics characteristiclabel backgroundcharacteristic subgroup group "
    "populationgroup subpopulation disaggregation stratum residence restype hivstatus byvariablelabel "
    "wealth wealthquintile education maritalstatus riskgroup dim1 caracteristique",
    category="characteristiccategory",
    cause="cause causename disease",
    unit="unit units metric metricname unitofmeasure",
    denominator="universe basepopulation denominatorpopulation",
    weight="weight",
    fitted="fitted",
    experiment="experiment scenario policy",
)
"""What a column says about each row, by its heading without spaces."""

REMARK = re.compile(r"(note|comment|source|remark)s?( .*)?|.*\bfootnotes?")
"""Headings of columns that are never read."""

PLAIN_HEADINGS = _spellings(
    value="value target estimate est val mean obsvalue datavalue factvaluenumeric valeur valor",
    standard_error="se stderror stderr standarderror standarderrors",
    two_errors="twosigma",
    lower="factvaluenumericlow",
    upper="factvaluenumerichigh",
    effective_size="neff neffkish effectivecount effectivesamplesize ess",
    size="n number samplesize denominator nobservations nobs numbertested ntested tested effectif",
    unweighted_size="denominatorunweighted",
    weighted_size="denominatorweighted",
)
"""Headings, without spaces, of the value and of what gives its standard error."""

_CONFIDENCE = r"(ci|ui|cl|ic|(confidence|uncertainty|credible) (interval|limit)s?)"
_BOUND = rf"({_CONFIDENCE} )?(%s)( (bound|limit))?( {_CONFIDENCE})?"
_SIZE = r"(n|number|sample size|sample|denominator|count|total|base|effectif)( tested)?"
PARTS = {
    "lower": re.compile(rf"\b({_BOUND % 'lower|low|lo|lb|ll|lcl|lci|inf'}|ci l)\b"),
    "upper": re.compile(rf"\b({_BOUND % 'upper|high|hi|ub|ul|ucl|uci|sup'}|ci u)\b"),
    "interval": re.compile(rf"\b({_CONFIDENCE}|interval)\b"),
    "standard_error": re.compile(r"\b(se|s e|(standard|std) (error|err)s?)\b"),
    "unweighted_size": re.compile(rf"\b(unweighted( {_SIZE})?|{_SIZE} unweighted)\b"),
    "weighted_size": re.compile(rf"\b(weighted {_SIZE}|{_SIZE} weighted)\b"),
    "size": re.compile(r"\b(n|number|sample size|denominator|effectif)( tested)?\b"),
}
"""The same within a longer heading, such as "1990_lower" or "Men: 95% CI"."""
SIZES = ("effective_size", "unweighted_size", "size", "weighted_size")
"""The kinds of sample size, the best first."""
GROUP_SIZES = {
    "infected": re.compile(
        r"(unweighted )?(n|number) ((tested )?(hiv )?positives?|plhiv|living hiv|infected)"
    ),
    "diagnosed": re.compile(r"(unweighted )?(n|number) (diagnosed|aware( hiv)?( status)?)"),
}
"""Headings that count those of a sample who are in a denominator."""

SEXES = _spellings(
    men="men man male males m hommes homme masculin homens homem masculino hombres",
    women="women woman female females f w femmes femme feminin mulheres mulher feminino mujeres",
    both="both ensemble ambos",
)
TOTALS = frozenset(("all", "total", "overall", "national", "nationwide", "tous"))
_FILLERS = """a the of in on at to and or among for who are is that with their by age aged ages year years yrs
y old adult adults people persons person population general sexes respondents grouped rate share
prop proportion p value estimate estimated est annual data epi de du des la le les chez ans anos"""
FILLERS = frozenset(_FILLERS.split())
"""Words that do not change what a figure measures."""
UNSPECIFIC = frozenset(("hiv", "plhiv", "living", "status", "coverage", "number", "n", "ci", "last", "note"))
"""Words that a footnote may share with a heading that it is not about."""

_HIV = r"(hiv|vih)"
_INFECTED = r"(plhiv|living hiv|hiv positive)"
_CASUAL = r"(high(er)? risk|casual|non ?regular|non ?marital( non ?cohabiting| non ?cohabitating)?)"
MOMENTS = {
    name: re.compile(pattern)
    for name, pattern in {
        "hiv": rf"{_HIV}( positive| positif)?|({_HIV} )?(sero)?(prevalence|prevalencia|prev)( {_HIV})?"
        r"|hiv aids prevalence",
        "incidence": rf"({_HIV} )?(incidence|incidencia)( {_HIV})?( uninfected)?"
        r"|new hiv infections uninfected",
        "art_coverage": rf"(hiv )?(coverage )?({_INFECTED} )?(receiving )?{ART}( coverage)?( {_INFECTED})?"
        r"|treatment coverage|artcov",
        "diagnosed": rf"(hiv )?({_INFECTED} )?(diagnosed|(know|knows|knowledge|aware|awareness)( hiv)?"
        rf"( positive)? status|aware)( {_INFECTED})?",
        "circumcised": r"circumcised|(prevalence )?circumcision( coverage| prevalence)?",
        "condom_share": rf"condom|condom use( during)?( last)? {_CASUAL}( sex| partner)?"
        rf"( {_CASUAL} partner)?|condom use last sex {_CASUAL} partner",
        "married": r"(currently )?married|(current marital status )?(currently )?married "
        r"(living )?(union|together|cohabiting)|current marital status married",
        "single": r"(current marital status )?single",
        "ever_married": r"ever married",
        "never_married": r"(current marital status )?never (married|union)",
        "no_partner_12m": r"no (partner|sex) ?(12m|(last|past) 12 months)",
        "spouse_only_12m": r"spouse only 12m|one cohabiting partner|sexcohab",
        "casual_partner_12m": r"casual partner 12m|non ?regular multiple|sexnonregplus",
        "discordant": r"discordant( affected)?",
    }.items()
}
"""What is left of a label without its sex, ages, year, unit and fillers must match one of these in full.
So "HIV prevalence among sex workers" is no moment. All are shares but incidence."""

LIVING_TOGETHER = re.compile(
    r"(current marital status )?(living together|cohabiting|cohabitation|(consensual|informal) union"
    r"|living partner)"
)
"""A share of everyone that is no moment, but part of `married`."""
IN_UNION = re.compile(r"\b(union|together|cohabiting)\b")
FORMERLY_MARRIED = re.compile(r"\b(widowed|divorced|separated|(formerly|previously) married)\b")

COUPLES = {
    "couple both hiv positive": "couples_both",
    "man hiv positive woman hiv negative": "couples_man",
    "woman hiv positive man hiv negative": "couples_woman",
}
"""Shares of all couples, which together give `discordant`."""

REPORTED_AS = dict.fromkeys(COUPLES.values(), "discordant") | {
    "never_married": "ever_married",
    "living_together": "married",
}
"""What files give on the way to a moment."""

AMONG_OTHERS = re.compile(
    rf"\bamong(?:st)? (?>{WHO}(?:{WITH_HIV} {WHO})?)(?!(?:in|by|from|and|of|for|at|according|de facto"
    rf"|young|youth|adolescents?|population|general|individuals|ages?|old(?:er)?|{WITH_HIV})\b)"
    r"(?!(?:adults?|people|persons|respondents|participants|(?:wo)?men|(?:fe)?males|years)\b)[a-z]+"
)
"""In a title, people whom no other pattern knows."""
SAMPLED = frozenset(("those", "tested", "interviewed", "surveyed", "participants", "sample"))
"""Words for everyone in a survey."""
IN_THOUSANDS = re.compile(r"(?<!per )\b(thousands?|millions?)\b|^000s?$|\bin 000s?\b")

CONDITIONAL = re.compile(r"\bconditional\b")
"""Each step of a conditional cascade is a share of the step before."""
CASCADE = re.compile(r"\b(90 90 90|95 95 95|cascade)\b")

TOPICS = {
    "hiv": re.compile(r"(?<!\bart )\b(prevalence|prevalencia)\b(?! of (?!hiv))"),
    "incidence": re.compile(r"\bincidence\b(?! of (?!hiv))"),
    "art_coverage": re.compile(rf"\b{ART} coverage|\bcoverage .*\b{ART}\b|\b(on|receiving) {ART}\b"),
    "diagnosed": re.compile(r"\b(know|knowledge of|aware of) (their )?(hiv )?status"),
    "circumcised": re.compile(r"\bcircumcis"),
}
"""What a title or a file's name is about, if it has just one of these and nothing from `OTHER_PEOPLE`."""

OTHER_PEOPLE = re.compile(
    r"\b(urban|rural|sex workers?|fsw|msm|sex with men|inject|pwid|prisoners?|transgender|pregnan|antenatal"
    r"|anc\b|pmtct|couples|viral|syphilis|hepatitis|tuberculosis|tb\b|malaria|herpes|hsv|ratio\b|change\b)"
)
"""Marks of another population, disease or measure."""

SURVEY_NAME = re.compile(r"\b([A-Z]*(DHS|PHIA|AIS|MICS)|SHIMS\d?|EDS)\b")
SAYS_RATE = re.compile(r"prev|coverage|incidence|prop|share|rate|use|\bp\b")
"""Under a label without one of these, whole numbers may be counts."""

SAME_COUNTRY = (
    ("eswatini", "swaziland"),
    ("tanzania", "united republic of tanzania"),
    ("cote d ivoire", "cote divoire", "ivory coast"),
    ("democratic republic of the congo", "congo dem rep", "congo democratic republic", "dr congo", "drc"),
    ("congo", "congo rep", "republic of the congo", "republic of congo"),
    ("cabo verde", "cape verde"),
    ("viet nam", "vietnam"),
    ("russia", "russian federation"),
)
