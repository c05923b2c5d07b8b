"""Arrays, Series and Index objects give the studies and results what lists and mappings do."""

import numpy as np
import pandas as pd
import pytest
from support import command, solved

import abm

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

QUIET = {"jobs": 1, "progress": False}


def test_studies_take_arrays_and_series():
    given, policies = {"transmission": 0.12, "death_rate": 0.04}, ["kremer-vaccine", "kremer-one-group"]
    pd.testing.assert_frame_equal(
        abm.compare("kremer-one-group", np.array(policies), overrides=pd.Series(given)).table,
        abm.compare("kremer-one-group", policies, overrides=given).table,
    )
    ranges = {"transmission": [0.08, 0.12, 2]}
    found = abm.sweep("kremer-one-group", pd.Series(ranges), **QUIET)
    assert set(found.table["transmission"]) == {0.08, 0.12}
    vary = pd.Series({"death_rate": (0.04, 0.06)})
    found = abm.sensitivity(
        "kremer-one-group", vary=vary, policies=pd.Index(policies[:1]), samples=8, **QUIET
    )
    assert set(found.backfires["policy"]) == {"kremer-vaccine"}


def test_costs_take_arrays_and_series():
    names = np.array(["oster-bacterial", "oster-gradual"])
    priced = abm.oster_costs(interventions=names, cost_per_person_year=pd.Series(0.0, names))
    assert priced.values()["cost"].to_dict() == dict.fromkeys(names, 0)
    assert abm.oster_budget(1e12, pd.Index(["oster"]), names[:1])["intervention"].tolist() == [names[0]]


def test_a_stored_outbreaks_notes_reach_its_summary_and_report(tmp_path):
    options = {"start": "outbreak", "initial_prevalence": 0.0001, "seeds": 1, "agents": 1000, "years": 1}
    run = abm.run(solved("malawi-2010"), engine="population", out=tmp_path, **options, **QUIET)
    assert "which is 0.1%" in command("summary", run.path).stderr
    assert "which is 0.1%" in abm.report(run).read_text("utf-8")
