"""What must hold for every public function: arrays for lists, results that pickle, and no need of a console.

A new function joins `CALLS`, with a value for each argument that takes a list or a mapping.
"""

import dataclasses
import importlib
import inspect
import itertools
import pickle
import pkgutil
import re
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn_support import write_fit, write_scenario
from matplotlib.figure import Figure
from spectrum_files import blocks_of, pack, text_of
from support import STORED_TABLE, stored_solution
from tqdm import tqdm

import abm
from abm.studies.running import UnsolvedScenarios

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

# These stand for runs, files and tables that the fixture makes.
RUN, TREATED, GRID, HISTORY, SPECTRUM, ESTIMATES, TOTALS, FIGURE, NEW_FOLDER = (object() for _ in range(9))
BASE, POLICY, BOTH = "kremer-one-group", "kremer-vaccine", ["twin", "malawi-2010"]
KREMER = {"scenario": BASE, "overrides": {"death_rate": 0.11}}
OSTER = {"overrides": {"years": 30}}
CHOSEN = {"run": RUN, "scenarios": BOTH}
MOMENTS = {"moments": ["single", "hiv"]}
# A key that starts with * is passed by position.
CALLS = {
    "load_scenario": KREMER,
    "solve": KREMER,
    "solve_all": KREMER,
    "Scenario.with_values": {"self": abm.load_scenario(BASE), "values": KREMER["overrides"]},
    "run": {
        "*scenarios": [stored_solution()],
        "overrides": {"income.men": 300},
        "partner_ages": [30, 22],
        "seeds": 2,
        "agents": 200,
        "out": NEW_FOLDER,
    },
    "histories": {"scenario": stored_solution(), "people": [3, 1], "overrides": {"income.men": 300}},
    "load": {"path": RUN},
    "Run.table": {"self": RUN, "name": "summary", "columns": ["hiv", "single"]},
    "Run.solution": {"self": RUN, "scenario": "twin"},
    "summary": {"run": RUN},
    "differences": {"run": RUN},
    "age_statistics": CHOSEN | MOMENTS | {"bands": [(15, 24), (25, 49)]},
    "first_marriage": CHOSEN,
    "mortality": CHOSEN,
    "partner_statistics": CHOSEN,
    "partner_distribution": CHOSEN,
    "partner_quantiles": CHOSEN | {"quantiles": [0.5, 0.9]},
    "belief_accuracy": CHOSEN,
    "behaviour_by_status": {"run": TREATED, "scenarios": ["malawi-2017-art-50"]},
    "time_paths": CHOSEN | MOMENTS,
    "survey_statistics": {"run": HISTORY, "scenarios": ["malawi-history"]},
    "inputs": {"source": HISTORY, "scenario": "malawi-history"},
    "extinct_seeds": CHOSEN,
    "seeds_needed": {"estimates": ESTIMATES, "margin": 0.01},
    "report": {"run": GRID, "scenarios": [f"{BASE}[transmission={t}, death_rate=0.1]" for t in (0.08, 0.1)]},
    "plot_ages": CHOSEN,
    "plot_partners": CHOSEN,
    "plot_beliefs": CHOSEN,
    "plot_decision_rules": CHOSEN,
    "plot_time_paths": CHOSEN | MOMENTS,
    "plot_differences": CHOSEN | MOMENTS,
    "plot_grid": {"run": GRID, "keys": ["death_rate", "transmission"]},
    "save_figure": {"figure": FIGURE, "path": "figure.png"},
    "export_table": {"table": ESTIMATES, "path": "table.tex", "digits": 3},
    "cost_effectiveness": {"years": RUN, "cost_per_person_year": {"twin": 2.5}, "first_year": 1},
    "price_totals": {"totals": TOTALS, "thresholds": [2, 5]},
    "oster_break_even": OSTER,
    "oster_budget": {
        "budget": 1e6,
        "countries": ["oster"],
        "interventions": ["oster-bacterial", "oster-herpes"],
    },
    "oster_costs": OSTER | {"interventions": ["oster-bacterial", "oster-herpes"]},
    "oster_years": OSTER | {"*scenarios": "oster"},
    "age_profile": {"scenario": stored_solution(), "overrides": {"income.men": 300}},
    "compare": {"*base": BASE, "*policies": [POLICY], "overrides": KREMER["overrides"]},
    "sweep": KREMER | {"ranges": {"transmission": (0.08, 0.1, 3)}},
    "read_targets": {"files": ["survey.csv"]},
    "path": {
        "*scenarios": ["malawi-history"],
        "overrides": {"last_year": 1990},
        "expectations": ["adaptive"],
    },
    "country": {"file": SPECTRUM},
    "replicate": {"paper": "oster"},
    "calibrate": KREMER
    | {"targets": ["targets.csv"], "free": {"transmission": (0.05, 0.2)}, "starts": 1, "steps": 2, "jobs": 1},
    "sensitivity": KREMER
    | {
        "vary": {"transmission": (0.08, 0.1)},
        "moments": ["hiv"],
        "policies": [POLICY],
        "samples": 8,
        "jobs": 1,
    },
}
# These cannot be given together with the arguments in `CALLS`, and have a test of their own.
BY_PERIOD = [
    (name, argument)
    for name in CALLS
    for argument in ("year", "birth_year")
    if CALLS[name].get("run") is RUN and argument in inspect.signature(getattr(abm, name)).parameters
]
APART = {("calibrate", "prior"), ("calibrate", "fix"), ("calibrate", "rivals"), *BY_PERIOD}
APART |= {("cost_effectiveness", "cost_per_unit"), ("cost_effectiveness", "thresholds")}
TAKES_MANY = re.compile(r"Sequence|Iterable|Collection|Mapping|list\[|dict\[|Names|Overrides")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, solution = tmp_path_factory.mktemp("api"), stored_solution()
    twin = dataclasses.replace(solution, scenario=solution.scenario.renamed("twin"))
    options = {"seeds": 2, "agents": 400, "progress": False}
    run = abm.run(solution, twin, engine="population", years=4, out=folder / "run", **options)
    (folder / "grid.toml").write_text(
        f'scenarios = ["{BASE}"]\n[grid]\ntransmission = [0.08, 0.1]\ndeath_rate = [0.1, 0.11]'
    )
    return {
        id(RUN): run,
        id(TREATED): abm.load(STORED_TABLE.parent.parent),
        id(GRID): abm.run(folder / "grid.toml", out=folder / "grid", **options),
        id(HISTORY): abm.run(
            "malawi-history", overrides={"last_year": 1990}, out=folder / "history", **options
        ),
        id(ESTIMATES): abm.summary(run),
        id(TOTALS): pd.DataFrame(
            {"scenario": "policy", "cost": 9.0, "dalys_averted": [2.0, 3.0], "draw": [0, 1]}
        ),
        id(SPECTRUM): pack(folder / "x.PJNZ", {"x.DP": text_of(blocks_of(2019))}),
        id(FIGURE): Figure(),
    }


