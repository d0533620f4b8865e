"""The fields of a MATPOWER .m file, which is MATLAB code.

The file is never run. A small, closed set of statements is interpreted: assignments to matrices and to
their parts, MATPOWER's names for columns, and `if`. Any other statement is refused with its line, since to
skip it could give another case.
"""

import re
from pathlib import Path

import numpy as np

from clearprice.errors import InputError
from clearprice.formats import matpower_arithmetic as arithmetic
from clearprice.formats.matpower_arithmetic import Matrix, scalar
from clearprice.formats.matpower_columns import INDEX_FUNCTIONS, MATRICES
from clearprice.formats.matpower_expressions import NAME, Expressions
from clearprice.formats.matpower_source import SPACE, NotUnderstoodError, Source
from clearprice.formats.records import Records

# What the function of a case in format version 1 returns, in order.
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_CLOSERS = ("end", *(f"end{word}" for word in _OPENERS), "end_try_catch")
_KEYWORDS = "|".join((*_OPENERS, *_CLOSERS, "else", "elseif", "return"))

_NAME = re.compile(NAME)
_GAP = re.compile(r"[\s;,]*+")
_END = rf"{SPACE}(?=[;,\n]|\Z)"
_STATEMENT_END = re.compile(_END)
_NAMES = r"\[(?:[\w,~]|[^\S\n])*+\]"
_HEADER = re.compile(rf"function\b{SPACE}(?:({_NAMES}|\w++){SPACE}=)?[^\n;,(=]*+(?:\([^)\n]*+\))?{_END}")
_COLUMN_NAMES = re.compile(rf"({_NAMES}){SPACE}={SPACE}({'|'.join(INDEX_FUNCTIONS)})(?:\(\))?{_END}")
_NOTHING = re.compile(rf"{SPACE}\[{SPACE}\]{_END}")
_TEXT = re.compile(rf'{SPACE}"(\d?)"{_END}')
_CELLS = re.compile(rf'{SPACE}\{{[-+\s\d.eE",;]*+\}}{_END}')
_MARK = re.compile(rf"[][(){{}};,\n]|[=~!<>]?=|(?<![\w.])(?:{_KEYWORDS})\b")


def read_text(path: Path, records: Records) -> dict[str, Matrix | None]:
    """Each field of the case, as a matrix, or as None if it is something else."""
    source = Source(path)
    fields = _Program(source, records).fields() if re.search(r"\b(mpc|bus)\b", source.text) else {}
    if "bus" not in fields:
        raise InputError(f"{path}: not a MATPOWER case: it sets no mpc.bus")
    return fields


