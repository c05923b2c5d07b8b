"""Each publisher's layout, with made-up figures."""

import pytest
from pytest import approx
from survey_files import errors, of_interval, of_sample, read, saved, short

import abm
from abm.studies.targets import read_observations

AIDSINFO = """Country,2001,2001_lower, 2001_upper, 2001_Footnote,2002,2002_lower, 2002_upper, 2002_Footnote
Niger,0.4,<0.1 ,0.6,,<0.1 ,<0.1 , <0.1,
Nigeria,0.9,0.7,1.2,,0.8,0.6,1,
Côte d'Ivoire,... ,... , ...,"Not available, yet.",5,4,6,
"""
DHS_API = """ISO3,Indicator,Value,CountryName,SurveyYear,SurveyId,IndicatorId,CharacteristicCategory,\
CharacteristicLabel,ByVariableLabel,IsTotal,RegionId,DenominatorWeighted,DenominatorUnweighted,CILow,CIHigh
#country+code,#indicator+name,#indicator+value+num
""" + "".join(
    f'ZMB,"{name}",{value},Zambia,2007,ZM2007DHS,X,{group},,0,{region},900,1000,{interval}\n'
    for name, value, group, region, interval in [
        ("HIV prevalence among women", 0.9, "Total 15-49,Total 15-49", "", "0.5,1.3"),
        ("HIV prevalence among women", 0.4, "Age (5-year groups),15-19", "", ","),
        ("HIV prevalence among women", 0.8, "Residence,Urban", "", ","),
        ("HIV prevalence among women", 0.7, "Years since marriage,20-24", "", ","),
        ("HIV prevalence among women", 0.6, "Total 15-49,Total 15-49", "ZMDHS1", ","),
        ("Number of women interviewed and tested", 900, "Total 15-49,Total 15-49", "", ","),
        ("HIV prevalence among young men aged 15-24", 0.3, "Total,Total", "", ","),
        ("Circumcised men HIV positive", 10.8, "Total 15-49,Total 15-49", "", ","),
        ("Current marital status [Men]: Never married", 40, "Total 15-49,Total 15-49", "", ","),
        ("Couple both HIV positive", 8, "Total,Total", "", ","),
        ("Man HIV positive, woman HIV negative", 7, "Total,Total", "", ","),
        ("Woman HIV positive, man HIV negative", 5, "Total,Total", "", ","),
        ("HIV prevalence among couples: Total", 100, "Total,Total", "", ","),
    ]
)
NAOMI = """indicator,survey_id,survey_mid_calendar_quarter,area_id,area_name,res_type,sex,age_group,\
n_clusters,n_observations,n_eff_kish,estimate,std_error,ci_lower,ci_upper
prevalence,A2004DHS,CY2004Q4,ZMB,Zambia - Demo,all,male,Y015_019,50,500,400,0.02,0.007,0.01,0.04
prevalence,A2004DHS,CY2004Q4,ZMB,Zambia - Demo,urban,male,Y015_019,50,500,400,0.05,0.007,0.01,0.06
prevalence,A2004DHS,CY2004Q4,ZMB_1_1,Northern,all,male,Y015_019,50,500,400,0.03,0.007,0.01,0.04
prevalence,A2004DHS,CY2004Q4,ZMB,Zambia - Demo,all,male,Y000_064,50,500,400,0.03,0.007,0.01,0.04
recent_infected,B2016PHIA,CY2016Q1,ZMB,Zambia - Demo,all,male,Y015_019,50,500,400,0.02,0.007,0.01,0.04
art_coverage,B2016PHIA,CY2016Q1,ZMB,Zambia - Demo,all,female,Y050_999,5,8,6,1,0,1,1
"""


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("a.csv", {"moment": "hiv", "age": "15-49"}, "hiv 2001 both 15-49 0.009"),
        ("a.csv", {"moment": "incidence", "age": "15-49"}, "incidence 2001 both 15-49 0.0009"),
        ("aidsinfo_incidence.csv", {"age": "15+"}, "incidence 2001 both 15+ 0.0009"),
        (
            "New HIV infections_HIV incidence per 1000 population (15-49).csv",
            {},
            "incidence 2001 both 15-49 0.0009",
        ),
        (
            "People living with HIV_HIV Prevalence_Population_ Young women (15-24).csv",
            {},
            "hiv 2001 women 15-24 0.009",
        ),
    ],
)
def test_aidsinfo_is_in_percent_or_per_1000_and_named_by_its_file(tmp_path, name, options, expected):
    found = read(tmp_path, AIDSINFO, name, country="nigeria", **options)
    value = found.observations[0].value
    assert short(found)[0] == expected and found.observations[0].source == "UNAIDS estimate"
    assert errors(found)[0] == of_interval(value * 7 / 9, value * 12 / 9)


