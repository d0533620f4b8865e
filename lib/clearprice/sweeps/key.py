"""The hash under which a case's result is cached.

Pickles will not do: they hold file names and line numbers, and vary from one process to the next.
"""

import dis
import hashlib
import importlib.util
import os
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
from clearprice.sweeps.pickling import MEMOISED, is_own, is_own_place, members_of

_SCALARS = (type(None), type(...), bool, int, float, complex)
_CODE = attrgetter(
    *("co_code", "co_exceptiontable", "co_flags", "co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
    *("co_names", "co_varnames", "co_freevars", "co_cellvars"),
)
# Where a thing was defined, and what Python notes on it as it runs.
_INCIDENTAL = {
    "__file__",
    "__path__",
    "__firstlineno__",
    "__slotnames__",
    "__dict__",
    "__weakref__",
    "_abc_impl",
}

Use = tuple[str, str] | type


@dataclass(frozen=True)
class Key:
    """A hash, with the content of the paths and the user's classes that went into it."""

    digest: str
    files: Mapping[str, str]
    classes: tuple[type, ...]


class Keys:
    """The keys of one function's cases. An object that several of them share is hashed once."""

    def __init__(self, function: Callable[..., Any], environment: Mapping[str, str]) -> None:
        # Each memo holds its object, lest another take its id.
        self._known: dict[int, tuple[object, bytes, tuple[Use, ...]]] = {}
        self._in_cycles: dict[int, tuple[object, bytes, tuple[Use, ...]]] = {}
        self._texts: dict[str, tuple[bytes, str | None]] = {}
        self._open: dict[int, int] = {}
        self._back_references = 0
        self._uses: list[Use] = []
        self._common = _join([repr(sorted(environment.items())).encode(), self._digest(function)])
        self._common_uses = self._uses

    def of(self, arguments: Mapping[str, Any]) -> Key:
        self._uses, self._in_cycles = list(self._common_uses), {}
        digest = _join([self._common, *self._named(arguments)])
        uses = dict.fromkeys(self._uses)
        files = dict(use for use in uses if isinstance(use, tuple))
        classes = sorted((use for use in uses if isinstance(use, type)), key=_full_name)
        return Key(digest.hex(), files, tuple(classes))

    def _digest(self, value: Any) -> bytes:
        if type(value) in _SCALARS:
            return repr(value).encode()
        if type(value) is str:
            return self._text(value)
        identity = id(value)
        if identity in self._open:
            self._back_references += 1
            return b"back to %d" % self._open[identity]
        if memo := self._known.get(identity) or self._in_cycles.get(identity):
            self._back_references += identity in self._in_cycles
            self._uses += memo[2]
            return memo[1]
        self._open[identity], references, uses = len(self._open), self._back_references, len(self._uses)
        digest = _join([_full_name(type(value)).encode(), *self._parts(value)])
        del self._open[identity]
        # A digest from inside a cycle lacks the rest of the cycle, so it serves only the key that has that.
        memos = self._known if references == self._back_references else self._in_cycles
        memos[identity] = value, digest, tuple(dict.fromkeys(self._uses[uses:]))
        return digest

    def _text(self, text: str) -> bytes:
        if text not in self._texts:
            found = content(text) if text.strip("./\\~") else None  # "/" and "." are mostly separators
            self._texts[text] = _join([repr((text, found)).encode()]), found
        digest, found = self._texts[text]
        if found is not None:
            self._uses.append((text, found))
        return digest

    def _each(self, *values: Any) -> Iterator[bytes]:
        return map(self._digest, values)

    def _named(self, members: Mapping[str, Any], skip: Iterable[str] = ()) -> Iterator[bytes]:
        for name in sorted(members.keys() - skip):
            yield from (name.encode(), self._digest(members[name]))

    def _parts(self, value: Any) -> Iterable[bytes]:
        kind = type(value)
        if kind in (bytes, bytearray):
            return [bytes(value)]
        if kind in (list, tuple):
            return self._each(*value)
        if kind is dict:
            return self._each(*value, *value.values())
        if kind in (set, frozenset):
            return sorted(self._each(*value))
        if kind is Market:
            return [fingerprint(value).encode()]
        if isinstance(value, PurePath):
            # Spelt as a path beyond doubt, so that "." counts, and a worker must have the file.
            name = os.fspath(value) if value.is_absolute() or str(value)[0] == "~" else f"./{value}"
            if (found := content(name)) is not None:
                self._uses.append((name, found))
            return [repr((name, found)).encode()]
        if kind is np.ndarray:
            cells = self._each(*value.ravel().tolist()) if value.dtype.hasobject else [value.tobytes()]
            return [repr((value.dtype, value.shape)).encode(), *cells]
        if kind in (pd.DataFrame, pd.Series) or isinstance(value, pd.Index):
            return self._each(*_labelled(value))
        if isinstance(value, ModuleType):
            own = is_own(value.__name__)
            return self._named(members_of(value), _INCIDENTAL) if own else [_release(value.__name__)]
        if isinstance(value, FunctionType | type | MEMOISED | Dispatcher) and _is_installed(value):
            return [_full_name(value).encode(), _release(value.__module__)]
        return self._definition(value)

    def _definition(self, value: Any) -> Iterable[bytes]:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return [repr(_CODE(value)).encode(), *self._each(*value.co_consts)]
        if isinstance(value, MEMOISED):
            return self._each(value.__wrapped__)
        if isinstance(value, Dispatcher):
            return self._each(value.py_func, value.targetoptions)
        if isinstance(value, type):
            self._uses.append(value)
            bases = self._each(type(value), *value.__bases__)
            return [value.__qualname__.encode(), *bases, *self._named(vars(value), _INCIDENTAL)]
        return self._reduced(value)

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        steps = list(_instructions(function.__code__))
        _refuse_own_imports(function, steps)
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        yield function.__name__.encode()
        yield from self._each(function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from self._each(function.__closure__, vars(function))
        yield from self._named({name: function.__globals__[name] for name in names & {*function.__globals__}})

    def _reduced(self, value: Any) -> Iterable[bytes]:
        """Any other object is what pickle would rebuild it from."""
        if isinstance(value, CellType):
            with suppress(ValueError):
                return self._each(value.cell_contents)
            return []
        reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            module = getattr(value, "__module__", None) or type(value).__module__
            if is_own(module):
                raise InputError(f"{module}.{recipe} can be sent only by its name")
            return [recipe.encode(), _release(module)]
        return self._each(*(list(part) if isinstance(part, Iterator) else part for part in recipe))


def _join(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(b"%d:" % len(part))
        digest.update(part)
    return digest.digest()


def _labelled(table: Any) -> list[Any]:
    """The labels and cells of a pandas object, however they lie in memory."""
    if isinstance(table, pd.DataFrame):
        return [table.attrs, table.index, table.columns, *(_cells(column) for _, column in table.items())]
    if isinstance(table, pd.Series):
        return [table.attrs, table.index, repr(table.name).encode(), _cells(table)]
    levels = (_cells(table.get_level_values(level)) for level in range(table.nlevels))
    return [repr((table.names, getattr(table, "freq", None))).encode(), *levels]


def _cells(column: Any) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [column.dtype.categories, column.dtype.ordered, column.array.codes]
    plain = column if isinstance(column.dtype, np.dtype) else column.astype(object)
    return [repr(column.dtype).encode(), plain.to_numpy()]


def _full_name(definition: Any) -> str:
    return f"{definition.__module__}.{definition.__qualname__}"


def _is_installed(definition: Any) -> bool:
    if is_own(definition.__module__):
        return False
    if definition.__module__ == "builtins":  # which has no name for some of its types
        return isinstance(definition, type)
    with suppress(AttributeError):
        return attrgetter(definition.__qualname__)(sys.modules[definition.__module__]) is definition
    return False


def _release(module: str) -> bytes:
    package = sys.modules.get(module.partition(".")[0])
    return f"{module} {getattr(package, '__dict__', {}).get('__version__')}".encode()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _refuse_own_imports(function: FunctionType, steps: list[dis.Instruction]) -> None:
    """A worker would import its own copy of the module, of which the key knows nothing."""
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            package = (function.__globals__["__name__"] if level.argval else step.argval).partition(".")[0]
            if _would_be_own(package):
                raise InputError(f"{function.__name__} imports {package} as it runs: import it beforehand")


def _would_be_own(package: str) -> bool:
    if package in sys.modules:
        return is_own(package)
    spec = importlib.util.find_spec(package)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location and spec.origin else spec.submodule_search_locations
    return any(map(is_own_place, places or ()))
