from abm.scenario.surveys import read_surveys


def test_the_tidy_layout_is_read_and_a_total_beside_its_parts_is_marked(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(
        "moment,year,sex,age_from,age_to,value,standard_error,source\n"
        "hiv,2004,men,15,49,0.1,0.01,DHS\nhiv,2004,men,50,,0.2,,DHS\nhiv,2004,men,15,,0.12,,DHS\n"
    )
    assert [figure[:9] for figure in read_surveys(path).figures] == [
        ("hiv", 2004, "men", 15, 49, 0.1, 0.01, "DHS", True),
        ("hiv", 2004, "men", 50, None, 0.2, None, "DHS", True),
        ("hiv", 2004, "men", 15, None, 0.12, None, "DHS", False),
    ]
