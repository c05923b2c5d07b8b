"""How a society moves away from a stationary start, and how long a burn-in it needs.

python benchmarks/drift.py
"""

import tempfile

from measuring import describe_machine

import abm

YEARS = (0, 10, 25, 50, 100, 200)
AGENTS, SEEDS = 20_000, 100


def main() -> None:
    """A burn-in of N years makes year N of these runs year 0."""
    describe_machine()
    print("scenario", "moment", *(f"year {year}" for year in YEARS), sep=" | ")
    for name in ("malawi-2010-exact", "malawi-2017"):
        with tempfile.TemporaryDirectory() as folder:
            options = {"engine": "population", "years": max(YEARS) + 1, "out": folder, "progress": False}
            years = abm.run(name, agents=AGENTS, seeds=SEEDS, **options).years.groupby("year")
        for moment in ("single", "hiv"):
            cells = (100 * years[moment].agg(["mean", "std"]).loc[list(YEARS)]).itertuples()
            print(name, moment, *(f"{c.mean:.2f} ({c.std:.2f})" for c in cells), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
