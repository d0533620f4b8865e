import re
from pathlib import Path

import pytest

import clearprice as cp
from clearprice.market.schema import SETTINGS, TABLES
from clearprice.pricing import RULES

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("table", TABLES)
def test_the_tables_are_documented_as_their_schemas_have_them(table):
    section = page("docs/market-tables.md").split(f"### {table}\n")[1].split("\n#")[0]
    documented = re.findall(r"(?m)^\| (\[?)`(\w+)`\]? \|([^|]*)\|([^|]*)\|", section)
    assert [
        (name, not bracket, unit.strip(), bool(empty.strip())) for bracket, name, unit, empty in documented
    ] == [(column.name, column.required, column.unit, column.default is not None) for column in TABLES[table]]


def test_every_setting_rule_and_public_name_is_documented():
    assert [name for name in SETTINGS if f"| `{name}` |" not in page("docs/market-tables.md")] == []
    assert [name for name in RULES if f"`{name}`" not in page("docs/rules.md")] == []
    assert [name for name in cp.__all__ if f"`{name}" not in page("docs/reference.md")] == []


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in page(name)])
def test_the_python_examples_run(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)), {})
    assert "gloc" in capsys.readouterr().out
