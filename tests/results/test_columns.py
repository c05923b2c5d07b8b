"""columns.toml against the tables that every solver, engine and path really gives."""

import itertools

import pytest
from drawn_support import write_fit

import abm
from abm.results.columns import read_columns
from abm.results.titles import parts_of
from abm.scenario.registry import MODELS, load_part

LEADING, FAMILIES = read_columns()
# A baseline with any policy, and the keys that make them small.
CASES = {
    "beliefs": [(("malawi-2010",), {"solver.grid_points": 31, "conventions.marriage_horizon": 24})],
    "known-status": [(("fit.toml", "fit.toml+malawi-2017-circumcision-100"), {"patience.points": 4})],
    "life-course": [(("malawi-history", "malawi-history-no-treatment"), {"last_year": 2001})],
    "kremer": [(("kremer-one-group",), {"years": 5})],
    "auld": [(("auld",), {"partners.types": 4, "periods_in_market": 10, "years": 5})],
    "oster": [(("oster",), {}), (("oster-analytic",), {})],
}
RECORDS = {"lives": True, "transmissions": True, "partnerships": True}
ON_A_PATH = {"response": "adaptive", "policy_year": 1, "years": 2}


def real_tables(model, scenarios, overrides, folder):
    """Pairs of a table's name and its columns."""
    entry, common = MODELS[model], {"overrides": overrides, "progress": False, "jobs": 1}
    solution = abm.solve(scenarios[0], overrides=overrides)
    yield from {"moments": solution.moments, "policy": solution.table}.items()
    if "cohort" in entry.engines:
        yield "histories", abm.histories(solution, people=[0], years=1)
    for engine, simulator in entry.engines.items():
        accepts = load_part(simulator).accepts
        options = {name: on for name, on in RECORDS.items() if name in accepts}
        options |= ON_A_PATH if "response" in accepts and scenarios[1:] else {}
        run = abm.run(
            *scenarios, engine=engine, seeds=1, agents=1800, out=folder / engine, **options, **common
        )
        yield from ((name, run.table(name)) for name in run.tables)
    if entry.path:
        options = {} if entry.has_calendar else {"years": 2}
        options |= {"draws": 2} if scenarios[1:] else {}
        paths = abm.path(*scenarios, expectations="adaptive", **options, **common)
        for result in filter(None, (paths, paths.fit)):
            yield from ((f"path.{name}", rows) for name, rows in result.tables.items())


def spelt_out(name):
    return {
        name.replace("SEX", sex).replace("MARKET", market)
        for sex, market in itertools.product(("men", "women"), ("protected", "unprotected", "marriage"))
    }


def test_every_model_is_in_one_family():
    assert sorted(model for family in FAMILIES for model in family.models) == sorted(MODELS)


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.models[0])
def test_every_column_has_one_meaning_and_every_meaning_a_column(family, in_tmp):
    write_fit(in_tmp, "malawi-2017", [{"per_quarter.divorce": chance} for chance in (0.03, 0.031)])
    found = {}
    for model in family.models:
        for scenarios, overrides in CASES[model]:
            for name, columns in real_tables(model, scenarios, overrides, in_tmp / "runs" / scenarios[0]):
                found.setdefault(name, set()).update(set(columns) - set(LEADING))
    assert set(found) == set(family.tables)
    for name, table in family.tables.items():
        declared = [column for names in table.meanings for each in names for column in spelt_out(each)]
        stems = {column if column in declared else parts_of(column)[0] for column in found[name]}
        assert sorted(declared) == sorted(stems), name
