"""The key under which a case's result is cached: a hash of everything that the result depends on.

The hashes of other libraries would give stale results. joblib's knows a function only by its name. Dask's
does so for a function in a module, and is the same for a square array and its transpose.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from numba.core.dispatcher import Dispatcher

from clearprice.errors import InputError
from clearprice.market import Market, fingerprint
from clearprice.sweeps.files import content
from clearprice.sweeps.pickling import MEMOISED, is_own, members_of, would_be_own

_SCALARS = (type(None), type(...), bool, int, float, complex)
_CODE = attrgetter(
    *("co_code", "co_exceptiontable", "co_flags", "co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
    *("co_names", "co_varnames", "co_freevars", "co_cellvars"),
)
# These members say where a module or class was defined, or are notes that Python keeps on it.
_IGNORED = {
    "__file__",
    "__path__",
    "__firstlineno__",
    "__slotnames__",
    "__dict__",
    "__weakref__",
    "_abc_impl",
}


@dataclass(frozen=True)
class Key:
    """A hash, with the user's classes that went into it, and the hash of each file or folder that did."""

    digest: str
    files: Mapping[str, str]
    classes: tuple[type, ...]


class Keys:
    """The keys of one function's cases. An argument or a file that several cases share is hashed once."""

    def __init__(self, function: Callable[..., Any], environment: Mapping[str, str]) -> None:
        self._content, self._environment = functools.cache(content), repr(sorted(environment.items()))
        self._function = _Hash(function, self._content)
        self._arguments: dict[int, _Hash] = {}

    def of(self, arguments: Mapping[str, Any]) -> Key:
        hashes = [self._function, *map(self._argument, arguments.values())]
        digest = _join([repr((self._environment, *arguments)).encode(), *(each.digest for each in hashes)])
        files = {name: found for each in hashes for name, found in each.files.items()}
        classes = sorted(dict.fromkeys(cls for each in hashes for cls in each.classes), key=_full_name)
        return Key(digest.hex(), files, tuple(classes))

    def _argument(self, value: Any) -> "_Hash":
        if id(value) not in self._arguments:
            self._arguments[id(value)] = _Hash(value, self._content)
        return self._arguments[id(value)]


class _Hash:
    """The hash of one value, which is the hash of its type and of its parts' hashes (a Merkle tree)."""

    def __init__(self, value: Any, content: Callable[[str], str | None]) -> None:
        self.files: dict[str, str] = {}
        self.classes: list[type] = []
        # Objects are looked up by id. Holding on to them stops Python from giving an id to another.
        self._value, self._content = value, content
        self._seen: dict[int, tuple[object, bytes]] = {}
        self.digest = self._digest(value, b"")
        self._seen.clear()

    def _digest(self, value: Any, route: bytes) -> bytes:
        """`route` says how the value was reached. It stands for the value wherever that contains itself."""
        kind = type(value)
        if kind in _SCALARS:
            return repr(value).encode()
        if kind is bytes:
            return _join([b"bytes", value])
        if kind is str:
            is_separator = not value.strip("./\\~")
            return repr((value, None if is_separator else self._file(value))).encode()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"back to " + route
            if isinstance(value, type) and not _is_installed(value):
                self.classes.append(value)
            parts = [self._file(_spelt(value))] if isinstance(value, PurePath) else []
            parts += _parts(value)
            digests = [self._digest(part, b"%s/%d" % (route, n)) for n, part in enumerate(parts)]
            ordered = sorted(digests) if kind in (set, frozenset) else digests
            self._seen[id(value)] = value, _join([_full_name(kind).encode(), *ordered])
        return self._seen[id(value)][1]

    def _file(self, name: str) -> str | None:
        if (found := self._content(name)) is not None:
            self.files[name] = found
        return found


