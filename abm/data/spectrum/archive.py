"""Opening a .PJNZ, which is a zip. Members are read in memory, and their names are never used as paths."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath

from abm._support import limits
from abm.errors import InputError

_WANTED = (".DP", ".PJN", ".RN")
# Python unpacks the other methods without a bound on memory.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 1
SAVE_AGAIN = "Open it in Spectrum, let it project, and save it again."


def read_members(path: Path) -> dict[str, str]:
    """The text of the .DP member, and of the .PJN and .RN if they are there, by those endings."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Name a Spectrum file, which ends in .PJNZ.")
        limits.check_size(path, path.stat().st_size, limits.SPECTRUM_BYTES)
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            members = _choose(path, archive.infolist())
            return {ending: _text(archive, member) for ending, member in members.items()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError):
        raise InputError(
            f"{path}: not a Spectrum file, or a damaged one: it is not a whole zip. Get a new copy."
        ) from None


def _choose(path: Path, members: list[zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
    limits.check_zip(path, sum(member.file_size for member in members), limits.SPECTRUM_BYTES)
    by_ending: dict[str, list[zipfile.ZipInfo]] = {}
    for member in members:
        name = PurePosixPath(member.filename.replace("\\", "/"))
        # macOS adds a hidden twin of each file that it zips.
        if not name.name.startswith("._"):
            by_ending.setdefault(name.suffix.upper(), []).append(member)
    if ".DP" not in by_ending:
        remedy = "Unzip it, and name the .PJNZ inside." if ".PJNZ" in by_ending else "Name a Spectrum file."
        raise InputError(f"{path}: has no .DP member, which holds a projection. {remedy}")
    if len(by_ending[".DP"]) > 1:
        raise InputError(f"{path}: holds several projections (.DP members). Save the one you want by itself.")
    chosen = {ending: by_ending[ending][0] for ending in _WANTED if len(by_ending.get(ending, ())) == 1}
    if any(m.flag_bits & _ENCRYPTED or m.compress_type not in _METHODS for m in chosen.values()):
        raise InputError(f"{path}: has a password, or was not packed as Spectrum packs it. {SAVE_AGAIN}")
    return chosen


def _text(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> str:
    with archive.open(member) as file:
        # Asking for a size keeps a member that understates its own from being unpacked whole.
        data = file.read(member.file_size + 1)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n")
