"""What share of infections does each type cause, beside its share of births?

abm run runs/transmission-tree.toml
python analysis/who_infects.py [RUN_FOLDER] [PICTURE]
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

run = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/transmission-tree")
picture = Path(sys.argv[2]) if len(sys.argv) > 2 else run / "who_infects.png"
if not (run / "transmissions").is_dir():
    sys.exit(f"{run} has no transmissions/ table. First: abm run runs/transmission-tree.toml")

scenario = json.loads((run / "_run.json").read_bytes())["scenarios"][0]
if scenario["model"] != "beliefs":
    sys.exit(f"{scenario['name']} is a {scenario['model']} scenario; this question is for the belief model.")
births = pd.Series({name: kind["births"] for name, kind in scenario["parameters"]["types"].items()})
tree = pd.read_parquet(run / "transmissions", filters=[("scenario", "==", scenario["name"])])

shares = pd.crosstab(tree["market"], tree["source_type"], normalize="index").rename(
    lambda market: f"infections: {market}"
)
shares.loc["infections: all"] = tree["source_type"].value_counts(normalize=True)
shares.loc["births"] = births / births.sum()

plt.style.use("tableau-colorblind10")
plt.rcParams["text.parse_math"] = False
figure, axes = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
(100 * shares).plot.barh(
    stacked=True, ax=axes, xlabel="share due to each type (%)", ylabel="", xlim=(0, 100), legend=False
)
figure.legend(loc="outside upper center", ncols=4, frameon=False)
figure.savefig(picture, dpi=110)
print((100 * shares).round(1), f"Saved {picture}", sep="\n")
