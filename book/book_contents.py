"""Make the README the book's first page, with the navigation that contents.txt lists."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index_page)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents for each part, so that the README needs no markup of Sphinx."""
    if page != app.config.root_doc:
        return
    contents = re.sub(r"(?m)^#.*", "", Path(app.srcdir, "book/contents.txt").read_text(encoding="utf-8"))
    for caption, files in re.findall(r"\[(.+)\]([^[]*)", contents):
        source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{files.strip()}\n```\n"


def add_index_page(app: Sphinx, error: Exception | None) -> None:
    """Readers and web servers look for index.html."""
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
