"""Decode a text file, however it was saved, and refuse one that is too large or too deeply nested."""

import codecs
import json
import re
import tomllib
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from clearprice.errors import ClearpriceWarning, InputError, unreadable

MAX_TEXT_BYTES = 1_000_000_000
MAX_TOML_BYTES = 2_000_000
MAX_NESTING = 100
_BLOCK_BYTES = 1 << 24
_TOML_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_NOT_BRACKETS_OR_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_limit(source: object, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise too_large(source, limit, things)


def too_large(source: object, limit: int, things: str) -> InputError:
    return InputError(f"{source}: has more than {limit:,} {things}, which is the limit")


def read_utf8(path: Path, code_page: str | None = None, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The file's text as UTF-8. A file that is already in UTF-8 is not copied.

    It is read as UTF-8, -16 or -32; failing those in `code_page`, or with a warning as Windows-1252.
    """
    try:
        check_limit(path, path.stat().st_size, limit, "bytes")
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    return as_utf8(path, data, code_page)


def as_utf8(path: Path, data: bytes, code_page: str | None = None) -> bytes:
    if b"\0" in data or not (data.isascii() or _is_utf8(data)):
        data = _decoded(path, data, code_page).encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data.rstrip(b"\x1a")


def _is_utf8(data: bytes) -> bool:
    blocks = (data[start : start + _BLOCK_BYTES] for start in range(0, len(data), _BLOCK_BYTES))
    try:
        return all(codecs.iterdecode(blocks, "utf-8"))
    except UnicodeDecodeError:
        return False


def _decoded(path: Path, data: bytes, code_page: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _legacy_text(path, data, code_page)
    if "\0" in text:
        raise InputError(f"{path}: not text in a known encoding; save it as UTF-8")
    return text


def _legacy_text(path: Path, data: bytes, code_page: str | None) -> str:
    if code_page is not None:
        try:
            return data.decode(code_page)
        except (LookupError, TypeError, UnicodeError) as error:
            raise InputError(f"{path}: cannot be read in the encoding {code_page!r}: {error}") from None
    if b"\0" not in data:
        message = f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
        warnings.warn(message, ClearpriceWarning, stacklevel=2)
    # Windows reads the five bytes that the code page leaves out as Latin-1, which keeps names apart.
    table = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
    return data.decode("latin-1").translate(table)


def read_json(path: Path) -> Any:
    return parse_json(path, read_utf8(path).decode())


def parse_json(path: Path, text: str) -> Any:
    """The text's value. A key that appears twice is refused, since one of its values would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: {name!r} appears twice in one object")
        return fields

    _check_nesting(path, re.sub(r"\\.", "", text))
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        # Julia's parser stops after the first value, so files that were edited for it can end like this.
        if error.msg == "Extra data" and not text[error.pos :].strip("} \t\r\n"):
            message = f"{path}, {place}: ignored a closing brace that closes nothing"
            warnings.warn(message, ClearpriceWarning, stacklevel=2)
            return parse_json(path, text[: error.pos])
        raise InputError(f"{path}, {place}: not JSON: {error.msg}") from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:  # such as a number with thousands of digits
        raise InputError(f"{path}: not JSON that can be read: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = "\n".join(read_utf8(path, limit=MAX_TOML_BYTES).decode().splitlines())
    bare = _TOML_TEXT_OR_COMMENT.sub("", text)
    _check_nesting(path, bare)
    # A key such as a.b.c nests too.
    if any(key.count(".") > MAX_NESTING for key in re.split(r"[=,\n]", bare)):
        raise _too_deep(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None


def _check_nesting(path: Path, text: str) -> None:
    """Follow the depth of the brackets that are outside double quotes. `text` has no escaped quotes."""
    marks = text.encode().translate(None, _NOT_BRACKETS_OR_QUOTES)
    depth, quoted = 0, False
    for start in range(0, len(marks), _BLOCK_BYTES):
        block = np.frombuffer(marks[start : start + _BLOCK_BYTES], np.uint8)
        in_text = np.logical_xor.accumulate(block == ord('"')) ^ quoted
        steps = np.isin(block, list(b"[{")).astype(np.int8) - np.isin(block, list(b"]}"))
        depths = depth + np.cumsum(steps * ~in_text, dtype=np.int32)
        if depths.max() > MAX_NESTING:
            raise _too_deep(path)
        depth, quoted = depths[-1], in_text[-1]


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path}: is nested more than {MAX_NESTING} levels deep, which is the limit")