def test_aidsinfos_inexact_cells_are_skipped_and_half_an_interval_serves(tmp_path):
    found = read(tmp_path, AIDSINFO, country="Niger", moment="hiv", age="15-49")
    assert short(found) == ["hiv 2001 both 15-49 0.004"] and errors(found) == [of_interval(0.002, 0.006)]
    assert "<0.1" in found.notes[0]
    assert short(read(tmp_path, AIDSINFO, country="Ivory Coast", moment="hiv", age="15-49")) == [
        "hiv 2002 both 15-49 0.05"
    ]


def test_all_that_a_file_leaves_unsaid_is_asked_at_once(tmp_path):
    with pytest.raises(abm.InputError, match=r"(?s)3 problems.*country=.*age=.*moment="):
        read(tmp_path, AIDSINFO)


def test_a_files_name_is_not_overruled_nor_trusted_for_other_people(tmp_path):
    with pytest.raises(abm.InputError, match=r"moment = hiv\. It has: incidence"):
        read(tmp_path, AIDSINFO, "incidence.csv", country="Niger", moment="hiv", age="15-49")
    with pytest.raises(abm.InputError, match="does not say what"):
        read(tmp_path, AIDSINFO, "HIV prevalence among sex workers.csv", country="Niger", age="15-49")
    with pytest.raises(abm.InputError, match="include children"):
        read(tmp_path, AIDSINFO, "HIV incidence per 1000 population_ All ages.csv", country="Niger")


def test_unaids_bounds_in_rows_are_not_taken_for_values(tmp_path):
    text = "Indicator,Unit,Subgroup,Area,Area ID,Time Period,Source,Data value\n" + "".join(
        f"{name},Adults (15-49) {part}estimate,Zambia,ZMB,2005,UNAIDS_Estimates_,{value}\n"
        for name in ("HIV Prevalence,Percent", "HIV Incidence per 1000 population,Rate", "AIDS deaths,Number")
        for part, value in (("lower ", 11), ("", 12), ("upper ", 14))
    )
    found = read(tmp_path, text, country="zmb")
    assert short(found) == ["hiv 2005 both 15-49 0.12", "incidence 2005 both 15-49 0.012"]
    assert errors(found) == [of_interval(0.11, 0.14), of_interval(0.011, 0.014)]
    assert "estimate" in found.observations[0].source.split()


@pytest.mark.parametrize("years", ['"2000","2001",', "2000 [YR2000],2001 [YR2001]"])
def test_the_world_banks_labels_give_sex_ages_and_unit(tmp_path, years):
    text = f""""Data Source","World Development Indicators",

"Last Updated Date","2017-02-01",

"Country Name","Country Code","Indicator Name","Indicator Code",{years}
"Swaziland","SWZ","Prevalence of HIV, female (% ages 15-24)","A","","0.15",
"Swaziland","SWZ","Incidence of HIV (% of uninfected population ages 15-49)","B","0.05","..",
"Swaziland","SWZ","Incidence of HIV, ages 15-24 (per 1,000 uninfected population ages 15-24)","C","2","",
"Swaziland","SWZ","Incidence of HIV, all (per 1,000 uninfected population)","D","1","",
"Swaziland","SWZ","Women's share of population ages 15+ living with HIV (%)","E","60","",
"Swaziland","SWZ","Antiretroviral therapy coverage for PMTCT (% of pregnant women)","F","6","",
"Swaziland","SWZ","Antiretroviral therapy coverage (% of people living with HIV)","G","1","",
"World","WLD","Prevalence of HIV, total (% of population ages 15-49)","H","0.8","0.8",
"""
    found = read(tmp_path, text, country="Eswatini")
    assert short(found) == [
        "hiv 2001 women 15-24 0.0015",
        "incidence 2000 both 15-49 0.0005",
        "incidence 2000 both 15-24 0.002",
        "art_coverage 2000 both 0.01",
    ]
    assert {obs.source for obs in found.observations} == {"World Bank estimate"}


def test_the_dhs_api_gives_only_national_figures_of_everyone(tmp_path):
    found = read(tmp_path, DHS_API)
    assert short(found) == [
        "hiv 2007 women 15-49 0.009",
        "hiv 2007 women 15-19 0.004",
        "hiv 2007 men 15-24 0.003",
        "ever_married 2007 men 15-49 0.6",
        "discordant 2007 both 0.6",
    ]
    assert errors(found)[:2] == [of_interval(0.005, 0.013), of_sample(0.004, 1000)]
    assert errors(found)[-1] == of_sample(0.6, 200)
    assert [note for note in found.notes if "skipped" in note] == found.notes[:1]
    assert all(word in found.notes[0] for word in ("Urban", "ZMDHS1", "Number of women"))


