"""A policy is paid for while it is in force, whatever it is set against."""

import pytest

import abm

EARLY = {"last_year": 1980, "outbreak.year": 1971, "outbreak.share": 0.3, "condoms.arrival": 1960}
SUBSIDY, PREP, RISK = "programme.condom_subsidy", "prep.coverage", "transmission.casual"
POLICIES = {
    "base": [],
    "now": [(1974, SUBSIDY, 1)],
    "delayed": [(1977, SUBSIDY, 1)],
    "stopped": [(1974, SUBSIDY, 1), (1977, SUBSIDY, 0)],
    "pilot": [(1975, PREP, 0.3), (1977, PREP, 0)],
    "longer": [(1975, PREP, 0.3), (1979, PREP, 0)],
    "twice": [(1973, PREP, 0.3), (1974, PREP, 0), (1977, PREP, 0.3), (1979, PREP, 0)],
    "now-and-pilot": [(1974, SUBSIDY, 1), (1975, PREP, 0.3), (1977, PREP, 0)],
    "safer-now": [(1972, RISK, 0.01), (1974, SUBSIDY, 1)],
    "safer-delayed": [(1972, RISK, 0.01), (1977, SUBSIDY, 1)],
}


def scenario(name):
    base = abm.load_scenario("malawi-history", overrides=EARLY)
    return base.with_values({f"starting.{y}.{key}": value for y, key, value in POLICIES[name]}, name=name)


def during(first, last, price):
    return dict.fromkeys(range(first, last + 1), price)


def expected_cost(years, paid, name, baseline):
    people = years.set_index(["scenario", "year"])
    people = people["person_years"] * people.get("people_per_agent", 1)
    own, theirs = (
        sum(people[n, y] * price for y, price in paid.get(n, {}).items()) for n in (name, baseline)
    )
    return own - theirs


@pytest.mark.parametrize("source", ["path", "run"])
@pytest.mark.parametrize(
    ("names", "prices", "paid"),
    [
        (
            ["base", "pilot", "twice"],
            {"pilot": 2, "twice": 3},
            {"pilot": during(1975, 1976, 2), "twice": {1973: 3, 1977: 3, 1978: 3}},
        ),
        (
            ["now", "delayed", "stopped", "now-and-pilot"],
            {"now": 1, "delayed": 2, "stopped": 1, "now-and-pilot": 5},
            {
                "now": during(1974, 1980, 1),
                "delayed": during(1977, 1980, 2),
                "stopped": during(1974, 1976, 1),
                "now-and-pilot": during(1974, 1980, 1) | during(1975, 1976, 5),
            },
        ),
        (
            ["delayed", "now"],
            {"delayed": 1, "now": 2},
            {"delayed": during(1977, 1980, 1), "now": during(1974, 1980, 2)},
        ),
        (
            ["pilot", "longer"],
            {"pilot": 2, "longer": 2},
            {"pilot": during(1975, 1976, 2), "longer": during(1975, 1978, 2)},
        ),
        (
            ["safer-now", "safer-delayed"],
            {"safer-now": 1, "safer-delayed": 1},
            {"safer-now": during(1974, 1980, 1), "safer-delayed": during(1977, 1980, 1)},
        ),
        (
            ["now", "stopped", "base", "delayed"],
            {"stopped": 1, "base": 2, "delayed": 3},
            {
                "stopped": during(1977, 1980, 1),
                "base": during(1974, 1980, 2),
                "delayed": during(1977, 1980, 3),
            },
        ),
    ],
)
def test_each_life_course_policy_pays_in_its_own_years(names, prices, paid, source, tmp_path):
    scenarios = [scenario(name) for name in names]
    if source == "run":
        given = abm.run(scenarios, seeds=1, agents=1000, jobs=1, progress=False, out=tmp_path / "run")
        years = given.years
    else:
        given = years = abm.path(scenarios, expectations="adaptive").years
    for baseline, first_year in ((names[0], None), (names[0], 1971), (names[-1], 1971)):
        options = {"baseline": baseline, "first_year": first_year, "per": "infection"}
        costs = abm.cost_effectiveness(given, cost_per_person_year={names[0]: 0} | prices, **options).values()
        assert dict(costs["cost"]) == pytest.approx(
            {name: expected_cost(years, paid, name, baseline) for name in names if name != baseline}, abs=1e-3
        )


