from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import abm
from abm._support.containers import as_dict, as_list, is_mapping


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, pd.Series, pd.Index, pd.array, pa.array])
@pytest.mark.parametrize("items", [["hiv", "single"], [20, 30], [0.25], []])
def test_any_collection_gives_its_items_in_pythons_own_types(kind, items):
    assert repr(as_list(kind(items))) == repr(items)


@pytest.mark.parametrize("one", ["hiv", np.str_("hiv"), 3, np.int64(3), np.array(3), Path("a/b")])
def test_a_single_thing_is_a_list_of_one(one):
    assert as_list(one) == [one]


def test_narrow_floats_keep_the_digits_that_were_typed():
    assert as_list(np.array([0.03, 0.1], np.float32)) == [0.03, 0.1]
    assert as_dict("overrides", pd.Series({"a": 0.03}, dtype="float32")) == {"a": 0.03}
    assert as_dict("overrides", {"a": np.float32(0.03)}) == {"a": 0.03}


def test_a_series_is_a_mapping_only_if_it_has_names_and_none_is_repeated():
    assert repr(as_dict("vary", pd.Series({"a": np.array([1, 2])}))) == "{'a': [1, 2]}"
    assert not is_mapping(pd.Series(["a", "b"])) and as_dict("vary", None) == {}
    with pytest.raises(abm.InputError, match="vary must give a value for each name"):
        as_dict("vary", pd.Series([1, 2]))
    with pytest.raises(abm.InputError, match="vary: a is given twice"):
        as_dict("vary", pd.Series([1, 2], ["a", "a"]))