def test_the_case_of_headings_and_names_changes_nothing(tmp_path):
    header, rows = DHS_API.split("\n", 1)
    shouted = f"{header.upper()}\n{rows.replace('ZMB', 'zmb.', 2).replace('Zambia', 'ZAMBIA', 1)}"
    assert read(tmp_path, shouted).observations == read(tmp_path, DHS_API).observations


def test_statcompilers_indicators_span_their_columns(tmp_path):
    condoms = "Condom use at last higher risk sex (with a non-marital, non-cohabiting partner) [Men]"
    rows = [
        ["", "", condoms, "", "Higher risk sex in the last year [Men]", "", "HIV prevalence among women"],
        [],
        [
            "Country",
            "Survey",
            "Total",
            "Total 15-49",
            "Total",
            "Total 15-49",
            "Age (5-year groups) : 15-19",
            "Residence : Urban",
        ],
        ["Benin", "2011-12 DHS", 45.2, 46, 38.9, 43.4, 0.4, 1.9],
        ["Benin", "2006 DHS", None, 42.125, 31.1, 34.9],
        ["Togo", "2006 DHS", 1, 2, 3, 4, 5, 6],
        [condoms, "Percentage of men who used a condom in the last 12 months."],
        ["ICF, 2015. The DHS Program STATcompiler. http://www.statcompiler.com. May 2 2020"],
    ]
    assert short(read(tmp_path, {"Indicator Data": rows}, country="Benin")) == [
        "condom_share 2012 men 15-49 0.46",
        "hiv 2012 women 15-19 0.004",
        "condom_share 2006 men 15-49 0.42125",
    ]
    assert short(read(tmp_path, {"Data": rows}, country="Benin", survey="DHS 2006")) == [
        "condom_share 2006 men 15-49 0.42125"
    ]


def test_naomis_areas_are_left_out_unless_asked_for(tmp_path):
    found = read(tmp_path, NAOMI, country="Zambia")
    assert short(found) == ["hiv 2004 men 15-19 0.02", "art_coverage 2016 women 50+ 1"]
    assert errors(found) == [0.007, of_sample(0.8, 10)]
    assert read(tmp_path, NAOMI).observations == found.observations
    assert short(read(tmp_path, NAOMI, country="Northern")) == ["hiv 2004 men 15-19 0.03"]
    with pytest.raises(abm.InputError, match="no country called Kenya"):
        read(tmp_path, NAOMI, country="Kenya")


def test_emod_has_0_for_men_and_bins_that_exclude_their_end(tmp_path):
    text = "Year,Gender,AgeBin,start age,Count,NationalPrevalence,lb,ub\n"
    found = read(tmp_path, f"{text}2007,0,[15:20),15,900.0,0.02,0.01,0.03\n2007.5,1,[20:25),20,800.0,0.3,,\n")
    assert short(found) == ["hiv 2007 men 15-19 0.02", "hiv 2007 women 20-24 0.3"]
    assert errors(found) == [of_interval(0.01, 0.03), of_sample(0.3, 800)]


def test_every_sheet_of_a_workbook_is_read(tmp_path):
    top = ["Year", "Province", "Gender", "AgeBin"]
    sheets = {
        "Read me": [["Fill in the other sheets"]],
        "Obs-Prevalence": [
            [*top, "Prevalence", "two_sigma"],
            [2007, "All", "Male", "[15:50)", 0.1, 0.02],
            [2007, "Kisumu", "Male", "[15:50)", 0.2, 0.02],
        ],
        "Obs-OnART": [[*top, "OnART"], [2007, "All", "Male", "[15:100)", 52000]],
    }
    found = read(tmp_path, sheets)
    assert short(found) == ["hiv 2007 men 15-49 0.1"] and errors(found) == [0.01]
    assert found.observations[0].place.endswith("t.xlsx, sheet Obs-Prevalence, line 2")


def test_stisims_headings_exclude_round_upper_ages(tmp_path):
    text = (
        "time,hiv.n_infected,hiv.prevalence,syphilis.prevalence,hiv.prevalence_15_49,hiv.prevalence_f_15_20,"
    )
    text += "hiv_epi.incidence_m_18_49,hiv.on_art\n"
    text += "".join(f"{year},90,0.06,0.02,0.1{year % 10},,,4000\n" for year in range(2000, 2004))
    found = read(tmp_path, f"{text}2004,90,0.06,0.02,0.14,0.05,0.01,5000\n", year=2004)
    assert short(found) == [
        "hiv 2004 both 15-49 0.14",
        "hiv 2004 women 15-19 0.05",
        "incidence 2004 men 18-49 0.01",
    ]
    assert [obs.source for obs in found.observations] == ["t estimate", "t", "t"]


