"""Notebooks use only public names, and the paths that the released ones use still lead to those."""

import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from clearprice import compendium

RELEASED_PATHS = {
    "cases.external": "GO_617 external_folder",
    "cases.resizing": "in_shorter_periods replicated sample_of_units",
    "cases.rts_network": "rts_day_on_network",
    "display.plots": "bars",
    "formats.catalogue": "catalogue",
    "report.style": "RULE_COLOURS WEIGHTED_SUM_COLOUR save_figure save_table use_style",
    "study.scorecard.card": "CLAIM Scorecard save_scorecard",
    "study.scorecard.verdicts": "UNEXPLAINED VERDICTS Erratum",
}


@pytest.mark.parametrize("path", RELEASED_PATHS)
def test_a_released_path_gives_the_same_objects(path):
    module = import_module(f"clearprice.{path}")
    assert all(getattr(module, name) is getattr(compendium, name) for name in RELEASED_PATHS[path].split())


def test_notebooks_import_only_the_two_public_packages():
    notebooks = list((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
    code = [
        "".join(cell["source"]) for path in notebooks for cell in json.loads(path.read_text("utf-8"))["cells"]
    ]
    imported = set(re.findall(r"(?m)^\s*(?:from|import) (clearprice\S*)", "\n".join(code)))
    assert imported == {"clearprice", "clearprice.compendium"}


def test_importing_the_library_loads_neither_the_compendium_nor_pyomo():
    script = "import sys, clearprice; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"clearprice", "clearprice.compendium", "pyomo"} & set(loaded) == {"clearprice"}
