"""Send the user's own code by value, so that a worker runs exactly what the key describes."""

import functools
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

MEMOISED = type(functools.cache(len))
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_own(module: str | None) -> bool:
    """Whether a module of this name is the user's: neither clearprice nor installed."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    if module.partition(".")[0] == "clearprice":
        return False
    members = getattr(sys.modules[module], "__dict__", {})
    spec = members.get("__spec__")
    place = members.get("__file__") or next(iter((spec and spec.submodule_search_locations) or ()), None)
    return isinstance(place, str) and is_own_place(place)


@functools.cache
def is_own_place(place: str) -> bool:
    path = Path(place).resolve()
    installed = {"site-packages", "dist-packages"} & {*path.parts, *Path(place).parts}
    return not (installed or path.is_relative_to(_STANDARD_LIBRARY)) and path.suffix in (".py", "")


def members_of(module: ModuleType) -> dict[str, Any]:
    machinery = ("__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__")
    return {name: value for name, value in vars(module).items() if name not in machinery}


@contextmanager
def own_code_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            if name not in registered and is_own(name) and getattr(module, "__name__", None) == name:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def dumps(value: object, classes: Sequence[type] = ()) -> bytes:
    """`classes` go by their position, so that a result is of the client's class and not of a copy."""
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
        return super().reducer_override(value)


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
