"""The files of the Iberian day-ahead market (OMIE), in the layout in use since 19 March 2025."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_BYTES
from clearprice.formats.delivery_day import as_date, period_labels, period_minutes
from clearprice.formats.exchange_rows import (
    cells_in,
    check_one_a_period,
    columns_of,
    delimited_rows,
    refuse,
    with_numbers,
    with_sides,
)
from clearprice.formats.text import read_utf8

TIMEZONE = "Europe/Madrid"
HEADERS, DETAILS, CAPACITIES, PRICES = "CAB", "DET", "capacidad_inter_pbc", "marginalpdbc"
ZONES = "participants_bidding_zones.csv"
# OMIE's numbers for the borders.
PORTUGAL, FRANCE = 2, 3

# A file's kind, its day and its version. A browser may add .txt.
_NAME = re.compile(rf"({HEADERS}|{DETAILS}|{CAPACITIES}|{PRICES})_(\d{{8}})\.(\d+)(?:\.txt)?", re.IGNORECASE)
# Where each field starts and ends, counted from 0, and the length of a whole line.
_HEADER_FIELDS = {
    "offer": (0, 10),
    "version": (10, 15),
    "unit": (15, 22),
    "side": (52, 53),
    "fixed_term": (54, 71),
    "border": (78, 80),
}
_DETAIL_FIELDS = {
    "offer": (0, 10),
    "version": (10, 15),
    "period": (15, 18),
    "block_number": (18, 20),
    "step": (20, 22),
    "exclusive_group": (22, 24),
    "price": (24, 41),
    "quantity": (41, 48),
    "min_quantity": (48, 55),
    "min_ratio": (55, 60),
}
_HEADER_WIDTH, _DETAIL_WIDTH = 94, 60
# The lengths of a line in the layout before 19 March 2025.
_OLDER_HEADER_WIDTH, _OLDER_DETAIL_WIDTH = 169, 57
_CAPACITY_COLUMNS = {
    "periodo": "period",
    "fecha": "date",
    "frontera": "border",
    "capacidad importacion": "import_capacity",
    "ocupacion importacion": "imports",
    "capacidad exportacion": "export_capacity",
    "ocupacion exportacion": "exports",
}


def files_in(folder: Path, kind: str) -> dict[date, Path]:
    """For each day, the folder's file of this kind that has the highest version."""
    found = []
    for path in folder.iterdir():
        name = _NAME.fullmatch(path.name)
        if name and name[1].lower() == kind.lower() and (day := as_date(name[2])):
            found.append((day, int(name[3]), path))
    return {day: path for day, _, path in sorted(found)}


def is_omie(folder: Path) -> bool:
    return bool(files_in(folder, HEADERS) or files_in(folder, DETAILS))


