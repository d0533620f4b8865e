"""Recognise the files of other tools that clearprice does not read, and say how to get a case from them.

Only names, keys and sheet titles are looked at. Nothing is unpickled, unpacked to disk or run.
"""

import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from clearprice.errors import InputError
from clearprice.formats.gme_files import is_gme
from clearprice.formats.go_challenge import JSON, RAW
from clearprice.formats.omie_folder import is_omie
from clearprice.formats.pypsa_network import is_network_folder
from clearprice.formats.records import first_few
from clearprice.formats.run_files import RUN_FILES, holds_a_run
from clearprice.formats.tables import table_meant
from clearprice.market.parsing import header_key

_ARCHIVES = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst", ".7z", ".rar")
_CASE_FILES = (".m", ".mat", ".nc", ".json", ".json.gz", ".xlsx", ".xlsm", ".raw", ".h5", ".zip")
# The field that lists the periods, and its name in Egret's older files.
_EGRET_PERIODS = {"time_keys", "time_indices"}
_PYPSA_SHEETS = ({"buses", "snapshots"}, {"buses", "network"})
_RTS_FILES = ("bus.csv", "gen.csv", "timeseries_pointers.csv")
_SNIFFED_BYTES = 1_000_000

_OUR_RESULTS = (
    "the results of a run of clearprice, and not a market: give the case that the run was made from"
)
_RTS_GMLC = (
    "the source data of RTS-GMLC, which clearprice does not read. Others have converted them:\n"
    "  - Twelve days for unit commitment, without the network, come with clearprice, such as "
    "pglib:rts_gmlc/2020-01-27. `clearprice cases` lists them.\n"
    "  - One hour with the network is the MATPOWER case RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m in "
    "RTS-GMLC's repository, which clearprice reads."
)


def refuse_foreign_json(path: Path, data: Any) -> None:
    """Raise an InputError if `data`, from the JSON file `path`, is of a known kind that is no case."""
    if not isinstance(data, dict):
        return
    keys = data.keys()
    if data.get("_class") == "pandapowerNet" or keys >= {"bus", "ext_grid"}:
        message = _pandapower(path, "from_json")
    elif keys >= {"elements", "system"}:
        system = data["system"] if isinstance(data["system"], dict) else {}
        message = _egret(path, has_periods=not _EGRET_PERIODS.isdisjoint(system))
    elif keys >= {"per_unit", "nw"}:
        message = (
            "is a multinetwork of PowerModels.jl, which clearprice does not read. In Julia, PowerModels' "
            "export_matpower saves a single network as a MATPOWER case, which clearprice reads."
        )
    elif keys >= {"per_unit", "bus", "gen"}:
        message = (
            "is a network of PowerModels.jl, which clearprice does not read. Save it as a MATPOWER case in "
            "Julia, and give that file:\n"
            "    using PowerModels\n"
            f'    export_matpower("converted.m", parse_file({_quoted(path)}))'
        )
    elif keys >= {"systemparameters", "generators"}:
        message = (
            f"holds the costs of a GO Challenge 2 case: give the folder that has it as {JSON}, beside {RAW}"
        )
    elif keys >= {"network", "time_series_input"}:
        message = "is a case of GO Challenge 3, and clearprice reads only those of Challenge 2"
    elif isinstance(data.get("versions"), dict) and "clearprice" in data["versions"]:
        message = f"describes {_OUR_RESULTS}"
    else:
        return
    raise InputError(f"{path}: {message}")


def refuse_foreign(path: Path) -> None:
    """Raise an InputError if a folder, or a file other than JSON, is of a known kind that is no case."""
    if message := _about_folder(path) if path.is_dir() else path.is_file() and _about_file(path):
        raise InputError(f"{path}: {message}")


