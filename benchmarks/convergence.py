"""How close a society of real couples stays to the solver's equilibrium, by its size.

python benchmarks/convergence.py
"""

import tempfile

from measuring import describe_machine

import abm

MOMENTS = ("unmatched_share", "hiv", "single", "pool_women_unprotected")
SIZES = {10_000: 400, 100_000: 40, 1_000_000: 8}


def main() -> None:
    describe_machine()
    print("scenario", "people", *MOMENTS, sep=" | ")
    for name in ("malawi-2010-exact", "malawi-2017", "malawi-2010"):
        solution = abm.solve(name)
        for agents, seeds in SIZES.items():
            with tempfile.TemporaryDirectory() as folder:
                options = {"engine": "population", "years": 100, "out": folder, "progress": False}
                rows = abm.summary(abm.run(solution, agents=agents, seeds=seeds, **options)).set_index(
                    "moment"
                )
            cells = (
                f"{100 * row.mean:.2f} ± {100 * (row.high - row.mean):.2f}"
                for row in rows.loc[list(MOMENTS)].itertuples()
            )
            print(name, f"{agents:,}", *cells, sep=" | ", flush=True)
        print(
            name, "solver", *(f"{100 * solution.moments.get(moment, 0):.2f}" for moment in MOMENTS), sep=" | "
        )


if __name__ == "__main__":
    main()
