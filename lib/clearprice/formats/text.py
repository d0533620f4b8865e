"""Decode a text file, however it was saved."""

import codecs
import json
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from clearprice.errors import ClearpriceWarning, InputError, unreadable

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, code_page: str | None = None) -> str:
    """The file as UTF-8, -16 or -32; failing those in `code_page`, or with a warning as Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _legacy_text(path, data, code_page)
    if "\0" in text:
        raise InputError(f"{path}: not text in a known encoding; save it as UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a")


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
    """The file's value. A key that appears twice is refused, since one of its values would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: {name!r} appears twice in one object")
        return fields

    try:
        return json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
