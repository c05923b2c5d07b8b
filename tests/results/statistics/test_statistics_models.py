"""Statistics that only some models have: known status, and paths over time."""

import numpy as np
import pandas as pd
import pytest

import abm

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")


def simulate(folder, *scenarios, **options):
    return abm.run(*scenarios, out=folder, jobs=1, progress=False, **options)


@pytest.fixture(scope="module")
def treated(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("treated"), "malawi-2017-art-50", seeds=3, agents=2000)


def test_men_by_circumcision_agree_with_the_summary(treated):
    found = abm.age_statistics(treated, by="circumcised", moments="hiv", bands=[(15, None)])
    whole = abm.summary(treated).set_index("moment").loc[["hiv_uncircumcised", "hiv_circumcised"]]
    assert list(found["circumcised"]) == [False, True]
    np.testing.assert_allclose(found[["mean", "low", "high"]], whole[["mean", "low", "high"]])


def test_behaviour_by_status_is_total_over_total(treated):
    rows = treated.treatment.query("sex == 'women' and status == 'treated'")
    singles, protected = rows["single"] @ rows["person_quarters"], rows["protected_matches"].sum()
    casual = protected + rows["unprotected_matches"].sum()
    found = abm.behaviour_by_status(treated).query("sex == 'women' and status == 'treated'")
    assert dict(found[["moment", "mean"]].to_numpy()) == pytest.approx(
        {
            "single": singles / rows["person_quarters"].sum(),
            "singles_having_sex": casual / singles,
            "condom_share": protected / casual,
        }
    )


def test_paths_leave_out_what_a_model_does_not_have(tmp_path):
    run = simulate(tmp_path, "kremer-one-group", "oster", seeds=4, agents=2000)
    found = abm.time_paths(run, moments=["hiv", "infections"]).query("year == 20")
    found = found.set_index(["scenario", "moment"])
    kremer, oster = (run.table("years", scenario=name).query("year == 20") for name in run.scenarios)
    assert dict(found["mean"]) == pytest.approx(
        {
            ("kremer-one-group", "hiv"): kremer["hiv"].mean(),
            ("oster", "hiv"): np.average(oster["hiv"], weights=oster["person_years"]),
            ("oster", "infections"): oster["infections"].mean(),
        }
    )
    assert found.loc[("oster", "infections"), "standard_error"] == pytest.approx(oster["infections"].sem())
    ages = abm.age_statistics(run)
    assert set(zip(ages["scenario"], ages["moment"], strict=True)) == {("oster", "hiv")}
    with pytest.raises(abm.InputError, match="no column first_weddings"):
        abm.first_marriage(run)


def test_a_populations_last_year_agrees_with_a_summary_of_that_year(tmp_path):
    scenarios = ("malawi-2017", "malawi-2017-art-50")
    run = simulate(tmp_path, *scenarios, engine="population", seeds=4, agents=1000, years=4, policy_year=3)
    paths = abm.time_paths(run)
    both = paths.query("year == 3").merge(abm.summary(run), on=["scenario", "moment"])
    assert {"hiv_men", "single_women", "incidence", "art_coverage", "unmatched_share"} <= set(both["moment"])
    np.testing.assert_allclose(both[["mean_x", "high_x"]], both[["mean_y", "high_y"]], atol=1e-12)
    gaps = abm.time_paths(run, moments="treated", baseline=scenarios[0])
    assert list(gaps["difference"] > 0) == [False, False, False, True]
    curves = abm.plot_time_paths(run, moments="hiv", scenarios=scenarios[1]).axes[0].lines
    expected = paths.query("moment == 'hiv' and scenario == @scenarios[1]")["mean"]
    np.testing.assert_allclose(curves[0].get_ydata(), 100 * expected)
    assert list(curves[1].get_xdata()) == [3, 3]


def test_a_scenario_paired_with_its_copy_differs_by_nothing(tmp_path):
    scenario = abm.load_scenario("kremer-one-group")
    run = simulate(tmp_path, scenario, scenario.renamed("copy"), seeds=3, agents=500, years=5)
    gaps = abm.time_paths(run, moments="hiv", baseline="kremer-one-group")
    expected = pd.DataFrame({"year": range(5), "difference": 0.0, "high": 0.0, "variance_removed": 1.0})
    pd.testing.assert_frame_equal(gaps[expected.columns], expected)
