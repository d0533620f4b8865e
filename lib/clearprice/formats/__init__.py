"""Readers and writers, one file a format."""

from os import PathLike
from pathlib import Path

from clearprice.errors import InputError
from clearprice.formats.catalogue import PREFIXES, locate
from clearprice.formats.folder import read_folder, write_folder
from clearprice.formats.pglib_uc import read_pglib_uc
from clearprice.market import Market, first_periods

_WORKBOOKS = (".xlsx", ".xlsm")
_NOT_WRITTEN = (".csv", ".json", ".m", ".ods", ".xls", ".xlsm")


def read(case: str | PathLike[str], *, periods: int | None = None, reserves: bool = True) -> Market:
    """Read a folder of market tables, a workbook, a pglib-uc file, `example:NAME` or `pglib:FAMILY/NAME`.

    `periods` keeps the first so many, and `reserves=False` drops any reserve requirement.
    """
    path = locate(case) if isinstance(case, str) and case.startswith(PREFIXES) else Path(case).expanduser()
    try:
        market = _read_path(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if periods is not None:
        market = first_periods(market, periods)
    return market if reserves else market.replace(reserves=None)


def _read_path(path: Path) -> Market:
    if path.is_dir():
        return read_folder(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; `clearprice cases` lists the built-in cases")
    if path.suffix.lower() == ".json":
        return read_pglib_uc(path)
    if path.suffix.lower() in _WORKBOOKS:
        from clearprice.formats.workbook import read_workbook

        return read_workbook(path)
    raise InputError(
        f"{path}: not a case: give the folder of the CSV tables, an .xlsx workbook or a pglib-uc .json"
    )


def write(market: Market, out: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a market as tables that read back exactly: to a workbook ending in .xlsx, or to a folder."""
    path = Path(out).expanduser()
    if path.suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"{path}: market tables are written as a folder or as an .xlsx workbook")
    try:
        if path.suffix.lower() == ".xlsx":
            from clearprice.formats.workbook import write_workbook

            write_workbook(market, path, overwrite)
        else:
            write_folder(market, path, overwrite)
    except FileExistsError as error:
        raise InputError(
            f"{error}: exists; to replace it, pass --overwrite (in Python, overwrite=True)"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


__all__ = ["read", "write"]