def _about_folder(folder: Path) -> str | None:
    """A folder with market tables or a case's files is left to its reader, whatever else it has."""
    names = sorted(path.name for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    tables = [table for name in names if (table := _table_in(name))]
    # RTS-GMLC has a storage.csv and a reserves.csv of its own.
    if _is_rts_gmlc(folder) and not {"units", "bids"} & set(tables):
        return f"holds {_RTS_GMLC}"
    if tables or RAW in names or is_network_folder(folder) or is_gme(folder) or is_omie(folder):
        return None
    if _is_rts_gmlc(folder / "SourceData") or _is_rts_gmlc(folder / "RTS_Data/SourceData"):
        return f"holds {_RTS_GMLC}"
    if holds_a_run(folder):
        return f"holds {_OUR_RESULTS}"
    cases = [name for name in names if name.lower().endswith(_CASE_FILES)]
    if cases and not any(name.lower().endswith((".csv", ".tsv")) for name in names):
        return f"holds no market tables; if the case is one of its files ({first_few(cases, 3)}), give that"
    return None


def _about_file(path: Path) -> str | None:
    name, suffix = path.name.lower(), path.suffix.lower()
    if suffix == ".csv" and _is_rts_gmlc(path.parent):
        return f"is part of {_RTS_GMLC}"
    if suffix != ".json" and name in RUN_FILES and holds_a_run(path.parent):
        return f"is part of {_OUR_RESULTS}"
    if suffix in (".xlsx", ".xlsm"):
        return _about_workbook(path)
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        return "is a workbook of a kind that clearprice does not read: save it as an .xlsx workbook"
    if suffix == ".raw":
        return _about_psse(path)
    if suffix in (".h5", ".hdf5"):
        return _pypsa(
            "is an HDF5 file, which clearprice does not read. If it is a PyPSA network, save it", path
        )
    if suffix in (".p", ".pkl", ".pickle"):
        if b"pandapower" in (start := _start_of(path)) or b"ext_grid" in start:
            return _pandapower(path, "from_pickle") + "\nLoad a pickle only if you trust it."
        return (
            "is a Python pickle, which clearprice does not open, since that can run code. If you trust it, "
            "load it in Python: clearprice.read takes a PyPSA network, and clearprice.write saves a market."
        )
    if suffix == ".py" and re.search(rb"""ppc\[["']bus["']\]""", _start_of(path)):
        return (
            "is a case of PYPOWER, which is Python code, and clearprice runs no code. If you trust it, "
            "save it as a MATPOWER case in Python, and give that file:\n"
            "    from pypower.api import loadcase\n"
            "    from scipy.io import savemat\n"
            f'    savemat("converted.mat", {{"mpc": loadcase({_quoted(path)})}})'
        )
    if suffix in _ARCHIVES and not name.endswith(".json.gz"):
        return "is an archive: unpack it, and give the case that is inside"
    return None


def _about_workbook(path: Path) -> str | None:
    sheets = _sheet_titles(path)
    if set(map(header_key, sheets)) & {"units", "bids", "blocks"}:
        return None
    if "bus" in sheets and sheets & {"ext_grid", "dtypes"}:
        return _pandapower(path, "from_excel")
    if any(sheets >= own for own in _PYPSA_SHEETS):
        return _pypsa("is PyPSA's export to Excel, which clearprice does not read. Save the network", path)
    if sheets >= {"summary", "prices"} and not any(map(table_meant, sheets)):
        return f"holds {_OUR_RESULTS}"
    return None


def _about_psse(path: Path) -> str:
    if path.name == RAW and (path.parent / JSON).exists():
        return "is the grid of a GO Challenge 2 case: give its folder"
    return (
        f"is a PSS/E grid, which has no costs. If it is from GO Challenge 2, put it in a folder as {RAW}, "
        f"beside its {JSON}, and give the folder. Otherwise convert it with MATPOWER, add mpc.gencost, and "
        "give that file:\n"
        f"    psse2mpc('{path.as_posix()}', 'converted.m')"
    )


def _egret(path: Path, has_periods: bool) -> str:
    opening = (
        "is a model of Egret, which clearprice does not read, and Egret writes no other format. If it was "
        "made from a pglib-uc .json or a MATPOWER .m, give that file. Otherwise "
    )
    if has_periods:
        return (
            f"{opening}copy its generators, loads, branches and reserves into the tables that this writes:\n"
            "    clearprice convert example:template my_market.xlsx\n"
            "docs/grids.md says which of Egret's fields goes in which column."
        )
    return (
        f"{opening}save it as a MATPOWER case with the Python package powerio, and give that file:\n"
        "    import powerio\n"
        f'    powerio.emit(powerio.parse({_quoted(path)}), "matpower", "converted.m")'
    )


def _pandapower(path: Path, reader: str) -> str:
    return (
        "is a network of pandapower, which clearprice does not read. Save it as a MATPOWER case in Python, "
        "and give that file:\n"
        "    import pandapower\n"
        "    from pandapower.converter.matpower import to_mpc\n"
        f"    net = pandapower.{reader}({_quoted(path)})\n"
        '    to_mpc(net, "converted.mat", mode="opf", init="flat")\n'
        "The network needs costs, in poly_cost or pwl_cost. With none, pandapower makes them up. "
        "It cannot save DC lines."
    )


def _pypsa(opening: str, path: Path) -> str:
    return (
        f"{opening} as netCDF in Python, and give that file:\n"
        "    import pypsa\n"
        f'    pypsa.Network({_quoted(path)}).export_to_netcdf("converted.nc")'
    )


def _table_in(name: str) -> str | None:
    """The market table that a file of this name may hold."""
    return table_meant(name.partition(".")[0]) if name.lower().endswith((".csv", ".tsv", ".txt")) else None


def _is_rts_gmlc(folder: Path) -> bool:
    return all((folder / name).is_file() for name in _RTS_FILES)


def _sheet_titles(path: Path) -> set[str]:
    """None are found in a damaged workbook, about which its own reader says more."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
            listing = part.read(_SNIFFED_BYTES).decode(errors="replace")
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError):
        return set()
    return set(re.findall(r'<(?:\w+:)?sheet\b[^<>]*? name="([^"<]*)"', listing))


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SNIFFED_BYTES)


def _quoted(path: Path) -> str:
    return json.dumps(path.as_posix(), ensure_ascii=False)
