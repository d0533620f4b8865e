"""Tell the user's own code from installed code, and pickle the former by value.

Pickle normally sends a function or class as a name, which the worker imports. The user's file may be missing
there, or edited since. Sending the code itself makes a worker run exactly what the key describes.
"""

import csv
import functools
import importlib.metadata
import importlib.util
import io
import pickle
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

MEMOISED = type(functools.cache(len))
_NEVER_OWN = ("clearprice", "dask", "distributed")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_own(module: str | None) -> bool:
    """Whether the module of this name is the user's. One that is not imported is taken to be."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    if module.partition(".")[0] in _NEVER_OWN:
        return False
    members = getattr(sys.modules[module], "__dict__", {})
    spec = members.get("__spec__")
    place = members.get("__file__") or next(iter((spec and spec.submodule_search_locations) or ()), None)
    return isinstance(place, str) and _is_own_place(place)


def would_be_own(package: str) -> bool:
    """Whether importing this top-level package would load the user's code."""
    if package in sys.modules:
        return is_own(package)
    if package in _NEVER_OWN or (spec := importlib.util.find_spec(package)) is None:
        return False
    places = [spec.origin] if spec.has_location and spec.origin else spec.submodule_search_locations
    return any(map(_is_own_place, places or ()))


@functools.cache
def _is_own_place(place: str) -> bool:
    """Whether this is a Python file or a folder that came neither with Python nor from an installer."""
    given, path = Path(place).absolute(), Path(place).resolve()
    if {"site-packages", "dist-packages"} & {*path.parts, *given.parts} or path.suffix not in (".py", ""):
        return False
    return not (_STANDARD_LIBRARY in path.parents or any(given in _installed_in(up) for up in given.parents))


@functools.cache
def _installed_in(folder: Path) -> set[Path]:
    """The files that an installer has recorded in a folder. An editable install records no source files."""
    records = (
        each.read_text("RECORD") or "" for each in importlib.metadata.distributions(path=[f"{folder}"])
    )
    return {folder / row[0] for record in records for row in csv.reader(record.splitlines()) if row}


def members_of(module: ModuleType) -> dict[str, Any]:
    machinery = ("__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__")
    return {name: value for name, value in vars(module).items() if name not in machinery}


def dumps(value: object, classes: Sequence[type] = ()) -> bytes:
    """`classes` are sent as positions in that list, so that a result has the client's class, not a copy."""
    positions, file = {id(cls): position for position, cls in enumerate(classes)}, io.BytesIO()

    class Pickler(_Pickler):
        def persistent_id(self, value: object) -> int | None:
            return positions.get(id(value))

    (Pickler if classes else _Pickler)(file).dump(value)
    return file.getvalue()


def loads(data: bytes, classes: Sequence[type] = ()) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> type:
            return classes[position]

    return Unpickler(io.BytesIO(data)).load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle would send the first by name, and recurse for ever on modules that import each other.
        if isinstance(value, MEMOISED) and is_own(value.__module__):
            return _memoised, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, ModuleType) and is_own(value.__name__):
            return ModuleType, (value.__name__,), members_of(value)
        name = value.__module__ if isinstance(value, FunctionType | type) else None
        module = sys.modules.get(name) if name and is_own(name) else None
        if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
            return super().reducer_override(value)
        # The whole process shares cloudpickle's register, so the module is in it for this one object only.
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(value)
        finally:
            cloudpickle.unregister_pickle_by_value(module)


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
