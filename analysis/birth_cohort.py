"""How did prevalence rise and fall with age in each generation? It needs a run of the life-course model.

abm run malawi-history
python analysis/birth_cohort.py [RUN_FOLDER] [PICTURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

run = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/malawi-history")
picture = Path(sys.argv[2]) if len(sys.argv) > 2 else run / "birth_cohort.png"
try:
    columns = ["scenario", "birth_year", "sex", "age", "people", "infected"]
    ages = pd.read_parquet(
        run / "ages", columns=columns, filters=[("birth_year", "in", range(1950, 2010, 10))]
    )
except (OSError, ValueError):
    sys.exit(f"{run} has no ages/ table by year of birth. First: abm run malawi-history")

scenario = ages["scenario"].iloc[0]
totals = (
    ages[ages["scenario"] == scenario].groupby(["sex", "birth_year", "age"])[["infected", "people"]].sum()
)
prevalence = (100 * totals["infected"] / totals["people"]).unstack("birth_year")

plt.style.use("tableau-colorblind10")
plt.rcParams["text.parse_math"] = False
figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True, layout="constrained")
for panel, sex in zip(panels, ["men", "women"], strict=True):
    panel.plot(prevalence.loc[sex])
    panel.set(title=f"{sex}, {scenario}", xlabel="age (years)", ylabel="HIV prevalence (%)")
panel.set_ylim(0)
figure.legend(panel.lines, prevalence.columns, title="born in", loc="outside right upper", frameon=False)
figure.savefig(picture, dpi=110)
print(prevalence.query("age % 5 == 0").round(1), f"Saved {picture}", sep="\n")
