"""A scenario's tables and statistics against a recount, for each way in which a model counts people."""

import numpy as np
import pandas as pd

import abm
from crossing import recount

_FLOWS = ["infections", "infections_protected", "infections_unprotected", "aids_deaths", "other_deaths"]
_MATCHES = ["first_weddings", "weddings", "protected_matches", "unprotected_matches"]
_MID_YEAR = 2


def by_person_quarters(run, name):
    """For a model that counts every quarter lived, and sums up the years from its policy on."""
    lived = recount.quarters_lived(run, name)
    if "years" in run.tables:
        _check_years(run, name, lived)
        _check_transmissions(run, name, lived)
        lived = lived[lived["quarter"] >= 4 * run.manifest.options.get("policy_year", -np.inf)]
    _check_summary(run, name, lived)
    _check_ages(run, name, lived)


def by_census(run, name):
    """For a model that counts people at mid-year, has ages for each year, and sums up the last."""
    lived = recount.quarters_lived(run, name)
    _check_transmissions(run, name, lived)
    lived["married"] -= lived["weddings"]  # the census comes before that quarter's
    stocks = ["people", "infected", "married"]
    counted = lived[_FLOWS + _MATCHES].join(lived[stocks].mul(lived["quarter"] % 4 == _MID_YEAR, axis=0))
    counted = counted.join(lived[["seed", "age"]]).assign(
        sex=lived["sex"].astype(str), year=lived["quarter"] // 4
    )

    def expected(*keys):
        sums = counted.groupby([*keys])[_FLOWS + _MATCHES + stocks].sum()
        return sums.assign(
            hiv=sums["infected"] / sums["people"],
            married=sums["married"] / sums["people"],
            incidence=sums["infections"] / (sums["people"] - sums["infected"]).replace(0, np.nan),
        )

    for table, keys in (("years", ["seed", "year"]), ("ages", ["seed", "year", "sex", "age"])):
        stored = (
            run.table(table, scenario=name).astype(dict.fromkeys({"sex"} & set(keys), str)).set_index(keys)
        )
        sums = expected(*keys)
        assert_agree(stored.loc[sums.index], sums, at_least=["hiv", "married", "incidence", *_FLOWS])
        assert not stored.drop(sums.index)[["people", *_FLOWS]].to_numpy().any()
    by_year, shares = expected("year"), ["hiv", "incidence"]
    assert_agree(means(abm.time_paths(run, moments=shares, scenarios=name), "year"), by_year, at_least=shares)
    found = means(abm.summary(run), "scenario").loc[[name]]
    assert_agree(found, by_year[-1:].set_axis([name]), at_least=shares)


def means(rows, *keys):
    return rows.pivot(index=list(keys), columns="moment", values="mean")


def assert_agree(found, expected, *, at_least):
    """In every row of `found`, and every column that both have, which must include those named."""
    columns = [column for column in found if column in expected]
    assert len(found) and set(at_least) <= set(columns)
    expected = expected.reindex(found.index)
    for column in columns:
        np.testing.assert_allclose(
            found[column].astype(float), expected[column].astype(float), rtol=1e-9, atol=1e-12, err_msg=column
        )


def _check_years(run, name, lived):
    year, years = (lived["quarter"] // 4).rename("year"), run.table("years", scenario=name)
    by_seed = recount.moments(recount.totals(lived, lived["seed"], year))
    assert_agree(years.set_index(["seed", "year"]), by_seed, at_least=["hiv", "deaths", "person_years"])
    paths = means(abm.time_paths(run, scenarios=name), "year").filter(["hiv", "incidence", "single"])
    assert_agree(paths, recount.moments(recount.totals(lived, year)), at_least=["hiv", "incidence"])


def _check_transmissions(run, name, lived):
    keys = ["seed", "person", "quarter"]
    tree, caught = run.table("transmissions", scenario=name), lived[lived["infections"]]
    assert sorted(tree[keys].to_numpy().tolist()) == sorted(caught[keys].to_numpy().tolist())
    sources = tree.assign(person=tree["source"])[keys].merge(lived, how="left", on=keys)
    assert sources["infected"].eq(True).all()


def _check_summary(run, name, lived):
    stored = run.table("summary", scenario=name).set_index("seed")
    by_seed = recount.moments(recount.totals(lived, lived["seed"]))
    assert_agree(stored, by_seed, at_least=["hiv", "incidence", "deaths"])
    pooled = recount.moments(recount.totals(lived, np.zeros(len(lived)))).set_axis([name])
    for sex, row in recount.moments(recount.totals(lived, lived["sex"])).iterrows():
        pooled = pooled.join(row.add_suffix(f"_{sex}").to_frame(name).T)
    found = means(abm.summary(run), "scenario").loc[[name]].dropna(axis=1)
    assert_agree(found, pooled, at_least=["hiv", "hiv_men", "hiv_women", "incidence"])


def _check_ages(run, name, lived):
    stored = run.table("ages", scenario=name).astype({"sex": str}).set_index(["seed", "sex", "age"])
    sums = recount.totals(lived, lived["seed"], lived["sex"].astype(str), lived["age"])
    assert sums.index.isin(stored.index).all()
    # Those too young to have entered have no quarters in the lives, but a survey counts them.
    sums = sums.reindex(stored.index, fill_value=0)
    sums["people"] += stored["quarters_before_entry"]
    assert_agree(stored, recount.moments(sums), at_least=["hiv", "first_weddings", "aids_deaths"])

    bands = [(15, 19), (20, 22)]
    profile = abm.age_statistics(run, bands=bands, scenarios=name)
    events = [abm.first_marriage(run, scenarios=name).assign(cause=""), abm.mortality(run, scenarios=name)]
    events = pd.concat(events).query("moment != 'median_age'")
    for sex in ("men", "women", "both"):
        by_age = (sums if sex == "both" else sums.xs(sex, level="sex")).groupby("age").sum()
        in_bands = pd.DataFrame({first: by_age.loc[first:last].sum() for first, last in bands}).T
        found = means(profile[profile["sex"] == sex], "age_from")
        assert_agree(found, recount.moments(in_bands), at_least=["hiv", "incidence"])
        with np.errstate(invalid="ignore"):
            expected = pd.Series(recount.life_course(by_age)).to_frame("mean")
        found = events[events["sex"] == sex].set_index(["cause", "moment"])
        assert_agree(found, expected, at_least=["mean"])