def _parts(value: Any) -> Iterable[Any]:
    """What a value consists of. Names are given as bytes, since a string would be looked up as a path."""
    kind = type(value)
    if kind in (list, tuple):
        return list(value)
    if kind is dict:
        return [*value, *value.values()]
    if kind in (set, frozenset):
        return sorted(value, key=repr)  # a set's own order varies between processes
    if kind is Market:
        return [fingerprint(value).encode()]
    if kind is np.ndarray:
        cells = (
            value.ravel().tolist() if value.dtype.hasobject or value.dtype.kind == "U" else value.tobytes()
        )
        return [_label(value.dtype, value.shape), cells]
    if kind is np.str_:
        return [str(value)]
    if isinstance(value, PurePath):
        return [_label(_spelt(value))]
    if kind in (pd.DataFrame, pd.Series) or isinstance(value, pd.Index):
        return _table_parts(value)
    if isinstance(value, ModuleType):
        return _named(members_of(value)) if is_own(value.__name__) else [_release(value.__name__)]
    if isinstance(value, FunctionType | type | MEMOISED | Dispatcher) and _is_installed(value):
        return [_full_name(value).encode(), _release(value.__module__)]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, CodeType):
        return [_label(_CODE(value)), *value.co_consts]
    if isinstance(value, MEMOISED):
        return [value.__wrapped__]
    if isinstance(value, Dispatcher):
        return [value.py_func, value.targetoptions]
    if isinstance(value, type):
        return [_label(value.__qualname__), kind, value.__bases__, *_named(vars(value))]
    if isinstance(value, CellType):
        with suppress(ValueError):  # the variable has no value yet
            return [value.cell_contents]
        return []
    return _pickled_parts(value)


def _pickled_parts(value: Any) -> list[Any]:
    """Any other object consists of whatever pickle would rebuild it from."""
    reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    if not isinstance(recipe, str):
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    module = getattr(value, "__module__", None) or type(value).__module__
    if is_own(module):
        raise InputError(f"{module}.{recipe} can be sent only by its name")
    return [recipe.encode(), _release(module)]


def _table_parts(table: Any) -> list[Any]:
    """The labels and cells of a pandas object, however they lie in memory."""
    if isinstance(table, pd.DataFrame):
        return [table.attrs, table.index, table.columns, *(_cells(column) for _, column in table.items())]
    if isinstance(table, pd.Series):
        return [table.attrs, table.index, _label(table.name), _cells(table)]
    levels = (_cells(table.get_level_values(level)) for level in range(table.nlevels))
    return [_label(table.names, getattr(table, "freq", None)), *levels]


def _cells(column: Any) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [column.dtype.categories, column.dtype.ordered, column.array.codes]
    plain = column if isinstance(column.dtype, np.dtype) else column.astype(object)
    return [_label(column.dtype), plain.to_numpy()]


def _function_parts(function: FunctionType) -> list[Any]:
    """A function's code, defaults, closure and attributes, and the globals that its code reads."""
    steps, namespace = list(_instructions(function.__code__)), function.__globals__
    for level, step in zip(steps, steps[2:], strict=False):  # an import's number of dots is two steps before
        if step.opname == "IMPORT_NAME":
            package = (namespace["__name__"] if level.argval else step.argval).partition(".")[0]
            if would_be_own(package):  # the worker would import a copy of which the key knows nothing
                raise InputError(f"{function.__name__} imports {package} as it runs: import it beforehand")
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")} & {*namespace}
    parts = attrgetter("__code__", "__defaults__", "__kwdefaults__", "__closure__", "__dict__")(function)
    return [_label(function.__name__), *parts, *_named({name: namespace[name] for name in read}, ignored=())]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(definition: Any) -> bool:
    """Whether a function or class can be imported from an installed package under its own name."""
    if definition.__module__ == "builtins":  # which has no name for some of its types
        return isinstance(definition, type)
    with suppress(AttributeError, KeyError):
        found = attrgetter(definition.__qualname__)(sys.modules[definition.__module__])
        return found is definition and not is_own(definition.__module__)
    return False


def _spelt(path: PurePath) -> str:
    """Spell a path so that it cannot be a bare word. Then "." counts, and a worker must have the file."""
    return str(path) if path.is_absolute() or str(path)[0] == "~" else f"./{path}"


def _named(members: Mapping[str, Any], ignored: Iterable[str] = _IGNORED) -> list[Any]:
    return [(name.encode(), members[name]) for name in sorted(members.keys() - ignored)]


def _release(module: str) -> bytes:
    package = sys.modules.get(module.partition(".")[0])
    return f"{module} {getattr(package, '__dict__', {}).get('__version__')}".encode()


def _full_name(definition: Any) -> str:
    return f"{definition.__module__}.{definition.__qualname__}"


def _label(*values: object) -> bytes:
    return repr(values).encode()


def _join(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(b"%d:" % len(part))
        digest.update(part)
    return digest.digest()