@pytest.fixture
def call(made, in_tmp):
    folders = itertools.count()
    Path("targets.csv").write_text("moment,value\nhiv,0.3\n")
    Path("survey.csv").write_text("moment,year,value\nhiv,2004,0.12\n")

    def call(name, /, **changes):
        given = {
            key: f"run-{next(folders)}" if value is NEW_FOLDER else made.get(id(value), value)
            for key, value in (CALLS[name] | changes).items()
        }
        positional = [given.pop(key) for key in list(given) if key.startswith("*")]
        return function_called(name)(*positional, **given)

    return call


def function_called(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(abm, owner), method) if method else getattr(abm, owner)


def contents(result):
    """Plain data that are equal only if two results say the same, in the same types."""
    if isinstance(result, abm.Run):
        return result.manifest.command, [contents(result.table(name)) for name in result.tables]
    if isinstance(result, abm.Solution):
        return contents([result.scenario, result.moments, result.notes, result.table])
    if isinstance(result, pd.DataFrame):
        return str(result.dtypes), result.to_csv()
    if isinstance(result, Figure):
        lines = [line.get_xydata().tolist() for panel in result.axes for line in panel.lines]
        return repr(lines), [(panel.get_title(), panel.get_xlabel()) for panel in result.axes]
    if isinstance(result, Path):  # a page's pictures carry arbitrary identifiers
        return re.sub(rb"data:image/[^\"]*", b"", result.read_bytes())
    if dataclasses.is_dataclass(result):
        return contents(vars(result))
    if isinstance(result, Mapping):
        return contents(list(result.items()))
    return [contents(each) for each in result] if isinstance(result, list | tuple) else repr(result)


def assert_shows_briefly(result):
    """Any class of ours that a function returns has one line of text, and a card of a modest size."""
    for each in result if isinstance(result, list) else [result]:
        if type(each).__module__.startswith("abm.") and not isinstance(each, Figure):
            assert type(each).__name__ in abm.__all__
            assert re.fullmatch(rf"{type(each).__name__}\(.+: .+\)", repr(each)) and len(repr(each)) < 220
            assert 200 < len(each._repr_html_()) < 150_000


def test_every_public_function_and_each_of_its_lists_and_mappings_is_here():
    assert [
        name for name in abm.__all__ if inspect.isfunction(getattr(abm, name)) and name not in CALLS
    ] == []
    assert [
        (name, parameter.name)
        for name, given in CALLS.items()
        for parameter in inspect.signature(function_called(name)).parameters.values()
        if TAKES_MANY.search(str(parameter.annotation))
        and (name, parameter.name) not in APART
        and not {parameter.name, f"*{parameter.name}"} & set(given)
    ] == []


def labelled(items):
    """A column of a table whose rows have names, which are not to be taken for the items."""
    return pd.Series(items, [f"row {number}" for number in range(len(items))])


