"""Statistics against the lives of the same people, the jackknife, and the solver."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from scipy import stats

import abm
from abm.results.statistics.seed_totals import _groups

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

BASE, POLICY = "malawi-2010", "circumcision"
TABLES = ("summary", "ages", "partners", "recent_partners", "beliefs")


@pytest.fixture(scope="module")
def solutions():
    """Men enter late, so that some are counted before they search."""
    return [abm.solve(name, overrides={"entry_age.men": 18}) for name in (BASE, POLICY)]


@pytest.fixture(scope="module")
def run(solutions, tmp_path_factory):
    out = tmp_path_factory.mktemp("lives")
    for seeds in (3, 8):  # so that it is stored in several parts
        stored = abm.run(solutions, seeds=seeds, agents=3000, lives=True, out=out, jobs=1, progress=False)
    return stored


@pytest.fixture(scope="module")
def lives(run):
    return run.table("lives", scenario=BASE)


@pytest.fixture(scope="module")
def cut(solutions, tmp_path_factory):
    """Women's lives end on their 25th birthday, so their rows hold their partners on that day."""
    out = tmp_path_factory.mktemp("cut")
    return abm.run(solutions[0], seeds=5, agents=2006, years=10, lives=True, out=out, jobs=1, progress=False)


def only(rows, **values):
    for column, value in values.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1
    return rows.iloc[0]


def part_of(run, folder, keep, tables=TABLES):
    """A copy of the run with only some rows."""
    folder.mkdir()
    shutil.copy(run.path / "_run.json", folder)
    for table in tables:
        (folder / table).mkdir()
        for path in (run.path / table).iterdir():
            if len(rows := pq.read_table(path).filter(keep)):
                pq.write_table(rows, folder / table / path.name, row_group_size=500)
    return folder


@pytest.mark.parametrize("sex", ["men", "women", "both"])
@pytest.mark.parametrize("band", [(15, 19), (17, 17), (30, 49), (60, None)])
def test_age_statistics_are_those_of_the_lives(run, lives, sex, band):
    people = lives if sex == "both" else lives[lives["sex"] == sex]
    first, end = band[0], np.inf if band[1] is None else band[1] + 1

    def years_from(start):
        lived = np.minimum(people["exit_age"], end) - np.maximum(start, first)
        return lived.clip(lower=0).sum()

    everyone, infected = years_from(0), years_from(people["infection_age"] + 0.25)
    expected = {
        "hiv": infected / everyone,
        "ever_married": years_from(people["first_marriage_age"]) / everyone,
        "incidence": people["infection_age"].between(first, end, "left").sum() / (everyone - infected),
    }
    found = abm.age_statistics(run, bands=[band], scenarios=BASE)
    for moment, value in expected.items():
        assert only(found, sex=sex, moment=moment)["mean"] == pytest.approx(value, rel=1e-12)


def test_single_years_end_in_an_open_band_and_use_each_moments_own_denominator(run):
    found, rows = abm.age_statistics(run, scenarios=BASE), run.table("ages", scenario=BASE)
    assert set(found.loc[found["age_to"].isna(), "age_from"]) == {80}
    rows = rows.query("sex == 'women' and age == 40")
    for moment, weight in (("mean_partners", "symptom_free_quarters"), ("single", "person_quarters")):
        pooled = only(found, sex="women", age_from=40, moment=moment)["mean"]
        assert pooled == pytest.approx(np.average(rows[moment], weights=rows[weight]), rel=1e-12)
        assert pooled != pytest.approx(rows[moment].mean(), rel=1e-6)


def test_adults_agree_with_the_summary_in_levels_and_differences(run):
    spread = ["low", "high", "standard_error", "seeds"]
    for whole, baseline, columns in (
        (abm.summary(run), None, ["mean", *spread]),
        (abm.differences(run), BASE, ["difference", "variance_removed", *spread]),
    ):
        bands = abm.age_statistics(run, bands="survey", baseline=baseline).query("age_to - age_from > 5")
        for name, sex, moment in (("hiv_men", "men", "hiv"), ("incidence", "both", "incidence")):
            ours = only(bands, scenario=POLICY, sex=sex, moment=moment)[columns]
            theirs = only(whole, scenario=POLICY, moment=f"{name}_15_49")[columns]
            assert list(ours) == pytest.approx(list(theirs), rel=1e-9)


