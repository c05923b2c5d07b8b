"""Each policy is compared with the baseline at its own point, and lives that baseline's history."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, assert_same_rows, command, read_sorted

import abm
from abm.ensemble import execute
from abm.ensemble.baselines import baselines, own_baselines
from abm.ensemble.storage.faults import faults
from abm.errors import AbmWarning
from abm.studies.running import UnsolvedScenarios

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

BASE, POLICY = "kremer-one-group", "kremer-vaccine"
GRID = "[grid]\ntransmission = [0.06, 0.08, 0.10, 0.12]"
SIZE = {"seeds": 4, "agents": 5000}
SOCIETY = {"engine": "population", "years": 3, "policy_year": 1, "seeds": 2, "agents": 1000}
MALAWI = ["malawi-2017", "malawi-2017-circumcision-100"]
DIVORCE = "[grid]\nper_quarter.divorce = [0.02, 0.05]"
STORED = ROOT / "tests/stored/rules-1"


def run(*scenarios, **options):
    return abm.run(*scenarios, jobs=1, progress=False, **options)


def run_file(folder, scenarios, section, **options):
    (folder / "plan.toml").write_text(f"scenarios = {scenarios}\n{section}")
    return run(folder / "plan.toml", **{"out": folder / "out"} | options)


def at(source, value):
    return f"{source}[transmission={value}]"


def pairs(rows):
    return dict(zip(rows["scenario"], rows["baseline"], strict=True))


def assert_same_figures(found, expected):
    one, other = (rows.select_dtypes("number").reset_index(drop=True) for rows in (found, expected))
    assert len(other)
    pd.testing.assert_frame_equal(one[other.columns], other)


OWN_POINTS = {at(POLICY, value): at(BASE, value) for value in (0.06, 0.08, 0.1, 0.12)}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return run_file(tmp_path_factory.mktemp("grid"), [BASE, POLICY], GRID, **SIZE)


@pytest.fixture(scope="module")
def society(tmp_path_factory):
    return run_file(tmp_path_factory.mktemp("society"), MALAWI, DIVORCE, **SOCIETY)


def test_a_point_has_the_differences_of_the_same_run_alone(grid, tmp_path):
    alone = run(BASE, POLICY, overrides={"transmission": 0.12}, out=tmp_path, **SIZE)
    gaps = abm.differences(grid)
    assert pairs(gaps) == OWN_POINTS
    assert_same_figures(gaps[gaps["scenario"] == at(POLICY, 0.12)], abm.differences(alone))
    paths = abm.time_paths(grid, moments="hiv", baseline=BASE)
    assert pairs(paths) == OWN_POINTS
    assert_same_figures(
        paths[paths["scenario"] == at(POLICY, 0.12)], abm.time_paths(alone, moments="hiv", baseline=BASE)
    )
    line = next(
        s for s in command("summary", grid.path).stdout.splitlines() if s.startswith(at(POLICY, 0.12))
    )
    assert "+3.15" in line and line.endswith(at(BASE, 0.12))


def test_the_baseline_may_be_another_scenario_or_one_point(grid):
    assert pairs(abm.differences(grid, baseline=POLICY)) == {b: p for p, b in OWN_POINTS.items()}
    with pytest.warns(AbmWarning, match="include those between points"):
        found = pairs(abm.differences(grid, baseline=at(BASE, 0.1)))
    assert len(found) == 7 and set(found.values()) == {at(BASE, 0.1)}
    with pytest.raises(abm.InputError, match=f"Did you mean {BASE}"):
        abm.differences(grid, baseline="kremer-one-grup")


def test_pictures_and_the_report_name_each_baseline(grid, tmp_path):
    figure = abm.plot_differences(grid, moments="hiv")
    labels = ["".join(text.get_text().split()) for text in figure.legends[0].get_texts()]
    assert labels == [f"{policy}less{base}" for policy, base in OWN_POINTS.items()]
    page = abm.report(grid, scenarios=list(OWN_POINTS)[2:], out=tmp_path / "page.html").read_text("utf-8")
    assert f"{at(POLICY, 0.12)} less {at(BASE, 0.12)}" in page and f"{BASE} at the same point" in page
    assert "+3.15" in page and "-3.30" not in page


def test_a_sample_and_a_grids_saved_tables_pair_by_point_too(grid, tmp_path):
    sample = "[sample]\npoints = 2\ntransmission = [0.06, 0.12]"
    found = run_file(tmp_path, [BASE, POLICY], sample, seeds=1, agents=200)
    assert pairs(abm.differences(found)) == {f"{POLICY}[{n}]": f"{BASE}[{n}]" for n in (0, 1)}
    again = run(sorted(grid.path.glob("_policies/*.parquet")), seeds=1, agents=200, out=tmp_path / "again")
    assert pairs(abm.differences(again)) == OWN_POINTS


def test_a_lone_scenarios_points_go_by_the_first_and_brackets_in_a_name_are_no_point():
    points = {f"a[x={n}]": {"x": n} for n in (1, 2, 3)}
    assert baselines(points).of == {"a[x=2]": "a[x=1]", "a[x=3]": "a[x=1]"}
    assert own_baselines(points) == {name: name for name in points}
    for names in (["a[1]", "a[2]"], ["a[1]", "b[2]"], ["a", "b[x=1]"]):
        assert own_baselines({name: {} for name in names}) == dict.fromkeys(names, names[0])
    nested = {f"{source}[x={n}]": {"x": n} for source in ("a[x=9]", "b") for n in (1, 2)}
    assert baselines(nested).of == {f"b[x={n}]": f"a[x=9][x={n}]" for n in (1, 2)}


def test_a_grid_over_the_policys_own_key_is_said_to_undo_it(tmp_path):
    found = run_file(tmp_path, [BASE, POLICY], "[grid]\nprevention.efficacy = [0.1]", seeds=1, agents=200)
    assert not abm.differences(found)["difference"].any()
    assert any("that part of the policy has no effect" in note for note in found.manifest.notes)


def test_each_point_lives_its_own_history_and_has_its_own_statistics_and_costs(society, tmp_path):
    alone = run(MALAWI, overrides={"per_quarter.divorce": 0.05}, out=tmp_path, **SOCIETY)
    base, policy = (f"{name}[per_quarter.divorce=0.05]" for name in MALAWI)
    for name, point in zip(MALAWI, (base, policy), strict=True):
        assert_same_figures(society.table("years", scenario=point), alone.table("years", scenario=name))
    for statistic in (
        *(abm.age_statistics, abm.first_marriage, abm.mortality),
        *(abm.partner_statistics, abm.behaviour_by_status, abm.time_paths),
    ):
        found = statistic(society, baseline=MALAWI[0])
        assert_same_figures(found[found["baseline"] == base], statistic(alone, baseline=MALAWI[0]))

    prices = {"cost_per_person_year": {MALAWI[1]: 2}, "first_year": 1}
    expected = abm.cost_effectiveness(alone, **prices)
    for years, baseline in ((society, None), (society.table("years"), MALAWI[0])):
        priced = abm.cost_effectiveness(years, baseline=baseline, **prices)
        assert priced.baseline == MALAWI[0] and pairs(priced.table)[policy] == base
        for table in ("table", "frontier", "by_seed"):
            assert_same_figures(getattr(priced.by_baseline()[1], table), getattr(expected, table))
    assert len(priced.plot().axes) == 2
    printed = command("costs", society.path, "--cost", f"{MALAWI[1]}=2", "--cost", f"{policy}=0").stdout
    assert f"{policy} against {base}" in printed and printed.count("Frontier") == 2


def test_discounted_lifetime_losses_are_taken_point_by_point(tmp_path):
    names, size = ["oster", "oster-bacterial"], {"seeds": 2, "agents": 2000}
    found = run_file(tmp_path, names, "[grid]\nintervention.first_year = [21, 25]", **size)
    alone = run(names, overrides={"intervention.first_year": 25}, out=tmp_path / "alone", **size)
    point = abm.cost_effectiveness(found, discount=0.03).by_baseline()[1]
    assert_same_figures(point.table, abm.cost_effectiveness(alone, discount=0.03).table)


@pytest.fixture
def unsolvable(monkeypatch):
    names, solve = [], execute.solve_with_table
    monkeypatch.setattr(
        execute,
        "solve_with_table",
        lambda source, branch: f"{source.name}: no." if source.name in names else solve(source, branch),
    )
    return names


def test_no_other_scenario_stands_in_for_an_unsolved_baseline(unsolvable, tmp_path):
    unsolvable += [at(BASE, 0.06), BASE]
    with pytest.raises(UnsolvedScenarios) as error:
        run_file(tmp_path, [BASE, POLICY], GRID, seeds=1, agents=200)
    with pytest.warns(AbmWarning, match=r"not solved for kremer-vaccine\[transmission=0.06\]"):
        assert pairs(abm.differences(error.value.run)) == dict(list(OWN_POINTS.items())[1:])
    with pytest.raises(UnsolvedScenarios) as error:
        run(BASE, POLICY, "kremer", seeds=1, agents=200, out=tmp_path / "plain")
    assert abm.differences(error.value.run).empty
    assert "so no difference is given" in abm.report(error.value.run).read_text("utf-8")


def test_a_point_without_a_history_is_left_out_and_the_others_finish(unsolvable, tmp_path):
    unsolvable.append(f"{MALAWI[0]}[per_quarter.divorce=0.02]")
    with pytest.raises(UnsolvedScenarios, match="no history to live") as error:
        run_file(tmp_path, MALAWI, DIVORCE, **SOCIETY)
    priced = abm.cost_effectiveness(error.value.run, cost_per_person_year={MALAWI[1]: 1})
    assert pairs(priced.table) == {
        f"{MALAWI[1]}[per_quarter.divorce=0.05]": f"{MALAWI[0]}[per_quarter.divorce=0.05]"
    }


def test_a_stored_grid_gets_the_right_differences_and_extends(tmp_path):
    old = abm.load(shutil.copytree(STORED / "grid", tmp_path / "out"))
    assert not faults(old.manifest) and pairs(abm.differences(old)) == OWN_POINTS
    options = {"seeds": 3, "agents": 200, "overrides": {"years": 20}}
    run_file(tmp_path, [BASE, POLICY], GRID, **options)
    # Rows are exact for a given table. Solving on another processor can move the table's last digits.
    tables = sorted(STORED.glob("grid/_policies/*.parquet"))
    again = run(tables, seeds=3, agents=200, out=tmp_path / "again")
    new = run_file(tmp_path, [BASE, POLICY], GRID, out=tmp_path / "new", **options)
    for name in ("summary", "years", "groups"):
        expected = read_sorted(again.path, name)
        expected = expected.assign(transmission=read_sorted(new.path, name).transmission)
        pd.testing.assert_frame_equal(
            read_sorted(old.path, name), expected, check_exact=True, check_like=True
        )
    for table in tables:
        solved_here = pd.read_parquet(new.path / "_policies" / table.name)
        pd.testing.assert_frame_equal(pd.read_parquet(table), solved_here, rtol=1e-12, atol=0)


def test_stored_wrong_histories_open_with_a_warning_and_are_not_extended(society, tmp_path):
    old = shutil.copytree(STORED / "histories", tmp_path / "out")
    with pytest.warns(AbmWarning, match="lived the history of.*rows of 2 scenarios"):
        assert abm.load(old).complete
    with pytest.raises(abm.InputError, match="first point's history there"):
        run_file(tmp_path, MALAWI, DIVORCE, **SOCIETY | {"years": 2, "agents": 100})
    assert_same_rows(old, STORED / "histories")
    assert not faults(society.manifest)


def test_a_stored_half_policy_opens_with_a_warning_and_is_extended_only_in_kind(tmp_path):
    old = shutil.copytree(STORED / "half-policy", tmp_path / "out")
    with pytest.raises(abm.InputError, match="only half its policy there"):
        run("oster-individual", "oster-individual+oster-bacterial-gradual", seeds=2, agents=1800, out=old)
    run(sorted(Path(old).glob("_policies/*.parquet")), seeds=2, agents=1800, out=old)
    with pytest.warns(AbmWarning, match=r"stored without intervention\.transmission\.women = 0\.2"):
        assert any("half the policy" in note for note in abm.cost_effectiveness(old).notes)


def test_a_whole_policy_stored_under_the_first_rules_is_not_blamed(tmp_path):
    names = ["oster-individual+oster-bacterial", "oster-bacterial+oster-bacterial-gradual"]
    manifest = run(names, seeds=1, agents=1800, out=tmp_path).manifest
    assert not faults(manifest.model_copy(update={"rules_version": 1}))


@pytest.mark.parametrize("section", [DIVORCE, "[sample]\npoints = 2\nper_quarter.divorce = [0.02, 0.05]"])
def test_a_policy_year_among_points_with_no_policy_is_said_to_change_nothing(section, society, tmp_path):
    with pytest.warns(AbmWarning, match="Nothing changes in the policy year"):
        found = run_file(tmp_path, MALAWI[:1], section, **SOCIETY)
    priced = abm.cost_effectiveness(found, cost_per_person_year={MALAWI[0]: 0})
    assert any("Nothing changes" in note for note in priced.notes)
    assert not any("Nothing changes" in note for note in society.manifest.notes)


def test_only_a_default_baseline_is_free_without_a_word_at_any_point(society):
    def is_noted(years, baseline):
        prices = dict.fromkeys(set(years["scenario"]) - {baseline}, 1)
        priced = abm.cost_effectiveness(years, baseline=baseline, cost_per_person_year=prices, first_year=1)
        return any("priced at 0" in note for note in priced.notes)

    years, names = society.table("years"), society.scenarios
    assert [is_noted(years, name) for name in names] == [False, False, True, True]
    lone = years[years["scenario"].isin(names[:2])]
    assert [is_noted(lone, name) for name in names[:2]] == [False, True]