def stand_ins(value):
    """Three ways to give the same value with numpy and pandas."""
    if isinstance(value, list):
        return np.array(value), labelled(value), pd.Index(value)
    if isinstance(value, dict):
        inner = zip(
            *map(stand_ins, (list(v) if isinstance(v, tuple) else v for v in value.values())), strict=True
        )
        return pd.Series(value), *(dict(zip(value, each, strict=True)) for each in list(inner)[:2])
    if type(value) in (int, float, str):
        return (np.array(value)[()],) * 3
    return (value,) * 3


@pytest.mark.parametrize("name", CALLS)
def test_arrays_give_the_same_result_which_pickles_and_no_console_is_needed(name, call, monkeypatch):
    expected = contents(result := call(name))
    assert contents(pickle.loads(pickle.dumps(result))) == expected
    assert_shows_briefly(result)
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "stdout", None)
    start = tqdm.__init__  # a bar that waits a second before it draws would go unnoticed here
    monkeypatch.setattr(tqdm, "__init__", lambda *given, **style: start(*given, **style | {"delay": 0}))
    ways = list(zip(*map(stand_ins, CALLS[name].values()), strict=True))
    has_many = any(isinstance(value, list | dict) for value in CALLS[name].values())
    for values in ways if has_many else ways[:1]:
        assert contents(call(name, **dict(zip(CALLS[name], values, strict=True)))) == expected


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.Index])
def test_keys_to_fit_or_vary_may_also_be_listed_as_text(kind, call):
    for name, argument, text in (("calibrate", "free", "0.05:0.2"), ("sensitivity", "vary", "0.08:0.1")):
        assert contents(call(name, **{argument: kind([f"transmission={text}"])})) == contents(call(name))


@pytest.mark.parametrize(("name", "argument"), BY_PERIOD)
def test_a_year_may_come_in_an_array(name, argument, made):
    def given(value):
        return contents(function_called(name)(made[id(HISTORY)], **{argument: value}))

    year = {"year": 1985, "birth_year": 1960}[argument]
    assert given(labelled([year])) == given(year)


def test_results_with_draws_pickle_and_take_numpys_types(in_tmp):
    rows, short = [{"transmission.casual": 0.1}, {"transmission.casual": 0.3}], {"last_year": 1982}
    fit = write_fit(in_tmp, "malawi-history", rows, short)
    policy = write_scenario(in_tmp, "policy", {"starting.1981.prep.coverage": 0.5}, extends=fit)
    quiet = {"draws": np.int64(2), "progress": False}
    run = abm.run(fit, policy, seeds=1, agents=300, **quiet)
    terms = {"cost_per_unit": {"prep_years": 9.0}, "thresholds": [1, 20], "draws": 2}
    priced = abm.cost_effectiveness(run, **terms)
    for result in (
        abm.load(run, draws=2),
        abm.path(fit, policy, **quiet),
        abm.compare(fit, policy, **quiet),
        priced,
    ):
        assert contents(pickle.loads(pickle.dumps(result))) == contents(result)
        assert_shows_briefly(result)
    arrays = {name: stand_ins(value)[0] for name, value in terms.items()}
    assert contents(abm.cost_effectiveness(run, **arrays)) == contents(priced)


ONE_NAME = [
    (name, argument)
    for name, given in CALLS.items()
    for argument, value in given.items()
    if isinstance(value, list) and isinstance(value[0], str) and name != "report"
]


@pytest.mark.parametrize(("name", "argument"), ONE_NAME)
def test_one_name_is_a_list_of_one(name, argument, call):
    one = CALLS[name][argument][0]
    assert contents(call(name, **{argument: one})) == contents(call(name, **{argument: [one]}))


def every_error():
    modules = [found.name for found in pkgutil.walk_packages(abm.__path__, "abm.")]
    return {
        kind
        for module in modules
        if not module.endswith("__main__")
        for kind in vars(importlib.import_module(module)).values()
        if inspect.isclass(kind) and issubclass(kind, BaseException) and kind.__module__.startswith("abm.")
    }


def test_every_error_and_warning_pickles(made):
    kinds = every_error()
    assert {abm.InputError, abm.AbmWarning, UnsolvedScenarios} < kinds
    for kind in kinds:
        names = (
            list(inspect.signature(kind.__init__).parameters)[1:] if "__init__" in vars(kind) else ["text"]
        )
        error = kind(*(made[id(RUN)] if name == "run" else name for name in names))
        error.add_note("a caller's note")
        copy = pickle.loads(pickle.dumps(error))
        # In any order: Dask, once imported, pickles errors in its own way.
        found, wanted = (contents(sorted(vars(each).items())) for each in (copy, error))
        assert (type(copy), str(copy), found) == (kind, str(error), wanted)


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017", "kremer", "auld", "oster", "oster-analytic"])
def test_every_models_solution_pickles_before_its_table_is_built(name):
    solution = abm.solve(name)
    assert contents(pickle.loads(pickle.dumps(solution))) == contents(solution)
    assert_shows_briefly([solution, solution.scenario])