class _Program:
    def __init__(self, source: Source, records: Records) -> None:
        self._source, self._records = source, records
        self._variables: dict[str, Matrix | None] = {}
        self._expressions = Expressions(source, self._variables)
        self._structs: set[str] = set()
        self._start = 0  # of the statement that is being read
        source.take(_GAP)
        header = source.take(_HEADER)
        self._outputs = re.findall(r"\w+", header[1] or "") if header else []
        self._case = self._outputs[0] if len(self._outputs) == 1 else "mpc"

    def fields(self) -> dict[str, Matrix | None]:
        try:
            with np.errstate(all="ignore"):
                self._function()
        except (NotUnderstoodError, RecursionError) as error:
            source, cause = (
                self._source,
                error if isinstance(error, ValueError) else "it is nested too deeply",
            )
            raise InputError(
                f"{source.path}, line {source.line(source.place)}: cannot read "
                f"{source.excerpt(self._start, 60)!r}: {cause}. clearprice runs no MATLAB code, and reads "
                "only plain arithmetic. If MATPOWER loads this case, its savecase writes it without code."
            ) from None
        values = self._variables
        if len(self._outputs) >= _VERSION_1.index("branch") + 1:
            # MATPOWER's savecase sets gencost in such a file, but may leave it out of what is returned.
            names = (*self._outputs, *_VERSION_1[len(self._outputs) :])
            found = {
                field: values[name] for field, name in zip(_VERSION_1, names, strict=False) if name in values
            }
            return found | {"version": scalar(1)}
        prefix = f"{self._case}." if self._case in self._structs else "mpc."
        return {name.removeprefix(prefix): values[name] for name in values if name.startswith(prefix)}

    def _function(self) -> None:
        word = self._block()
        if word in ("end", "endfunction"):
            self._source.take(_GAP)
            self._start = self._source.place
            if self._start < len(self._source.text):
                raise NotUnderstoodError("it follows the end of the case's function")
        elif word not in ("", "return"):
            raise NotUnderstoodError(f"this {word} belongs to no if")

    def _block(self) -> str:
        """Read statements up to a word that ends them, and give that word. At the file's end it is empty."""
        source = self._source
        while source.take(_GAP) and source.place < len(source.text):
            self._start = source.place
            word = found[0] if (found := source.take(_NAME)) else ""
            if word in (*_CLOSERS, "else", "elseif", "return"):
                return word
            if word == "if":
                if self._choice() == "return":
                    return "return"
            elif word == "define_constants":
                for numbers in INDEX_FUNCTIONS.values():
                    for name, number in numbers.items():
                        self._set(name, scalar(float(number)))
            elif word and word not in _OPENERS:
                self._assignment(word)
            elif not word and (names := source.take(_COLUMN_NAMES)):
                self._name_columns(re.findall(r"\w+|~", names[1]), names[2])
            else:
                raise NotUnderstoodError("statements of this kind are not read")
        return ""

    def _choice(self) -> str:
        """Read the first part of an `if` whose condition holds, and pass over the other parts."""
        start, word, chosen = self._start, "if", False
        while word in ("if", "elseif", "else"):
            if not chosen and (word == "else" or self._holds()):
                chosen, word = True, self._block()
            else:
                sentence = "Code that an if switches off is not applied, from these lines on"
                self._records.note(sentence, str(self._source.line(self._source.place)))
                word = self._pass_over_block()
        if word not in ("end", "endif", "return"):
            self._start = self._source.place = start
            raise NotUnderstoodError("this if has no end")
        return word

    def _holds(self) -> bool:
        condition = arithmetic.truth(self._expressions.value())
        self._end_statement()
        return bool(condition.size and condition.all())

    def _pass_over_block(self) -> str:
        brackets = blocks = 0
        for mark in _MARK.finditer(self._source.text, self._source.place):
            brackets += (mark[0] in "([{") - (mark[0] in ")]}")
            if brackets == blocks == 0 and mark[0] in (*_CLOSERS, "else", "elseif"):
                self._start, self._source.place = mark.span()
                return mark[0]
            if brackets == 0:
                blocks += (mark[0] in _OPENERS) - (mark[0] in _CLOSERS)
        return ""

    def _name_columns(self, names: list[str], function: str) -> None:
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise NotUnderstoodError(f"{function} gives only {len(numbers)} numbers")
        for name, number in zip(names, numbers, strict=False):
            self._set(name, scalar(float(number)))

    def _assignment(self, name: str) -> None:
        after_name, (struct, _, field) = self._source.place, name.partition(".")
        try:
            value = self._new_value(name)
            self._end_statement()
        except NotUnderstoodError:
            # A field that is no part of the market may be set in any way. The warning names it as left out.
            is_spare = struct == self._case and field and field.partition(".")[0] not in MATRICES
            if (end := self._end_of_assignment(after_name)) is None or not is_spare:
                raise
            self._source.place, value = end, None
        self._set(name, value)

    def _new_value(self, name: str) -> Matrix | None:
        source, expressions = self._source, self._expressions
        if source.skip("="):
            if text := source.take(_TEXT):
                return scalar(float(text[1])) if text[1] and name == f"{self._case}.version" else None
            return None if source.take(_CELLS) else expressions.value().copy()
        if not source.skip("("):
            raise NotUnderstoodError("statements of this kind are not read")
        matrix = expressions.matrix(name)
        subscripts = expressions.subscripts(matrix)
        source.expect("=")
        if source.take(_NOTHING):
            return expressions.counted(arithmetic.without(matrix, subscripts))
        changed = arithmetic.assigned(matrix, subscripts, expressions.value())
        return changed if changed is matrix else expressions.counted(changed)

    def _end_of_assignment(self, start: int) -> int | None:
        """Where the statement ends, or None unless it assigns exactly once."""
        brackets = assignments = 0
        for mark in _MARK.finditer(self._source.text, start):
            brackets += (mark[0] in "([{") - (mark[0] in ")]}")
            assignments += mark[0] == "="
            if brackets == 0 and (mark[0] in ";,\n" or mark[0][0].isalpha()):
                return mark.start() if assignments == 1 else None
        self._source.place = start
        raise NotUnderstoodError("its brackets do not pair up, as in a matrix that does not end")

    def _set(self, name: str, value: Matrix | None) -> None:
        if name in self._structs:
            raise NotUnderstoodError(f"it replaces the whole struct {name}")
        self._expressions.counted(scalar(0))
        self._variables[name] = value
        while name := name.rpartition(".")[0]:
            self._structs.add(name)
            self._variables.pop(name, None)

    def _end_statement(self) -> None:
        if not self._source.take(_STATEMENT_END):
            raise self._source.unexpected()
