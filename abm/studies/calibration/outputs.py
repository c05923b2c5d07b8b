"""A calibration's files: the scenario, its table and picture, and the progress that lets it resume."""

import hashlib
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from abm import __version__, limits
from abm.errors import InputError
from abm.files import writing
from abm.scenario.text import read_text
from abm.studies.calibration.descent import Descent
from abm.studies.calibration.problem import Problem
from abm.studies.posterior.journal import read_journal

_FORMAT = 1


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def fingerprint(problem: Problem, *, seed: int, steps: int) -> str:
    """A digest of all that a start's outcome depends on."""
    scenario = problem.scenario
    return digest_of(scenario.model, scenario.tree(), problem.keys, problem.targets, seed, steps)


def digest_of(*parts: object) -> str:
    return _digest(json.dumps([__version__, *parts], sort_keys=True).encode())


class Outputs:
    """A file is replaced only if this same calibration wrote it and nobody has changed it, or if asked."""

    def __init__(
        self,
        out: str | os.PathLike[str],
        *,
        inputs: Sequence[Path],
        overwrite: bool,
        picture: bool = False,
        draws: bool = False,
    ) -> None:
        self.scenario = Path(out).expanduser()
        if self.scenario.suffix.lower() != ".toml":
            raise InputError(f"--out {out}: it is a scenario file, so end its name in .toml.")
        self.table = self.scenario.with_suffix(".fit.csv")
        self.progress = self.scenario.with_suffix(".progress.json")
        self.picture = self.scenario.with_suffix(".png")
        self.draws = self.scenario.with_suffix(".draws.parquet")
        self.sampling = self.scenario.with_suffix(".sampling.npz")
        # The scenario is written last, so that it never names draws that are not there.
        self._results = [*[self.draws] * draws, *[self.picture] * picture, self.table, self.scenario]
        for path in (*self._results, self.progress, *[self.sampling] * draws):
            if os.path.isdir(path) or (os.path.isfile(path) and any(map(path.samefile, inputs))):
                raise InputError(
                    f"--out {out}: {path} is a folder or one of the inputs. Choose another name."
                )
        self.descents: dict[int, Descent] = {}
        self._overwrite, self.fingerprint = overwrite, ""
        self._written: list[str] = []

    def begin(self, fingerprint: str, keys: Sequence[str]) -> None:
        """Take up the starts that are finished. Anything in the way is found now, before the work."""
        self.fingerprint = fingerprint
        if os.path.exists(self.progress) and (problem := self._resume(keys)) and not self._overwrite:
            raise InputError(f"{self.progress} {problem}. Choose another --out, or add --overwrite.")
        self._check_replaceable()
        if self.draws in self._results:
            self._check_sampling()
        self._save_progress()

    def add(self, start: int, descent: Descent) -> None:
        self.descents[start] = descent
        self._save_progress()

    def finish(self, scenario: str, table: str, picture: bytes = b"", draws: bytes = b"") -> None:
        self._check_replaceable()
        given = {self.scenario: scenario.encode(), self.table: table.encode()}
        given |= {self.picture: picture, self.draws: draws}
        contents = {path: given[path] for path in self._results}
        # Recorded first, so that a crash in between leaves no file of ours looking like a stranger's.
        self._written = sorted({*self._written, *map(_digest, contents.values())})
        self._save_progress()
        for path, data in contents.items():
            with writing(path) as draft:
                draft.write_bytes(data)

    def _resume(self, keys: Sequence[str]) -> str | None:
        """What is wrong with the progress file, if anything."""
        try:
            record = json.loads(read_text(self.progress, max_bytes=limits.CSV_BYTES))
            if (record["format"], record["fingerprint"]) != (_FORMAT, self.fingerprint):
                return "is of another calibration (scenario, targets, keys, seed, steps or version)"
            descents = {int(start): _descent_of(entry, keys) for start, entry in record["starts"].items()}
            self.descents, self._written = descents, [str(digest) for digest in record["written"]]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            return "is damaged or is not a calibration's progress"
        return None

    def _check_sampling(self) -> None:
        try:
            read_journal(self.sampling)
        except InputError:
            if not self._overwrite:
                raise
            self.sampling.unlink()

    def _check_replaceable(self) -> None:
        for path in self._results:
            if not self._overwrite and os.path.exists(path) and not self._is_ours(path):
                raise InputError(
                    f"{path} exists, and is not as this calibration left it. Move it, choose another --out, "
                    "or add --overwrite."
                )

    def _is_ours(self, path: Path) -> bool:
        try:
            return path.stat().st_size <= limits.CSV_BYTES and _digest(path.read_bytes()) in self._written
        except OSError:
            return False

    def _save_progress(self) -> None:
        record = {
            "format": _FORMAT,
            "fingerprint": self.fingerprint,
            "written": self._written,
            "starts": {start: descent._asdict() for start, descent in sorted(self.descents.items())},
        }
        with writing(self.progress) as draft:
            draft.write_text(json.dumps(record, indent=1), encoding="utf-8")


def _descent_of(entry: dict[str, Any], keys: Sequence[str]) -> Descent:
    values, loss = None, None
    if entry["values"] is not None:
        values, loss = {key: float(entry["values"][key]) for key in keys}, float(entry["loss"])
        if not all(map(math.isfinite, [loss, *values.values()])):
            raise ValueError("not finite")
    return Descent(values, loss, int(entry["steps"]), int(entry["failed"]), bool(entry["converged"]))
