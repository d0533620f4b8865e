"""Find OMIE's files in a folder, where they may still be in the zip archives that OMIE offers."""

import re
import zipfile
import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath

from clearprice.errors import InputError
from clearprice.formats.delivery_day import as_date
from clearprice.formats.text import check_limit, read_utf8

HEADERS, DETAILS, CAPACITIES, PRICES = "CAB", "DET", "capacidad_inter_pbc", "marginalpdbc"
ZONES = "participants_bidding_zones.csv"
# A DET file of quarter-hours has about four times the 4 MB of an hourly one.
_MAX_BYTES = 100_000_000


@dataclass(frozen=True)
class File:
    """The file at `path`, or the `member` of the zip archive there."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return str(self.path / self.member)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name or self.path.name

    def lines(self) -> list[tuple[int, str]]:
        """The numbered lines that are not blank. `str.splitlines` would also cut at some Latin-1 letters."""
        text = self._unpacked() if self.member else read_utf8(self.path, "latin-1", _MAX_BYTES).decode()
        lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
        if not (filled := [(number, line.rstrip()) for number, line in lines if line.strip()]):
            raise InputError(f"{self}: is empty")
        return filled

    def _unpacked(self) -> str:
        with _opened(self.path) as archive:
            check_limit(self, archive.getinfo(self.member).file_size, _MAX_BYTES, "bytes")
            try:
                data = archive.read(self.member)
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
                raise InputError(f"{self}: cannot be unpacked: {error}") from None
        try:
            return data.decode("utf-8-sig")
        except UnicodeDecodeError:
            return data.decode("latin-1")


def _opened(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise InputError(f"{path}: is cut short or is not a zip archive, so download it again") from None


def files_in(folder: Path, kind: str) -> dict[date, File]:
    """For each day, the file of this kind with the highest version. A loose file is preferred to its twin."""
    files = []
    for path in sorted(folder.iterdir()):
        if re.fullmatch(rf"{kind}_\d+\.zip", path.name, re.IGNORECASE):
            with _opened(path) as archive:
                files += [File(path, member) for member in archive.namelist()]
        else:
            files.append(File(path))
    found: dict[tuple[date, int, bool], File] = {}
    for file in files:
        # The name has the day and the version. A browser may add .txt.
        name = re.fullmatch(rf"{kind}_(\d{{8}})\.(\d+)(\.txt)?", file.name, re.IGNORECASE)
        if name and (day := as_date(name[1])):
            found[day, int(name[2]), not file.member] = file
    return {key[0]: found[key] for key in sorted(found)}


def file_of(folder: Path, kind: str, day: date) -> File:
    if file := files_in(folder, kind).get(day):
        return file
    raise InputError(f"{folder}: lacks OMIE's file {kind}_{day:%Y%m%d}.1")


def days_in(folder: Path) -> list[date]:
    """The days that have offers."""
    return sorted({*files_in(folder, HEADERS), *files_in(folder, DETAILS)})


def is_omie(folder: Path) -> bool:
    return bool(days_in(folder))
