"""Parse the files of the Iberian day-ahead market (OMIE), in the layout in use since 19 March 2025."""

import unicodedata
from collections.abc import Mapping
from datetime import date

import pandas as pd

from clearprice.errors import InputError
from clearprice.formats.delivery_day import period_labels, period_minutes, warn
from clearprice.formats.exchange_rows import (
    cells_in,
    check_one_a_period,
    columns_of,
    delimited_rows,
    refuse,
    with_numbers,
    with_sides,
)
from clearprice.formats.omie_folder import CAPACITIES, PRICES, File

TIMEZONE = "Europe/Madrid"
# OMIE's numbers for the borders.
PORTUGAL, FRANCE = 2, 3
OTHER_BORDERS = {4: "Andorra", 5: "Morocco"}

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


def _fixed_width(file: File, fields: Mapping[str, tuple[int, int]], width: int, older: int) -> pd.DataFrame:
    lines = file.lines()
    for number, line in lines:
        if len(line) == older == len(lines[0][1]) == len(lines[-1][1]):
            raise InputError(
                f"{file}: is in the layout that OMIE used before 19 March 2025. It cannot be read, because "
                "its orders have the minimum income condition, which has since been withdrawn"
            )
        if len(line) != width:
            raise InputError(
                f"{file}, line {number}: has {len(line)} characters, where OMIE's layout since 19 March 2025 "
                f"has {width}; is the file cut short or damaged?"
            )
    cells = {name: [line[start:end].strip() for _, line in lines] for name, (start, end) in fields.items()}
    return pd.DataFrame(cells, index=[number for number, _ in lines])


def read_headers(file: File) -> pd.DataFrame:
    """A CAB file, which has one row for each offer."""
    rows = _fixed_width(file, _HEADER_FIELDS, _HEADER_WIDTH, _OLDER_HEADER_WIDTH)
    rows = with_numbers(file, rows, whole=["offer", "version", "border"], real=["fixed_term"])
    refuse(file, rows, rows["unit"] == "", "offer {offer} has no unit")
    refuse(file, rows, rows["offer"].duplicated(), "offer {offer} appears twice")
    refuse(file, rows, rows["fixed_term"] < 0, "the fixed term is {fixed_term:g}, which is negative")
    return with_sides(file, rows, buy="C", sell="V")


def read_details(file: File) -> pd.DataFrame:
    """A DET file, which has one row for each step of an offer, and for each period of a block."""
    rows = _fixed_width(file, _DETAIL_FIELDS, _DETAIL_WIDTH, _OLDER_DETAIL_WIDTH)
    real = ["price", "quantity", "min_quantity", "min_ratio"]
    rows = with_numbers(file, rows, [name for name in _DETAIL_FIELDS if name not in real], real)
    twice = rows.duplicated(["offer", "period", "block_number", "step"])
    refuse(file, rows, twice, "step {step} of offer {offer} appears twice in period {period}")
    refuse(file, rows, rows["min_quantity"] < 0, "the minimum volume is {min_quantity:g}, which is negative")
    return rows