@pytest.mark.parametrize(
    "header",
    [
        ",Males,,Females,\nAge,Percentage HIV positive,Number,Percentage HIV positive,Number",
        "Age,Males,,Females,\n,% HIV positive,N,% HIV positive,N",
        "Age group,Men (%),Men n,Women (%),Women n",
    ],
)
def test_a_table_typed_from_a_report(tmp_path, header):
    text = f"""Table 6.3.A HIV prevalence by age and sex: ZAMPHIA 2016
{header}
0-17 months,,,,
10-14,0.5,900,0.6,900
15-19,0.9,"1,489",(2.0),34
20–24,*,20,5.2†,"1,434"
Total 15-49,7.8,"5,000",12.1,"6,000"
"Note: figures in parentheses rest on 25-49 people, or so."
"""
    found = read(tmp_path, text)
    assert short(found) == [
        "hiv 2016 men 15-19 0.009",
        "hiv 2016 women 15-19 0.02",
        "hiv 2016 women 20-24 0.052",
        "hiv 2016 men 15-49 0.078",
        "hiv 2016 women 15-49 0.121",
    ]
    assert errors(found)[:3] == [of_sample(0.009, 1489), of_sample(0.02, 34), of_sample(0.052, 1434)]


def test_sections_of_a_report_table_hold_for_the_rows_under_them(tmp_path):
    text = """Background characteristic,Percentage HIV positive,Number
Women,,
Age,,
15-19,3.7,500
Residence,,
Urban,18,400
Marital status,,
Married,12.5,300
Years since first sex,,
20-24,9.5,100
Total 15-49,13.3,2600
Men,,
15-19,0.4,460
"""
    assert short(read(tmp_path, text)) == [
        "hiv women 15-19 0.037",
        "hiv women 15-49 0.133",
        "hiv men 15-19 0.004",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,prevalence (95% CI)\nF,15-19,4.2 (3.0-5.8)",
        "sex,age,HIV prevalence (%),95% CI\nF,15-19,4.2,3.0–5.8",
        'sex,age,HIV prevalence (%),CI 95%\nF,15-19,4.2,"(3.0, 5.8)"',
        "sexe;âge;Prévalence du VIH;IC 95%\nFemmes;15 à 19 ans;4,2;[3,0 - 5,8]",
        "sex,age,lower 95% CI,prevalence,upper 95% CI\nF,15-19,0.03,0.042,0.058",
        "sex,age_min,age_max,prev,prev_lb,prev_ub\nF,15,19,4.2%,3%,5.8%",
        "sex,age,prevalence,ci_l,ci_u\nF,15-19,4.2,3,5.8",
        'sex,age,indicator,value\nF,15-19,hiv,"4.2% [3.0%, 5.8%]"',
        "age,Women,Women LCL,Women UCL\n15-19,4.2,3.0,5.8",
        "sex,15-19,15-19 lower,15-19 upper\nwomen,4.2,3.0,5.8",
    ],
)
def test_an_interval_however_it_is_written(tmp_path, text):
    found = read(tmp_path, text, moment="hiv")
    assert short(found) == ["hiv women 15-19 0.042"] and errors(found) == [of_interval(0.03, 0.058)]


def test_errors_go_to_their_own_column_or_to_none(tmp_path):
    found = read(tmp_path, "age,prevalence,se,vls,se,art_coverage,n\n15-49,0.1,0.01,0.5,0.03,0.6,900\n")
    assert errors(found) == [0.01, None]
    found = read(tmp_path, ",Men,,Total,\nage,prevalence,se,prevalence,se\n15-49,0.1,0.01,0.2,0.03\n")
    assert errors(found) == [0.01, 0.03]
    found = read(tmp_path, "age,2004,2010,2004_se,2010_se\n15-49,0.1,0.2,0.01,0.03\n", moment="hiv")
    assert errors(found) == [0.01, 0.03]
    found = read(tmp_path, "age,prevalence,lower 90% CI,upper 90% CI\n15-49,0.1,0.08,0.12\n")
    assert errors(found) == [approx(0.02 / 1.645, rel=1e-3)]
    found = read(tmp_path, "age,incidence,lower,upper\n15-49,0.001,0,0.004\n")
    assert errors(found) == [approx(0.003 / 1.96, rel=1e-3)]


def test_a_workbooks_merged_labels_and_stored_numbers(tmp_path):
    import openpyxl

    rows = [["Sex", "Age", "Prevalence"], ["Men", "15-19", 1.234], [None, "20-24", "2,5"]]
    book = openpyxl.load_workbook(path := saved(tmp_path, {"a": rows}))
    book["a"].merge_cells("A2:A3")
    book.save(path)
    assert short(read_observations(path)) == ["hiv men 15-19 0.01234", "hiv men 20-24 0.025"]
