"""A calibration's files: the scenario, its table, plot and draws, and the checkpoint that resumes it."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from abm._support import limits
from abm._support.saving import Writer, checksum
from abm._support.text import read_text
from abm._support.wording import OVERWRITE, option, option_given
from abm.ensemble.checkpoint import SUFFIX, Checkpoint, digest_of
from abm.errors import InputError

_SAMPLING_OPTION = re.compile(r"^# +(--(?:draws|rival) .*?)(?: \\)?$", re.MULTILINE)


class Outputs:
    """A file is replaced only if this same calibration wrote it and nobody has changed it, or if asked."""

    def __init__(
        self,
        out: str | os.PathLike[str],
        inputs: Sequence[object],
        *,
        input_files: Sequence[Path],
        overwrite: bool,
        plot: bool = False,
        draws: bool = False,
    ) -> None:
        """`inputs` are all that a start's outcome depends on. Anything in the way is found now."""
        self.scenario = Path(out).expanduser()
        if self.scenario.suffix.lower() != ".toml":
            raise InputError(f"{option_given('out', out)}: it is a scenario file, so end its name in .toml.")
        self.table = self.scenario.with_suffix(".fit.csv")
        self.plot = self.scenario.with_suffix(".png")
        self.draws = self.scenario.with_suffix(".draws.parquet")
        # The scenario is written last, so that it never names draws that are not there.
        wanted = {self.draws: draws, self.plot: plot, self.table: True, self.scenario: True}
        self._results = [path for path, is_wanted in wanted.items() if is_wanted]
        for path in (*self._results, Path(f"{self.scenario}{SUFFIX}")):
            if os.path.isdir(path) or (os.path.isfile(path) and any(map(path.samefile, input_files))):
                raise InputError(
                    f"{option_given('out', out)}: {path} is a folder or one of the inputs. Choose another "
                    "name."
                )
        superseded = [self.scenario.with_suffix(suffix) for suffix in (".progress.json", ".sampling.npz")]
        written = _written_by_version_0_1(superseded[0], inputs)
        self._writer = Writer(
            f"calibrate {digest_of(inputs)[:24]}", overwrite, lambda path: checksum(path) in written
        )
        if not overwrite and (taken := [path for path in self._results if os.path.lexists(path)]):
            for path in sorted(set(taken) - set(self._writer.own(taken))):
                raise InputError(
                    f"{path} is of another calibration (scenario, targets, keys, seed or steps), or was "
                    f"changed. Move it, choose another {option('out')}, or add {OVERWRITE}."
                )
        self.checkpoint = Checkpoint.beside(
            self.scenario, inputs, what="calibration", overwrite=overwrite, superseded=superseded
        )

    def has_draws(self) -> bool:
        """Whether an earlier call of this calibration left draws here."""
        return bool(self._writer.own([self.draws]))

    def sampling_options(self) -> list[list[str]]:
        """The options that gave those draws, from the command at the head of the scenario's file."""
        with suppress(ValueError):
            text = read_text(self.scenario, max_bytes=limits.CSV_BYTES)
            return [shlex.split(option) for option in _SAMPLING_OPTION.findall(text)]
        return []

    def finish(self, scenario: str, table: str, plot: bytes = b"", draws: bytes = b"") -> None:
        given = {self.scenario: scenario.encode(), self.table: table.encode()}
        given |= {self.plot: plot, self.draws: draws}
        self._writer.save({path: given[path] for path in self._results})


def _written_by_version_0_1(progress: Path, inputs: Sequence[object]) -> list[str]:
    """The checksums of the files that it wrote for the same calibration, as its progress lists them."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        record = json.loads(read_text(progress, max_bytes=limits.CSV_BYTES))
        fingerprint = hashlib.sha256(json.dumps(["0.1.0", *inputs], sort_keys=True).encode()).hexdigest()
        if record["fingerprint"] == fingerprint:
            return list(record["written"])
    return []
