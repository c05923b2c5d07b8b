"""How does prevalence vary with age? Of a life-course run, this draws the last year.

python analysis/age_profile.py [RUN_FOLDER] [PICTURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pyarrow.parquet as pq

run = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/malawi-2010")
picture = Path(sys.argv[2]) if len(sys.argv) > 2 else run / "age_profile.png"
if not (run / "ages").is_dir():
    sys.exit(f"{run} has no ages/ table. First: abm run malawi-2010")

columns, when, rows = ["scenario", "sex", "age", "person_quarters", "hiv"], "", None
if "birth_year" in pq.ParquetDataset(run / "ages").schema.names:
    year = pd.read_parquet(run / "years", columns=["year"])["year"].max()
    when, rows = f" in {year}", [("year", "==", year)]
ages = pd.read_parquet(run / "ages", columns=columns, filters=rows)
ages["infected"] = ages["hiv"] * ages["person_quarters"]
totals = ages[ages["age"] < 65].groupby(["scenario", "sex", "age"])[["infected", "person_quarters"]].sum()
prevalence = (100 * totals["infected"] / totals["person_quarters"]).unstack(["scenario", "sex"])

plt.style.use("tableau-colorblind10")
plt.rcParams["text.parse_math"] = False
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.plot(prevalence)
axes.legend(axes.lines, [f"{sex}, {scenario}" for scenario, sex in prevalence.columns], frameon=False)
axes.set(xlabel="age (years)", ylabel=f"HIV prevalence{when} (%)", ylim=(0, None))
figure.savefig(picture, dpi=110)
print(prevalence.loc[::5].round(1), f"Saved {picture}", sep="\n")
