"""What `abm calibrate --draws` prints of each key."""

import numpy as np
import pandas as pd
import pytest

from abm.cli.fit_summary import print_posterior


@pytest.mark.parametrize("count", [1, 9, 79])
def test_a_fits_keys_have_the_same_bands_as_its_results_and_say_what_they_hold(count, capsys):
    draws = pd.DataFrame({"transmission": np.arange(count, 0.0, -1)})
    draws.attrs = dict.fromkeys(["draws", "distinct", "solves", "effective", "pareto_k"], count)
    print_posterior(pd.DataFrame({"key": ["transmission"], "fitted": 1}), draws)
    output = capsys.readouterr().out
    assert {1: "", 9: "1 to 9", 79: "2 to 78"}[count] in output and "nan" not in output
    assert ("uncertainty about the parameters" in output) == (count > 1)
    assert ("holds about 80%" in output) == (count == 9)
