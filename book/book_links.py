"""Give a meaning to the links that lead to parts of the repository which are not pages.

A link to source code leads to a highlighted listing, and a link to a folder becomes plain text. A link to any
other file stays as MyST makes it, which downloads a copy. A link to nothing is still a warning.
"""

from collections.abc import Iterator
from html import escape
from pathlib import Path, PurePosixPath

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

# The language of each kind of file that gets a listing, by its suffix, or by its name if it has none.
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yml": "yaml", ".txt": "text"}
LANGUAGES |= {"Makefile": "make", "LICENSE": "text"}
BEFORE_DOWNLOADS_ARE_COPIED = 400


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_to_listings, priority=BEFORE_DOWNLOADS_ARE_COPIED)
    app.connect("doctree-read", unlink_folders)
    app.connect("html-collect-pages", listings)


def language_of(file: str) -> str | None:
    path = PurePosixPath(file)
    return LANGUAGES.get(path.suffix or path.name)


def link_to_listings(app: Sphinx, page: nodes.document) -> None:
    for link in list(page.findall(addnodes.download_reference)):
        file = app.env.relfn2path(link["reftarget"])[0]
        if language_of(file):
            app.env.metadata[app.env.docname].setdefault("listings", []).append(file)
            address = relative_uri(f"{app.env.docname}.html", f"listings/{file}.html")
            link.replace_self(nodes.reference("", "", *link[0].children, internal=True, refuri=address))


def unlink_folders(app: Sphinx, page: nodes.document) -> None:
    for link in list(page.findall(addnodes.pending_xref)):
        if link.get("myst_link_uri") and Path(app.env.relfn2path(link["reftarget"])[1]).is_dir():
            link.replace_self(nodes.inline("", "", *link[0].children))


def listings(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """The name, the content and the template of each listing's page."""
    for file in sorted({file for page in app.env.metadata.values() for file in page.get("listings", ())}):
        source = Path(app.srcdir, file).read_text(encoding="utf-8")
        code = app.builder.highlighter.highlight_block(source, language_of(file))
        yield (
            f"listings/{file}",
            {"title": escape(file), "body": f"<h1>{escape(file)}</h1>{code}"},
            "page.html",
        )
