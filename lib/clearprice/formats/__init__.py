"""Readers and writers, one file a format."""

from os import PathLike
from pathlib import Path
from typing import Any, get_args

from clearprice.errors import InputError, unreadable, unwritable
from clearprice.formats.catalogue import PREFIXES, locate
from clearprice.formats.delivery_day import Day, warn
from clearprice.formats.folder import read_folder, write_folder
from clearprice.formats.foreign import refuse_foreign
from clearprice.formats.gme import Borders, read_gme
from clearprice.formats.gme_files import is_gme, is_table_name
from clearprice.formats.go_challenge import RAW, Limits, read_go_challenge
from clearprice.formats.json_case import read_json_case
from clearprice.formats.omie import read_omie
from clearprice.formats.omie_folder import is_omie
from clearprice.formats.pypsa_network import is_network, is_network_folder, read_pypsa
from clearprice.formats.tables import table_named
from clearprice.market import Market

_WORKBOOKS = (".xlsx", ".xlsm")
_MATPOWER = (".m", ".mat")
_NOT_WRITTEN = (".csv", ".json", ".m", ".mat", ".nc", ".ods", ".xls", ".xlsm")
_ONLY_MATPOWER = (
    "--keep-on (in Python, keep_on=True) applies only to a MATPOWER case; "
    "in market tables, the column must_run of units keeps a unit on"
)


def read_case(
    case: str | PathLike[str] | Any,
    limits: Limits = "physical",
    keep_on: bool = False,
    day: Day = None,
    borders: Borders | None = None,
) -> Market:
    """The market in a file, a folder, a PyPSA network or the catalogue, as it stands there.

    `limits` chooses the reading of a GO case. With `keep_on`, a MATPOWER case's generators must all run.
    `day` chooses among an exchange's days, and `borders` chooses the reading of GME's borders.
    """
    if limits not in get_args(Limits):
        raise InputError(f"unknown limits {limits!r}: choose physical or blocks")
    if borders not in (None, *get_args(Borders)):
        raise InputError(f"unknown borders {borders!r}: choose prices or exchanges")
    if is_network(case):
        _refuse_exchange_options("PyPSA network", day, borders)
        if keep_on:
            raise InputError(f"PyPSA network: {_ONLY_MATPOWER}")
        return read_pypsa(case)
    if not isinstance(case, str | PathLike) or case == "":
        raise InputError(f"the case is {case!r}, not a path, a name or a PyPSA network")
    path = locate(case) if isinstance(case, str) and case.startswith(PREFIXES) else Path(case).expanduser()
    try:
        refuse_foreign(path)
        if keep_on and path.exists() and (path.is_dir() or path.suffix.lower() not in _MATPOWER):
            raise InputError(f"{path}: {_ONLY_MATPOWER}")
        if path.is_dir() and (path / RAW).exists():
            _refuse_exchange_options(path, day, borders)
            return read_go_challenge(path, limits)
        if limits != "physical":
            raise InputError(f"{path}: --limits applies only to a GO Challenge 2 folder, with {RAW}")
        return _read_path(path, keep_on, day, borders)
    except OSError as error:
        raise unreadable(path, error) from None


def _refuse_exchange_options(source: object, day: Day, borders: Borders | None) -> None:
    if day is not None:
        raise InputError(
            f"{source}: --day (in Python, day=) applies only to a folder of GME's or OMIE's files"
        )
    if borders is not None:
        raise InputError(
            f"{source}: --borders (in Python, borders=) applies only to a folder of GME's tables"
        )


def _read_exchange(folder: Path, day: Day, borders: Borders | None) -> Market:
    """A folder that has an exchange's files. Market tables beside them are read in their place."""
    names = (path.name.lower().partition(".")[0] for path in folder.glob("*.[cC][sS][vV]"))
    if own := sorted(name for name in names if table_named(name) and not is_table_name(name)):
        if day is not None or borders is not None:
            raise InputError(
                f"{folder}: has both the market table {own[0]} and an exchange's files: separate them"
            )
        warn(folder, f"has the market table {own[0]}, so the exchange's files beside it are not read")
        return read_folder(folder)
    if not is_gme(folder):
        _refuse_exchange_options(folder, None, borders)
        return read_omie(folder, day)
    if is_omie(folder):
        raise InputError(f"{folder}: has the files of both GME and OMIE: give each a folder of its own")
    return read_gme(folder, day, borders or "prices")


def _read_path(path: Path, keep_on: bool, day: Day, borders: Borders | None) -> Market:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; `clearprice cases` lists the built-in cases")
    if path.is_dir() and (is_gme(path) or is_omie(path)):
        return _read_exchange(path, day, borders)
    _refuse_exchange_options(path, day, borders)
    if path.is_dir():
        return read_pypsa(path) if is_network_folder(path) else read_folder(path)
    if path.name.lower().endswith((".json", ".json.gz")):
        return read_json_case(path)
    if path.suffix.lower() == ".nc":
        return read_pypsa(path)
    if path.suffix.lower() in _MATPOWER:
        from clearprice.formats.matpower import read_matpower

        return read_matpower(path, keep_on)
    if path.suffix.lower() in _WORKBOOKS:
        from clearprice.formats.workbook import read_workbook

        return read_workbook(path)
    raise InputError(
        f"{path}: not a case: give the folder of CSV tables, of a GO case or of a PyPSA network, "
        "the folder of GME's or OMIE's files, an .xlsx workbook, a .json or .json.gz of pglib-uc or "
        "UnitCommitment.jl, a MATPOWER .m or .mat, or a PyPSA .nc"
    )


def write(market: Market, out: str | PathLike[str], *, overwrite: bool = False, notes: bool = False) -> None:
    """Write a market as tables that read back exactly: to a workbook ending in .xlsx, or to a folder.

    With `notes`, comments above each table explain its columns.
    """
    if not isinstance(market, Market):
        raise InputError(f"write takes a Market, such as clearprice.read gives, not {type(market).__name__}")
    if market.participants:
        raise InputError(f"tables cannot hold the custom participant {market.participants[0].name!r}")
    path = Path(out).expanduser()
    if path.suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"{path}: market tables are written as a folder or as an .xlsx workbook")
    try:
        if path.suffix.lower() == ".xlsx":
            from clearprice.formats.workbook import write_workbook

            write_workbook(market, path, overwrite, notes)
        else:
            write_folder(market, path, overwrite, notes)
    except FileExistsError as error:
        raise InputError(
            f"{error}: exists; to replace it, pass --overwrite (in Python, overwrite=True)"
        ) from None
    except OSError as error:
        raise unwritable(path, error) from None