def _plain(text: str) -> str:
    """The text in small letters, with no accents."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()


def read_capacities(file: File, day: date) -> dict[int, pd.DataFrame]:
    """The rows of each border, as seen from Spain. OMIE writes imports as negative."""
    lines = file.lines()
    place = next((place for place, (_, line) in enumerate(lines) if "frontera" in _plain(line)), None)
    if place is None:
        raise InputError(f"{file}: has no header with the column Frontera, so it is not OMIE's {CAPACITIES}")
    number, names = lines[place]
    header = [_plain(cell) for cell in cells_in(file, number, names.rstrip(";"), ";")]
    header = ["periodo" if name == "hora" else name for name in header]
    rows = columns_of(file, delimited_rows(file, header, lines[place + 1 :], ";"), _CAPACITY_COLUMNS)
    dated = pd.to_datetime(rows["date"], format="%d/%m/%Y", errors="coerce") == pd.Timestamp(day)
    refuse(file, rows, ~dated, f"the date is {{date!r}}, not {day:%d/%m/%Y} as in the file's name")
    rows = with_numbers(file, rows, whole=["border"])
    powers = ["import_capacity", "imports", "export_capacity", "exports"]
    for name in powers:
        cause = f"{{{name}!r}} is not a number as OMIE writes them, such as -3.056,0"
        refuse(file, rows, ~rows[name].str.fullmatch(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d+)?"), cause)
        rows[name] = rows[name].str.replace(".", "").str.replace(",", ".")
    rows = _by_period(file, with_numbers(file, rows, real=powers), day)
    if period_minutes(day) == 15 and "mwh" in _plain(lines[0][1]):
        warn(file, "its title says MWh, but its numbers are read as MW, as is usual for quarter-hours")
    cause = "imports must be negative and exports positive, but they are {imports:g} and {exports:g}"
    refuse(file, rows, (rows["imports"] > 0) | (rows["exports"] < 0), cause)
    borders = {
        border: rows[rows["border"] == border] for border in sorted({PORTUGAL, FRANCE, *rows["border"]})
    }
    for border, own in borders.items():
        check_one_a_period(file, own, len(period_labels(day, TIMEZONE)), f"row for border {border}")
    return borders


def _by_period(file: File, rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """The rows with a number for each period. The file may have 2, H2, or for a quarter, H2Q1."""
    parts = rows["period"].str.extract(r"(?i)^H([0-9]{1,2})(?:Q([1-4]))?$")
    hour, quarter = parts[0].fillna(rows["period"]), parts[1]
    rows = with_numbers(file, rows.assign(period=hour), whole=["period"])
    if quarter.isna().all():
        return rows
    refuse(file, rows, quarter.isna(), "the period is {period}, where other lines have such as H1Q1")
    if period_minutes(day) == 15:
        return rows.assign(period=4 * (rows["period"] - 1) + quarter.astype(int))
    # OMIE has issued some hourly days again, with four equal quarters in each hour.
    rows = rows.drop_duplicates()
    cause = "the quarters of hour {period} differ, though the day was cleared in hours"
    refuse(file, rows, rows.duplicated(["border", "period"]), cause)
    return rows


def read_zones(file: File) -> dict[str, str]:
    """The zone of each unit that the file lists."""
    (number, first), *lines = file.lines()
    delimiter = max(",;\t", key=first.count)
    header = [_plain(cell) for cell in cells_in(file, number, first, delimiter)]
    rows = delimited_rows(file, header, lines, delimiter)
    rows = columns_of(file, rows, {"id_unidad": "unit", "cat_bidding_zone": "zone"})
    rows = rows.assign(unit=rows["unit"].str.upper(), zone=rows["zone"].str.upper()).drop_duplicates()
    refuse(file, rows, ~rows["zone"].isin(["ES", "PT"]), "the zone is {zone!r}, not ES or PT")
    refuse(file, rows, rows["unit"].duplicated(), "unit {unit} is in both zones")
    return dict(zip(rows["unit"], rows["zone"], strict=True))


def read_prices(file: File, day: date) -> pd.DataFrame:
    """The published prices, by period and zone. Portugal's come first in the file."""
    lines = [(number, line) for number, line in file.lines() if _plain(line).strip("; ") not in (PRICES, "*")]
    whole = ["year", "month", "day"]
    rows = with_numbers(
        file, delimited_rows(file, [*whole, "period", "PT", "ES"], lines, ";"), whole, ["PT", "ES"]
    )
    other_day = (rows[["year", "month", "day"]] != [day.year, day.month, day.day]).any(axis=1)
    refuse(file, rows, other_day, f"the date is not {day}, as in the file's name")
    rows = _by_period(file, rows, day)
    check_one_a_period(file, rows, len(period_labels(day, TIMEZONE)), "price")
    return rows.set_index("period").sort_index()[["ES", "PT"]].rename_axis(columns="node")