def _lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that are not blank. `str.splitlines` would also cut at some Latin-1 characters."""
    text = read_utf8(path, "latin-1", 4 * MAX_BYTES).decode()
    lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
    if not (filled := [(number, line.rstrip()) for number, line in lines if line.strip()]):
        raise InputError(f"{path}: is empty")
    return filled


def _fixed_width(path: Path, fields: Mapping[str, tuple[int, int]], width: int, older: int) -> pd.DataFrame:
    lines = _lines(path)
    for number, line in lines:
        if len(line) == older == len(lines[0][1]) == len(lines[-1][1]):
            raise InputError(
                f"{path}: is in the layout that OMIE used before 19 March 2025. It cannot be read, because "
                "its orders have the minimum income condition, which has since been withdrawn"
            )
        if len(line) != width:
            raise InputError(
                f"{path}, line {number}: has {len(line)} characters, where OMIE's layout since 19 March 2025 "
                f"has {width}; is the file cut short or damaged?"
            )
    cells = {name: [line[start:end].strip() for _, line in lines] for name, (start, end) in fields.items()}
    return pd.DataFrame(cells, index=[number for number, _ in lines])


def read_headers(path: Path) -> pd.DataFrame:
    """A CAB file, which has one row for each offer."""
    rows = _fixed_width(path, _HEADER_FIELDS, _HEADER_WIDTH, _OLDER_HEADER_WIDTH)
    rows = with_numbers(path, rows, whole=["offer", "version", "border"], real=["fixed_term"])
    refuse(path, rows, rows["unit"] == "", "offer {offer} has no unit")
    refuse(path, rows, rows["offer"].duplicated(), "offer {offer} appears twice")
    refuse(path, rows, rows["fixed_term"] < 0, "the fixed term is {fixed_term:g}, which is negative")
    return with_sides(path, rows, buy="C", sell="V")


def read_details(path: Path) -> pd.DataFrame:
    """A DET file, which has one row for each step of an offer, and for each period of a block."""
    rows = _fixed_width(path, _DETAIL_FIELDS, _DETAIL_WIDTH, _OLDER_DETAIL_WIDTH)
    real = ["price", "quantity", "min_quantity", "min_ratio"]
    rows = with_numbers(path, rows, [name for name in _DETAIL_FIELDS if name not in real], real)
    twice = rows.duplicated(["offer", "period", "block_number", "step"])
    refuse(path, rows, twice, "step {step} of offer {offer} appears twice in period {period}")
    refuse(path, rows, rows["min_quantity"] < 0, "the minimum volume is {min_quantity:g}, which is negative")
    return rows


def _plain(text: str) -> str:
    """The text in small letters, with no accents."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def read_capacities(path: Path, day: date) -> dict[int, pd.DataFrame]:
    """The rows of Portugal's and France's borders, as seen from Spain. OMIE writes imports as negative."""
    lines = _lines(path)
    place = next((place for place, (_, line) in enumerate(lines) if "frontera" in _plain(line)), None)
    if place is None:
        raise InputError(f"{path}: has no header with the column Frontera, so it is not OMIE's {CAPACITIES}")
    header = [_plain(cell) for cell in cells_in(path, *lines[place], ";")]
    header = ["periodo" if name == "hora" else name for name in header if name]
    rows = columns_of(path, delimited_rows(path, header, lines[place + 1 :], ";"), _CAPACITY_COLUMNS)
    dated = pd.to_datetime(rows["date"], format="%d/%m/%Y", errors="coerce") == pd.Timestamp(day)
    refuse(path, rows, ~dated, f"the date is {{date!r}}, not {day:%d/%m/%Y} as in the file's name")
    rows = with_numbers(path, rows, whole=["border"])
    rows = rows[rows["border"].isin([PORTUGAL, FRANCE])]
    powers = ["import_capacity", "imports", "export_capacity", "exports"]
    for name in powers:
        cause = f"{{{name}!r}} is not a number as OMIE writes them, such as -3.056,0"
        refuse(path, rows, ~rows[name].str.fullmatch(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d+)?"), cause)
        rows[name] = rows[name].str.replace(".", "").str.replace(",", ".")
    if period_minutes(day) == 15:
        rows["period"] = rows["period"].map(_quarter_as_number)
    rows = with_numbers(path, rows, ["period"], powers)
    cause = "imports must be negative and exports positive, but they are {imports:g} and {exports:g}"
    refuse(path, rows, (rows["imports"] > 0) | (rows["exports"] < 0), cause)
    borders = {border: rows[rows["border"] == border] for border in (PORTUGAL, FRANCE)}
    for border, own in borders.items():
        check_one_a_period(path, own, len(period_labels(day, TIMEZONE)), f"row for border {border}")
    return borders


def _quarter_as_number(period: str) -> str:
    """H2Q1, the first quarter of the second hour, is period 5."""
    parts = re.fullmatch(r"H(\d\d?)Q([1-4])", period, re.IGNORECASE)
    return str(4 * (int(parts[1]) - 1) + int(parts[2])) if parts else period


def read_zones(path: Path) -> dict[str, str]:
    """The zone of each unit that the file lists."""
    (number, first), *lines = _lines(path)
    delimiter = max(",;\t", key=first.count)
    header = [_plain(cell) for cell in cells_in(path, number, first, delimiter)]
    rows = delimited_rows(path, header, lines, delimiter)
    rows = columns_of(path, rows, {"id_unidad": "unit", "cat_bidding_zone": "zone"})
    rows = rows.assign(unit=rows["unit"].str.upper(), zone=rows["zone"].str.upper()).drop_duplicates()
    refuse(path, rows, ~rows["zone"].isin(["ES", "PT"]), "the zone is {zone!r}, not ES or PT")
    refuse(path, rows, rows["unit"].duplicated(), "unit {unit} is in both zones")
    return dict(zip(rows["unit"], rows["zone"], strict=True))


def read_prices(path: Path, day: date) -> pd.DataFrame:
    """The published prices, by period and zone. Portugal's come first in the file."""
    lines = [(number, line) for number, line in _lines(path) if _plain(line).strip("; ") not in (PRICES, "*")]
    whole = ["year", "month", "day", "period"]
    rows = with_numbers(path, delimited_rows(path, [*whole, "PT", "ES"], lines, ";"), whole, ["PT", "ES"])
    other_day = (rows[["year", "month", "day"]] != [day.year, day.month, day.day]).any(axis=1)
    refuse(path, rows, other_day, f"the date is not {day}, as in the file's name")
    check_one_a_period(path, rows, len(period_labels(day, TIMEZONE)), "price")
    return rows.set_index("period").sort_index()[["ES", "PT"]].rename_axis(columns="node")
