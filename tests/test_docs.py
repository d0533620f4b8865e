import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.formats import csv_lines, csv_table, header_row, sheet, text, workbook
from clearprice.market import schema
from clearprice.market.schema import SETTINGS, TABLES
from clearprice.rules.names import RULES

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
EXAMPLE_COMMAND = r"(?m)^clearprice (\w+ (?:example:|my_market).*)"


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("table", TABLES)
def test_the_tables_are_documented_as_their_schemas_have_them(table):
    section = page("docs/market-tables.md").split(f"### {table}\n")[1].split("\n#")[0]
    documented = re.findall(r"(?m)^\| (\[?)`(\w+)`\]? \|([^|]*)\|([^|]*)\|", section)
    assert [
        (name, not bracket, unit.strip(), bool(empty.strip())) for bracket, name, unit, empty in documented
    ] == [(column.name, column.required, column.unit, column.default is not None) for column in TABLES[table]]


def test_the_synonyms_are_documented_as_the_schema_has_them():
    section = page("docs/table-layouts.md").split("## Synonyms\n")[1]
    documented = [tuple(re.findall(r"`([^`]+)`", row)) for row in re.findall(r"(?m)^\|.*`.*", section)]
    general = [(name, *words) for name, words in (schema.SYNONYMS | schema.PERIOD_PARTS).items()]
    by_table = [
        (table, name, *words) for table, own in schema.TABLE_SYNONYMS.items() for name, words in own.items()
    ]
    others = [(name, *words) for name, words in (schema.TABLE_NAMES | schema.SIDES).items()]
    assert documented == general + by_table + others
    assert ", ".join(f"`{word}`" for word in schema.REMARKS) in page("docs/table-layouts.md")


def test_the_limits_of_tables_are_documented():
    section = page("docs/market-tables.md").split("### Limits\n")[1]
    limits = {
        "rows": [schema.MAX_ROWS, sheet.MAX_SHEET_ROWS],
        "columns": [header_row.MAX_COLUMNS],
        "cells": [csv_table.MAX_CELLS, sheet.MAX_SHEET_CELLS],
        "bytes": [
            csv_lines.MAX_LINE_BYTES,
            text.MAX_TEXT_BYTES,
            text.MAX_TOML_BYTES,
            workbook.MAX_UNPACKED_BYTES,
        ],
        "levels": [text.MAX_NESTING],
    }
    stated = [f" {limit:,} {things}" for things, own in limits.items() for limit in own]
    assert [limit for limit in stated if limit not in section] == []


def test_every_setting_rule_and_public_name_is_documented():
    assert [name for name in SETTINGS if f"| `{name}` |" not in page("docs/market-tables.md")] == []
    assert [name for name in RULES if f"`{name}`" not in page("docs/rules.md")] == []
    assert [name for name in cp.__all__ if f"`{name}" not in page("docs/reference.md")] == []


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in page(name)])
def test_the_python_examples_run(name, capsys, tmp_path, monkeypatch):
    if "import pypsa" in page(name):
        pytest.importorskip("pypsa")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)), {})
    assert "gloc" in capsys.readouterr().out


@pytest.mark.parametrize(
    "name", [*PAGES, *sorted(f"notebooks/{p.name}" for p in ROOT.glob("notebooks/*.ipynb"))]
)
def test_every_link_leads_to_a_file_and_a_heading(name):
    broken = []
    for link in re.findall(r"\]\((?!http)([\w./#-]+)\)", page(name)):
        file, _, anchor = link.partition("#")
        target = (ROOT / name).parent / file if file else ROOT / name
        headings = re.findall(r"(?m)^#+ (.*)", page(target)) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
        broken += [link] * (not target.exists() or (bool(anchor) and anchor not in anchors))
    assert broken == []


@pytest.mark.parametrize("name", [name for name in PAGES if re.search(EXAMPLE_COMMAND, page(name))])
def test_the_commands_on_example_cases_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(EXAMPLE_COMMAND, page(name)):
        run = CliRunner().invoke(app, shlex.split(command, comments=True))
        assert run.exit_code == 0, command
