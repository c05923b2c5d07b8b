"""Draws on disk: who has them, and when they no longer belong."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.errors import InputError
from abm.models.draws_file import draws_of, write_draws

ROWS = [{"transmission": value} for value in (0.05, 0.06, 0.07)]
FIT = 'extends = "kremer-one-group"\nkind = "baseline"\ndraws = "fit.draws.parquet"\ntransmission = 0.061\n'


@pytest.fixture
def fit(tmp_path):
    (file := tmp_path / "fit.toml").write_text(FIT)
    scenario = abm.load_scenario(file)
    write_draws(tmp_path / "fit.draws.parquet", ROWS, {"rhat": np.array([1.01])}, scenario=scenario)
    return file


def child(fit, text):
    (file := fit.with_name("child.toml")).write_text(f'extends = "fit.toml"\n{text}\n')
    return abm.load_scenario(file)


def test_the_file_opens_in_bare_pandas(fit):
    table = pd.read_parquet(fit.with_name("fit.draws.parquet"))
    assert table.to_dict("list") == {"draw": [0, 1, 2], "transmission": [0.05, 0.06, 0.07]}
    assert table.attrs["rhat"] == [1.01]


def test_policies_overrides_and_saved_tables_have_the_baselines_draws(fit):
    table = abm.solve(fit).save(fit.with_name("table.parquet"))
    for scenario in (
        abm.load_scenario(fit),
        child(fit, "transmission = 0.03"),
        abm.load_scenario(f"{fit}+kremer-vaccine"),
        abm.load_scenario(fit, overrides={"transmission": 0.04}),
        abm.load_scenario(table),
    ):
        assert draws_of(scenario, 2) == ROWS[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "baseline"\ntransmission = 0.03', "child is another baseline than fit"),
        ('draws = "fit.draws.parquet"\ntransmission = 0.03', "other values of transmission"),
        ('draws = ""', "child has no posterior draws"),
        ('draws = "other.parquet"', "is missing"),
        ("draws = 200", "give draws=N"),
    ],
)
def test_a_child_without_draws_of_its_own_is_refused(fit, text, message):
    with pytest.raises(InputError, match=message):
        draws_of(child(fit, text), 1)


def test_editing_the_fit_outdates_its_draws_for_its_policies_too(fit):
    fit.write_text(FIT.replace("0.061", "0.062"))
    for scenario in (abm.load_scenario(fit), child(fit, "transmission = 0.061")):
        with pytest.raises(InputError, match="other values of transmission"):
            draws_of(scenario, 1)


def test_too_few_draws_and_damaged_files_are_refused(fit):
    scenario, file = abm.load_scenario(fit), fit.with_name("fit.draws.parquet")
    with pytest.raises(InputError, match="from 1 to 3"):
        draws_of(scenario, 4)
    for rows in ([{"transmision": 0.1}], [{"transmission": np.nan}], []):
        with pytest.raises(InputError, match=r"fit\.draws\.parquet"):
            write_draws(file, rows, {}, scenario=scenario)
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole Parquet file"):
        draws_of(scenario, 1)
    pd.DataFrame(ROWS).to_parquet(file)
    with pytest.raises(InputError, match="not one of posterior draws"):
        draws_of(scenario, 1)