def test_differences_use_only_the_seeds_that_both_scenarios_have(run, tmp_path):
    seed, is_base = pc.field("seed"), pc.field("scenario") == BASE
    uneven = part_of(run, tmp_path / "uneven", (is_base & (seed != 1)) | (~is_base & (seed < 6)))
    shared = part_of(run, tmp_path / "shared", (seed != 1) & (seed < 6))
    for statistic in (abm.first_marriage, abm.mortality, abm.partner_statistics):
        found, levels = statistic(uneven, baseline=BASE), statistic(shared).groupby("scenario")["mean"]
        assert set(found["seeds"]) == {5}
        expected = levels.get_group(POLICY).to_numpy() - levels.get_group(BASE).to_numpy()
        np.testing.assert_allclose(found["difference"], expected, atol=1e-10)


def test_first_marriage_is_that_of_the_lives(run, lives):
    found = abm.first_marriage(run, scenarios=BASE)
    for sex, people in lives.groupby("sex"):
        wedding = people["first_marriage_age"]
        # Tables hold whole years: the mean is exact in those, and places a wedding at their mean quarter.
        whole_years = np.floor(wedding[wedding < 50]).mean()
        assert only(found, sex=sex, moment="mean_age")["mean"] == pytest.approx(whole_years + 0.375)
        assert whole_years + 0.375 == pytest.approx(wedding[wedding < 50].mean(), abs=0.125)
        quarters = np.arange(15, 40, 0.25)
        married = [(wedding[people["exit_age"] > age] <= age).mean() for age in quarters]
        # A quarter's weddings stand for the eighth of a year on either side.
        median = np.interp(0.5, married, quarters + 0.125)
        assert only(found, sex=sex, moment="median_age")["mean"] == pytest.approx(median, abs=0.125)


def test_mortality_is_that_of_the_lives(run, lives):
    found = abm.mortality(run, before_age=60, scenarios=BASE).query("sex == 'both'")
    for cause in ("aids", "other"):
        died = lives.loc[lives["cause"] == cause, "death_age"]
        lost = 60 - died[died <= 60]
        value = found[found["cause"] == cause].set_index("moment")["mean"]
        assert value["death_share"] == pytest.approx(died.size / lives["death_age"].count())
        assert value["deaths_per_1000"] == pytest.approx(1000 * died.size / (lives["exit_age"] - 15).sum())
        # A death's quarter within its year is not stored; it varies by 0.28 of a year.
        error = 4 * 0.28 / np.sqrt(lost.size)
        assert value["years_lost_per_death"] == pytest.approx(lost.mean(), abs=error)
        rate = 1000 * lost.sum() / (lives["exit_age"].clip(upper=60) - 15).sum()
        assert value["years_lost_per_1000"] == pytest.approx(rate, rel=error / lost.mean())


def test_partner_counts_are_those_of_the_lives(cut):
    women = cut.lives.query("sex == 'women'")
    counts = np.sort(women.loc[women["cause"].isna() & women["symptoms_age"].isna(), "partners"])
    whole, fraction = divmod(counts.size, 10)
    of_top = counts[-whole:].sum() + fraction / 10 * counts[-whole - 1]
    at_25 = "sex == 'women' and age == 25"
    assert dict(abm.partner_statistics(cut).query(at_25)[["moment", "mean"]].to_numpy()) == pytest.approx(
        {
            "mean_partners": counts.mean(),
            "share_none": np.mean(counts == 0),
            "share_two_or_more": np.mean(counts > 1),
            "top_tenth_share": of_top / counts.sum(),
        }
    )
    shares = abm.partner_distribution(cut).query(at_25).pivot(index="partners", columns="moment")["mean"]
    np.testing.assert_allclose(shares["share_exactly"], np.bincount(counts) / counts.size)
    np.testing.assert_allclose(shares["share_at_least"], [np.mean(counts >= k) for k in shares.index])
    wanted = np.linspace(0.05, 0.95, 19)
    quantiles = abm.partner_quantiles(cut, quantiles=wanted).query(at_25)
    assert list(quantiles["partners"]) == list(np.quantile(counts, wanted, method="inverted_cdf"))
    assert quantiles["partners"].between(quantiles["low"], quantiles["high"]).all()
    assert (quantiles["low"] < quantiles["high"]).any()