def test_the_years_paid_are_stated_and_so_is_a_guess_at_them():
    years = abm.path(scenario("base"), scenario("twice"), expectations="adaptive").years
    known, guessed = (
        " ".join(abm.cost_effectiveness(table, cost_per_person_year={"twice": 1}).notes)
        for table in (years, years.drop(columns=["in_force", "like_first", "input_people"]))
    )
    assert "in force: years 1973 and 1977 to 1978." in known and "do not say" not in known
    assert "paid for in years 1973 to 1980, as these results do not say" in guessed


def test_a_change_that_outlasts_its_policy_is_not_paid_for():
    base = scenario("base")
    dates = {"starting.1974.programme.least_treated": 0.6, "starting.1976.programme.least_treated": 0}
    years = abm.path(base, base.with_values(dates, name="drive"), expectations="adaptive").years
    coverage = years.query("year == 1978")["art_coverage"]
    assert coverage.max() > coverage.min() + 0.05
    cost = abm.cost_effectiveness(years, cost_per_person_year={"drive": 1}).values()["cost"]["drive"]
    assert cost == pytest.approx(expected_cost(years, {"drive": during(1974, 1975, 1)}, "drive", "base"))


def test_an_undated_policy_that_comes_first_does_not_move_the_start_of_another(in_tmp):
    (in_tmp / "always.toml").write_text('extends = "malawi-history"\nprep.coverage = 0.1')
    (in_tmp / "later.toml").write_text('extends = "malawi-history"\nstarting.1979.prep.coverage = 0.1')
    years = abm.path("always.toml", "later.toml", overrides=EARLY, expectations="adaptive").years
    assert dict(years.query("in_force == 1").groupby("scenario")["year"].min()) == {
        "always": 1970,
        "later": 1979,
    }


def test_a_baselines_own_dated_change_is_no_part_of_the_policy(in_tmp):
    dated = 'extends = "malawi-history"\nkind = "baseline"\nstarting.1972.prep.coverage = 0.1'
    (in_tmp / "world.toml").write_text(dated)
    more = 'extends = "world.toml"\nstarting.1975.prep.coverage = 0.3\nstarting.1977.prep.coverage = 0.1'
    (in_tmp / "more.toml").write_text(more)
    years = abm.path("world.toml", "more.toml", overrides=EARLY, expectations="adaptive").years
    assert list(years.query("scenario == 'more' and in_force == 1")["year"]) == [1975, 1976]


@pytest.mark.parametrize("key", ["inputs.population", "starting.1975.inputs.population"])
def test_paths_of_other_people_are_refused_but_not_those_with_other_mortality(key, in_tmp):
    base, inputs = scenario("base"), abm.inputs("malawi-history")
    people, deaths = inputs["population"], inputs["mortality"]
    people.assign(people=people["people"] * 1.002).to_csv("more.csv", index=False)
    deaths.assign(**{deaths.columns[-1]: deaths.iloc[:, -1] / 2}).to_csv("fewer.csv", index=False)
    other = base.with_values({key: "more.csv"}, name="other")
    safer = base.with_values(
        {"starting.1975.inputs.mortality": "fewer.csv", "starting.1975.over": 4}, name="safer"
    )
    years = abm.path(base, other, safer, expectations="adaptive").years
    with pytest.raises(abm.InputError, match=r"not the same people.*inputs\.population"):
        abm.cost_effectiveness(years, cost_per_unit={"tests": 1})
    priced = abm.cost_effectiveness(years.query("scenario != 'other'"), cost_per_unit={"tests": 1})
    assert "inputs.mortality" in " ".join(priced.notes) and "policy_year" not in " ".join(priced.notes)


@pytest.mark.parametrize("own_cost", [0, 1])
def test_a_price_for_an_intervention_of_osters_is_paid_while_it_lasts(own_cost, tmp_path):
    dates = {"first_year": 24, "last_year": 26, "cost_per_head": own_cost}
    brief = abm.load_scenario("oster-herpes").with_values(
        {f"intervention.{key}": value for key, value in dates.items()}, name="brief"
    )
    names, prices = ["oster", "oster-bacterial", brief], {"cost_per_person_year": {"brief": 2}}
    run, table = abm.run(names, seeds=1, agents=9000, out=tmp_path / "run"), abm.oster_years(*names)
    found = [
        (run.years, abm.cost_effectiveness(run, **prices)),
        (table, abm.oster_costs("oster", names[1:], **prices)),
    ]
    from_table = abm.cost_effectiveness(table, baseline="oster", **prices)
    assert any("do not say" in note for note in from_table.notes) == (not own_cost)
    for years, priced in found + [(table, from_table)] * own_cost:
        paid = 2 * years.query("scenario == 'brief' and 24 <= year <= 26")["person_years"].sum()
        assert priced.values()["cost"]["brief"] == pytest.approx(paid)
