"""The words that survey files use. To read a new file, add its words here.

Patterns are matched against lower-case words without accents, separated by single spaces.
"""

import re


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

_HIV = r"(hiv|vih)"
_INFECTED = r"(plhiv|living hiv|hiv positive)"
_ART = r"(art|arv|arvs|antiretroviral (therapy|treatment))"
_CASUAL = r"(high(er)? risk|casual|non ?regular|non ?marital( non ?cohabiting| non ?cohabitating)?)"
MOMENTS = {
    name: re.compile(pattern)
    for name, pattern in {
        "hiv": rf"{_HIV}( positive| positif)?|({_HIV} )?(sero)?(prevalence|prevalencia|prev)( {_HIV})?"
        r"|hiv aids prevalence",
        "incidence": rf"({_HIV} )?(incidence|incidencia)( {_HIV})?( uninfected)?"
        r"|new hiv infections uninfected",
        "art_coverage": rf"(hiv )?(coverage )?({_INFECTED} )?(receiving )?{_ART}( coverage)?( {_INFECTED})?"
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

_WHO = (
    r"(?:(?:all|the|those|adults?|people|persons|respondents|men|women|males|females|aged?|years|who|that"
    r"|are|were|have|been|\d\d ?(?:-|to) ?\d\d|\d\d\+) )*"
)
_WITH_HIV = r"(?:plhiv|plwh|living with hiv|with hiv|hiv[- ]?(?:positive|infected)|infected)"
_SHARE_OF = r"(?P<lead>%|\b(?:per ?cent(?:age)?|pct|share|proportion|fraction|out)) of"
_PEOPLE = r"(?: (?:adults|people|persons|population|respondents|men|women)\b)?"
# "% of men circumcised" counts the circumcised, where "% of circumcised men" divides by them.
_AS_ADJECTIVE = r"(?(lead)(?= (?:adults|people|men|women)\b))"
DENOMINATORS = {
    # After "of", a list goes on to name what is counted: "% of PLHIV diagnosed and on ART".
    name: re.compile(
        rf"(?:{_SHARE_OF}|\bamong(?:st)?) {_WHO}(?>{words})\b{_PEOPLE}(?(lead)(?!,? (?:and|or)\b|, on\b))"
    )
    for name, words in {
        "diagnosed": rf"(?:{_WITH_HIV} {_WHO})?(?:diagnosed(?: with hiv| plhiv)?|(?:know(?:ing)?|aware of) "
        r"(?:their )?(?:hiv[- ])?(?:positive )?status|aware)",
        "infected": _WITH_HIV,
        "treated": rf"(?:on|receiving) (?:{_ART}|treatment)",
        "sexually_active": r"sexually active|had (?:sex|sexual intercourse) in the (?:last|past) "
        r"(?:12 months|year)",
        "ever_had_sex": r"ever had (?:sex|sexual intercourse)",
        "ever_married": r"ever[- ]married",
        "never_married": rf"(?:never[- ]married|unmarried){_AS_ADJECTIVE}",
        "married": rf"(?:currently )?married{_AS_ADJECTIVE}",
        "circumcised": rf"circumcised{_AS_ADJECTIVE}",
        "uncircumcised": r"uncircumcised",
        "ever_tested": r"(?:ever|previously) (?:been )?tested",
        "eligible": rf"(?:{_WITH_HIV} {_WHO})?(?:(?:art[- ])?eligible for (?:{_ART}|treatment)|in need)",
    }.items()
} | {
    "everyone": re.compile(
        rf"{_SHARE_OF} (?:(?:(?:the|all|total|whole|general|adult|male|female) )*(?:population|respondents)"
        rf"|all (?:adults|people|men|women)|(?:adults|men|women)(?=\)|$))\b(?! {_WHO}{_WITH_HIV})"
    )
}
"""How a text says whom its figures are a share of. These are matched against `plain` text, in order."""

AMONG_OTHERS = re.compile(
    rf"\bamong(?:st)? (?>{_WHO}(?:{_WITH_HIV} {_WHO})?)(?!(?:in|by|from|and|of|for|at|according|de facto"
    rf"|young|youth|adolescents?|population|general|individuals|ages?|old(?:er)?|{_WITH_HIV})\b)"
    r"(?!(?:adults?|people|persons|respondents|participants|(?:wo)?men|(?:fe)?males|years)\b)[a-z]+"
)
"""In a title, people whom no other pattern knows."""
SAMPLED = frozenset(("those", "tested", "interviewed", "surveyed", "participants", "sample"))
"""Words for everyone in a survey."""
OTHER_SPAN = re.compile(
    r"\b(person (month|week|day)s?|per (month|quarter|week|day)|incidence over (?!1 year|one|12 months)"
    r"|(cumulative|monthly|quarterly|weekly|([2-9]|10|two|three|four|five|six|ten) (year|month))"
    r"( hiv)? incidence)"
)
"""Marks of incidence that is not yearly."""
IN_THOUSANDS = re.compile(r"(?<!per )\b(thousands?|millions?)\b|^000s?$|\bin 000s?\b")

CONDITIONAL = re.compile(r"\bconditional\b")
"""Each step of a conditional cascade is a share of the step before."""
CASCADE = re.compile(r"\b(90 90 90|95 95 95|cascade)\b")

TOPICS = {
    "hiv": re.compile(r"(?<!\bart )\b(prevalence|prevalencia)\b(?! of (?!hiv))"),
    "incidence": re.compile(r"\bincidence\b(?! of (?!hiv))"),
    "art_coverage": re.compile(rf"\b{_ART} coverage|\bcoverage .*\b{_ART}\b|\b(on|receiving) {_ART}\b"),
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
