"""How many partners have people had by age 30 (or the nearest age counted)?

The spike at the far right is those who have had a new partner every quarter. Of a life-course run, this
draws the last year.

python analysis/partner_counts.py [RUN_FOLDER] [PICTURE]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

run = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/malawi-2010")
picture = Path(sys.argv[2]) if len(sys.argv) > 2 else run / "partner_counts.png"
if not (run / "partners").is_dir():
    sys.exit(f"{run} has no partners/ table. First: abm run malawi-2010")

partners, when = pd.read_parquet(run / "partners"), ""
if "year" in partners:
    partners, when = partners[partners["year"] == partners["year"].max()], f" in {partners['year'].max()}"
age = min(partners["age"].unique(), key=lambda counted: abs(counted - 30))
people = partners[partners["age"] == age].pivot_table(
    "people", "partners", ["scenario", "sex"], "sum", fill_value=0
)
shares = (100 * people / people.sum()).reindex(range(people.index.max() + 1), fill_value=0)

plt.style.use("tableau-colorblind10")
plt.rcParams["text.parse_math"] = False
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.plot(shares, drawstyle="steps-mid")
axes.legend(axes.lines, [f"{sex}, {scenario}" for scenario, sex in shares.columns], frameon=False)
axes.set(xlabel=f"partners by age {age}{when}", ylabel="share of the symptom-free (%)", ylim=(0, None))
figure.savefig(picture, dpi=110)
print(
    f"Mean partners by age {age}{when}",
    (shares.T @ shares.index / 100).round(1).to_string(),
    f"Saved {picture}",
    sep="\n",
)
