"""Print, as pins for pip, the lowest versions that pyproject.toml allows of what the tests need."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["dask"], *extras["test"]):
    if not requirement.startswith(project["name"]):
        if not (bound := re.match(r"([^<>=]+)>=([^,;]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound. Give it one with >=.")
        print(f"{bound[1]}=={bound[2]}")
