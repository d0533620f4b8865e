import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.market.schema import SETTINGS, TABLES
from clearprice.pricing import RULES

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


def test_every_setting_rule_and_public_name_is_documented():
    assert [name for name in SETTINGS if f"| `{name}` |" not in page("docs/market-tables.md")] == []
    assert [name for name in RULES if f"`{name}`" not in page("docs/rules.md")] == []
    assert [name for name in cp.__all__ if f"`{name}" not in page("docs/reference.md")] == []


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in page(name)])
def test_the_python_examples_run(name, capsys, tmp_path, monkeypatch):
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
