"""Tell the formats of JSON cases apart."""

from pathlib import Path

from clearprice.errors import InputError
from clearprice.formats.foreign import refuse_foreign_json
from clearprice.formats.pglib_uc import is_pglib_uc, read_pglib_uc
from clearprice.formats.records import load_json
from clearprice.formats.unit_commitment_jl import is_unit_commitment_jl, read_unit_commitment_jl
from clearprice.market import Market


def read_json_case(path: Path) -> Market:
    """The case of pglib-uc or of UnitCommitment.jl in a plain or gzipped file."""
    data = load_json(path)
    refuse_foreign_json(path, data)
    if is_pglib_uc(data):
        return read_pglib_uc(path, data)
    if is_unit_commitment_jl(data):
        return read_unit_commitment_jl(path, data)
    # A solution with several scenarios has an object for each.
    if isinstance(data, dict) and any(
        isinstance(own, dict) and "Is on" in own for own in (data, *data.values())
    ):
        raise InputError(f"{path}: holds a solution of UnitCommitment.jl: give the case that was solved")
    raise InputError(
        f"{path}: JSON of no known kind: not a pglib-uc case, which has 'thermal_generators', "
        "nor a UnitCommitment.jl case, which has 'Parameters', 'Buses' and 'Generators'"
    )
