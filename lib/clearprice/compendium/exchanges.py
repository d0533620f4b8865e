"""The results that GME and OMIE published, against which a replay of their auctions is scored."""

from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from clearprice.errors import InputError
from clearprice.formats import gme, gme_files, omie_files, omie_folder
from clearprice.formats.delivery_day import chosen_day
from clearprice.formats.exchange_rows import refuse

_STATUSES = ("ACC", "REJ", "PREJ")


def exchange_days(folder: str | PathLike[str]) -> list[str]:
    """The days in a folder of GME's or OMIE's files, in order, as in "2025-04-05"."""
    path = _checked(folder)
    days = (
        gme_files.Table(path, gme_files.CURVES).days if gme_files.is_gme(path) else omie_folder.days_in(path)
    )
    return [str(day) for day in days]


def published_prices(folder: str | PathLike[str], day: str | date | None = None) -> pd.DataFrame:
    """The exchange's own prices for the day, periods by zones, as in `outcome.prices`."""
    path = _checked(folder)
    if gme_files.is_gme(path):
        chosen = gme.day_in(gme_files.Table(path, gme_files.PRICES), day)
        return gme.prices_on(path, chosen, gme.italian_zones(path, chosen))
    chosen = chosen_day(path, day, omie_folder.days_in(path))
    return omie_files.read_prices(omie_folder.file_of(path, omie_folder.PRICES, chosen), chosen)


def published_blocks(folder: str | PathLike[str], day: str | date | None = None) -> pd.DataFrame:
    """GME's decisions for the day, by block: whether it was `accepted`, and `paradoxically_rejected`."""
    path = _checked(folder)
    if not gme_files.is_gme(path):
        raise InputError(f"{path}: OMIE's files do not say which blocks were accepted")
    chosen = gme.day_in(gme_files.Table(path, gme_files.INTERNAL_LIMITS), day)
    table = gme_files.Table(path, gme_files.BLOCKS)
    rows = table.on(chosen, block="block_id", status="published_status").drop_duplicates(["block", "status"])
    refuse(
        table.path, rows, ~rows["status"].isin(_STATUSES), "the status is {status!r}, not ACC, REJ or PREJ"
    )
    refuse(table.path, rows, rows["block"].duplicated(), "block {block} has a second status")
    status = rows.set_index("block")["status"]
    return pd.DataFrame({"accepted": status == "ACC", "paradoxically_rejected": status == "PREJ"})


def _checked(folder: str | PathLike[str]) -> Path:
    path = Path(folder).expanduser()
    if not (path.is_dir() and (gme_files.is_gme(path) or omie_folder.is_omie(path))):
        raise InputError(f"{path}: not a folder of GME's or OMIE's files")
    return path