def test_recent_partners_come_from_their_own_table(run):
    rows = run.table("recent_partners", scenario=POLICY).query("sex == 'men' and age == 30")
    found = only(
        abm.partner_statistics(run, recent=True), scenario=POLICY, sex="men", age=30, moment="mean_partners"
    )
    assert found["mean"] == pytest.approx(np.average(rows["partners"], weights=rows["people"]))


def test_what_cut_lives_do_not_reach_is_left_out(cut):
    bands = abm.age_statistics(cut, moments="hiv", bands=[(15, 24), (15, 27), (15, 49), (20, None)])
    assert set(zip(bands["sex"], bands["age_to"], strict=True)) == {
        *((sex, 24) for sex in ("men", "women", "both")),
        ("men", 27),
    }
    assert set(abm.first_marriage(cut)["moment"]) == {"median_age"}
    assert set(abm.mortality(cut)["moment"]) == {"death_share", "deaths_per_1000"}


def test_beliefs_are_pooled_by_people(run):
    rows = run.table("beliefs", scenario=BASE).query("sex == 'women'")
    last = rows[rows["belief_to"] == 1]
    truth, belief = (np.average(last[name], weights=last["people"]) for name in ("hiv", "mean_belief"))
    found = abm.belief_accuracy(run, scenarios=BASE).query("sex == 'women' and belief_to == 1")
    assert dict(found[["moment", "mean"]].to_numpy()) == pytest.approx(
        {
            "population_share": last["people"].sum() / rows["people"].sum(),
            "hiv_believed": belief,
            "hiv": truth,
            "hiv_gap": truth - belief,
        }
    )


@pytest.mark.parametrize("statistic", ["first_marriage", "partner_statistics", "mortality"])
def test_standard_errors_agree_with_the_jackknife(run, statistic, tmp_path):
    def table(source):
        rows = getattr(abm, statistic)(source, scenarios=POLICY)
        return rows[rows["age"] == 30] if "age" in rows else rows

    tables = ("summary", "ages", "partners")
    without = [part_of(run, tmp_path / str(seed), pc.field("seed") != seed, tables) for seed in range(8)]
    jackknife = np.sqrt(7) * np.std([table(folder)["mean"] for folder in without], axis=0)
    # They differ at second order: by the spread of the seeds' denominators, or the bend of a curve.
    np.testing.assert_allclose(table(run)["standard_error"], jackknife, rtol=0.1, atol=1e-12)


def test_intervals_cover_the_solvers_profile_95_times_in_100(solutions, tmp_path):
    repeats, each = 40, 5
    many = abm.run(
        solutions[0],
        seeds=repeats * each,
        agents=1000,
        years=25,
        out=tmp_path / "all",
        jobs=1,
        progress=False,
    )
    truth = abm.age_profile(solutions[0]).melt(["sex", "age"], var_name="moment").query("20 <= age < 40")
    covered = []
    for repeat in range(repeats):
        keep = pc.field("seed").isin(range(repeat * each, (repeat + 1) * each))
        few = part_of(many, tmp_path / str(repeat), keep, ("summary", "ages"))
        found = abm.age_statistics(few, moments=["hiv", "single", "ever_married"])
        found = found.rename(columns={"age_from": "age"}).merge(truth)
        assert len(found) == len(truth)
        covered.append(found["value"].between(found["low"], found["high"]).mean())
    assert abs(np.mean(covered) - 0.95) < 3 * stats.sem(covered) < 0.04


