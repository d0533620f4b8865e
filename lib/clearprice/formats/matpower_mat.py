"""The fields of a MATPOWER case in a .mat file, as MATPOWER, PYPOWER and pandapower save one."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from clearprice.errors import InputError
from clearprice.formats.case_limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_count, check_size
from clearprice.formats.matpower_arithmetic import Matrix, scalar
from clearprice.formats.matpower_columns import MATRICES
from clearprice.formats.matpower_octave import START, octave_variables
from clearprice.formats.records import Records, first_few

# How the files start that are not read.
_OTHER_FORMATS = {
    b"MATLAB 7.3": "a .mat file of version 7.3",
    b"\x89HDF": "an HDF5 file",
    b"Octave-1-": "in Octave's binary format",
}
_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15


def read_mat(path: Path, records: Records) -> dict[str, Matrix | None]:
    """Each field of the case, as a matrix, or as None if it is something else.

    The case is the struct `mpc`, or else the only struct with buses, or else the file's loose variables.
    """
    variables = _variables(path)
    cases = [name for name, value in variables.items() if "bus" in _field_names(value)]
    if "mpc" in cases or (len(cases) == 1 and "bus" not in variables):
        name = "mpc" if "mpc" in cases else cases[0]
        # MATPOWER's savecase repeats baseMVA beside the struct.
        for other in sorted((variables.keys() - {name, "baseMVA"}) & {*cases, *MATRICES}):
            records.note(f"The case is {name}, and these variables beside it are not read", other)
        variables = _fields(path, name, variables[name])
    elif cases:
        names = first_few(cases + ["loose matrices"] * ("bus" in variables), 5)
        raise InputError(f"{path}: holds several cases ({names}): save one by itself, or name it mpc")
    elif "bus" not in variables:
        raise InputError(
            f"{path}: not a MATPOWER case: it has no matrix named bus, in a struct or by itself; "
            f"it holds {first_few(list(variables), 5) or 'nothing'}"
        )
    return {name: _matrix(path, name, value) for name, value in variables.items()}


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_size(path)
    data = path.read_bytes()
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(
                f"{path}: is {kind}, which clearprice does not read. Load it in MATLAB or Octave, and save "
                "it in version 7: save('case.mat', 'mpc', '-v7')"
            )
    try:
        if data.startswith(START):
            return octave_variables(data.decode(errors="replace"))
        _check_unpacked_size(path, data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(path)
    except InputError:
        raise
    except Exception as error:  # SciPy raises errors of many kinds for a damaged file
        raise InputError(
            f"{path}: not a .mat file that can be read: {error or type(error).__name__}"
        ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """After its header, a file is a list of variables. Each starts with its type and its size in bytes."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    place, total = _HEADER_BYTES, 0
    while order and place + _TAG_BYTES <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        place += _TAG_BYTES
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[place : place + size], _TAG_BYTES)
            total += struct.unpack(f"{order}II", tag)[1]
        place += size
    check_count(path, total, "bytes when it is unpacked", MAX_UNPACKED_BYTES)


def _field_names(value: Any) -> tuple[str, ...]:
    if isinstance(value, dict):
        return tuple(value)
    return (value.dtype.names or ()) if isinstance(value, np.ndarray) else ()


def _fields(path: Path, name: str, case: Any) -> dict[str, Any]:
    if isinstance(case, dict):
        return case
    if case.size != 1:
        raise InputError(f"{path}: {name} is an array of {case.size} cases: save one of them by itself")
    return {field: case[field].item() for field in _field_names(case)}


def _matrix(path: Path, name: str, value: Any) -> Matrix | None:
    if name in MATRICES and hasattr(value, "toarray"):  # it is sparse
        check_count(path, value.shape[0] * value.shape[1], f"numbers in mpc.{name}", MAX_CELLS)
        value = value.toarray()
    if not isinstance(value, np.ndarray):
        return None
    if name == "version" and value.tolist() in (["1"], ["2"]):
        return scalar(float(value.item()))
    if value.size == 0:
        return np.empty((0, 0))
    if value.ndim != 2 or value.dtype.kind not in "biufc":
        return None
    # Some releases of pandapower save complex branches. A number that is not real is refused if it is needed.
    return np.where(value.imag == 0, value.real, np.nan).astype(float)
