"""Show the library's docstrings, which are plain text, in Sphinx, which expects reStructuredText.

Backticks mark code, and the path of a page in docs/ becomes a link. A paragraph that is laid out in two
columns, with a name on the left and its meaning on the right, becomes a list of definitions. Nothing else is
markup.
"""

import inspect
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.inspect import object_description, stringify_signature

# A name, at least two spaces, and a meaning that may go on in indented lines.
DEFINITION = re.compile(r"(?m)^(\S+(?: \S+)*) {2,}(\S.*(?:\n +.*)*)")
PIECE = re.compile(r"`(?P<code>[^`]+)`|docs/(?P<page>[\w-]+)\.md|(?P<markup>[*_|`\\])")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-process-signature", hide_private_parameters)


def convert_docstring(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    text = "\n".join(lines).strip()
    # Python gives the fields of a named tuple a docstring that says nothing.
    paragraphs = [] if text.startswith("Alias for field number") else text.split("\n\n")
    lines[:] = [*"\n\n".join(map(as_paragraph, paragraphs)).splitlines(), ""]
    if kind == "module":
        lines += constants_of(thing)


def constants_of(package: ModuleType) -> Iterator[str]:
    """Sphinx leaves out the constants that a package imports from its modules, so they are listed here."""
    for name in filter(str.isupper, package.__all__):
        yield from (f".. py:data:: {name}", "", f"    ``{object_description(getattr(package, name))}``", "")


def as_paragraph(text: str) -> str:
    if DEFINITION.sub("", text).strip():
        return as_line(text)
    return "\n".join(f"``{name}``\n    {as_line(meaning)}" for name, meaning in DEFINITION.findall(text))


def as_line(text: str) -> str:
    def convert(piece: re.Match[str]) -> str:
        if piece["markup"]:
            return f"\\{piece['markup']}"
        marked = f"``{piece['code']}``" if piece["code"] else f":doc:`/docs/{piece['page']}`"
        return f"\\ {marked}\\ "  # An escaped space is not shown, and lets markup touch any character.

    return PIECE.sub(convert, " ".join(text.split())).removesuffix("\\ ")


def hide_private_parameters(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, shown: str | None, returns: str | None
) -> tuple[str, None] | None:
    """A class's parameters that begin with an underscore are for the library's own use."""
    if kind != "class" or not re.search(r"[( ]_\w", shown or ""):
        return None
    public = [own for own in inspect.signature(thing).parameters.values() if not own.name.startswith("_")]
    return stringify_signature(inspect.Signature(public), unqualified_typehints=True), None
