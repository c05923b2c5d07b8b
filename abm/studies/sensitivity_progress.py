"""The solves that a sensitivity analysis has finished, kept so that the same call goes on from there.

The file has a fingerprint, then a line of JSON for each solve, in order. A crash can tear only its end.
"""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.files import writing

Solved = dict[str, Any]


class Progress:
    def __init__(self, out: Path, fingerprint: str, kinds: Mapping[str, type], *, overwrite: bool) -> None:
        """`kinds` gives the type of each entry of a solve."""
        self.path = out.with_suffix(".progress.jsonl")
        self.solved: list[Solved] = []
        self._header = json.dumps({"sensitivity": fingerprint})
        if os.path.exists(self.path) and not self._resume(kinds) and not overwrite:
            raise InputError(
                f"{self.path} is not the progress of this analysis (scenario, keys, moments, policies, "
                "samples, seed, branch or version). Choose another --out, or add --overwrite."
            )

    def _resume(self, kinds: Mapping[str, type]) -> bool:
        try:
            with open(self.path, encoding="utf-8", errors="replace") as file:
                if file.readline(1_000).strip() != self._header:
                    return False
                for line in file:
                    entry = json.loads(line)
                    if {name: type(value) for name, value in entry.items()} != kinds:
                        break
                    self.solved.append(entry)
        except OSError:
            return False
        except (ValueError, AttributeError, RecursionError):
            pass  # the solves from a damaged line on are done again
        return True

    def extend(self, solves: Iterable[Solved]) -> None:
        """Record solves as they come. Each is on file before the next is asked for."""
        with writing(self.path) as draft:
            lines = (self._header, *map(json.dumps, self.solved))
            draft.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        with open(self.path, "a", encoding="utf-8", buffering=1) as file:
            for entry in solves:
                file.write(json.dumps(entry) + "\n")
                self.solved.append(entry)
