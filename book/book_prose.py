"""Fold away the code of a cell that is mostly computed prose, so that the reader does not meet it twice."""

import json
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("source-read", fold_prose)


def fold_prose(app: Sphinx, page: str, source: list[str]) -> None:
    if app.env.doc2path(page).suffix != ".ipynb":
        return
    notebook = json.loads(source[0])
    for cell in filter(is_prose, notebook["cells"]):
        cell["metadata"]["tags"] = sorted({"hide-input", *cell["metadata"].get("tags", ())})
    source[0] = json.dumps(notebook)


def is_prose(cell: dict[str, Any]) -> bool:
    """It shows nothing but Markdown, and most of its source is the text of that."""
    computing, _, text = "".join(cell["source"]).partition("Markdown(")
    shown = ["text/markdown" in output.get("data", ()) for output in cell.get("outputs", ())]
    return bool(shown) and all(shown) and len(text) > len(computing)