def test_one_seed_gives_values_without_intervals(run, tmp_path):
    one = part_of(run, tmp_path / "one", pc.field("seed") == 0)
    for statistic in (abm.age_statistics, abm.first_marriage, abm.partner_statistics, abm.partner_quantiles):
        found = statistic(one)
        assert found["mean" if "mean" in found else "partners"].notna().all() and len(found)
        assert found[["low", "high"]].isna().all(axis=None)


def test_seeds_needed_is_the_fewest_that_reach_the_margin():
    table = pd.DataFrame({"mean": 0.2, "standard_error": [0.004, 0.0004, 1e-9, 0.0, np.nan], "seeds": 9})
    found = abm.seeds_needed(table, margin=0.001)
    counts = np.arange(2, 5000)
    per_unit_spread = stats.t.ppf(0.975, counts - 1) / np.sqrt(counts)
    factors = np.sqrt(8 / stats.chi2.ppf([0.975, 0.025], 8))
    for column, factor in (("", 1), ("_low", factors[0]), ("_high", factors[1])):
        fewest = [counts[3 * e * factor * per_unit_spread <= 0.001][0] for e in table["standard_error"][:3]]
        assert list(found[f"seeds_needed{column}"]) == [*fewest, pd.NA, pd.NA]
    pd.testing.assert_frame_equal(abm.seeds_needed(table, margin=0.005, relative=True), found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: abm.age_statistics(run, moments="hvi"), "no moment hvi. Did you mean hiv"),
        (lambda run: abm.age_statistics(run, moments=[]), "is empty"),
        (lambda run: abm.age_statistics(run, bands="dhs"), '"survey"'),
        (lambda run: abm.age_statistics(run, bands=(15, 49)), "pairs"),
        (lambda run: abm.age_statistics(run, bands=[(15.5, 20)]), "whole ages"),
        (lambda run: abm.age_statistics(run, bands=[(70, 80)]), "stored together"),
        (lambda run: abm.age_statistics(run, bands=[(30, 20)]), "upwards"),
        (lambda run: abm.age_statistics(run, by="circumcised"), "no table circumcision"),
        (lambda run: abm.first_marriage(run, scenarios="circumcison"), "Did you mean circumcision"),
        (lambda run: abm.mortality(run, baseline="base"), "no scenario base"),
        (lambda run: abm.mortality(run, before_age=90), "before_age = 90"),
        (lambda run: abm.partner_quantiles(run, quantiles=[0.5, 90]), "fractions"),
        (lambda run: abm.time_paths(run), "no table years"),
        (lambda run: abm.seeds_needed(run, margin=0.1), "abm.summary"),
        (lambda run: abm.seeds_needed(abm.summary(run), margin=0), "above 0"),
    ],
)
def test_bad_requests_name_the_remedy(run, call, message):
    with pytest.raises(abm.InputError, match=message):
        call(run)


@pytest.mark.parametrize("damage", ["cut short", "changed"])
def test_a_damaged_part_is_named(run, tmp_path, damage):
    copy = shutil.copytree(run.path, tmp_path / "copy", ignore=shutil.ignore_patterns("lives"))
    part = copy / "ages" / "part-000000.parquet"
    data = bytearray(part.read_bytes())
    column = pq.read_metadata(part).row_group(0).column(pq.read_schema(part).names.index("hiv"))
    data[column.data_page_offset + column.total_compressed_size // 2] ^= 1
    part.write_bytes(data[:-20] if damage == "cut short" else data)
    with pytest.raises(abm.InputError, match=r"part-000000\.parquet.*damaged"):
        abm.age_statistics(copy)


def test_rows_are_grouped_as_pandas_groups_them():
    random = np.random.default_rng(1)
    choices = {"sex": ["men", "women"], "age": [15.0, 16.0, np.nan], "married": [True, False]}
    rows = pd.DataFrame({key: random.choice(values, 60) for key, values in choices.items()})
    expected = rows.groupby(list(rows), sort=False, dropna=False).ngroup().to_numpy()
    codes, firsts = _groups(rows, list(rows))
    assert codes.tolist() == expected.tolist()
    assert firsts.tolist() == np.unique(expected, return_index=True)[1].tolist()
