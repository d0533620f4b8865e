"""The book: its settings on a repository of a few files, and the site of `make book` in a real browser."""

import subprocess
import sys
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import pytest

import clearprice as cp
from clearprice import compendium

pytest.importorskip("myst_nb")
nbformat = pytest.importorskip("nbformat")

ROOT = Path(__file__).parents[1]
SITE = ROOT / "build/book"
PHONE = {"width": 390, "height": 800}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def notebook_that_cannot_run():
    cells = nbformat.v4
    stored = cells.new_output("display_data", {"text/markdown": "A stored price of $\\pi = 20$."})
    code = cells.new_code_cell("raise SystemExit", outputs=[stored])
    prose = cells.new_output("display_data", {"text/markdown": "It is 20."})
    folded = cells.new_code_cell('Markdown(f"It is {price}.")', outputs=[prose])
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return nbformat.writes(
        cells.new_notebook(
            cells=[cells.new_markdown_cell("# Prices"), code, folded], metadata={"kernelspec": kernel}
        )
    )


def build(folder):
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "book"]
    command = [sys.executable, "-m", "sphinx", *options, folder, folder / "build/book"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def tab(browser):
    page = browser.new_page(viewport=PHONE, offline=True)
    yield page
    page.close()


@pytest.fixture
def site():
    index = SITE / "index.html"
    sources = [*ROOT.glob("lib/**/*.py"), *ROOT.glob("book/**/*.py")]
    if not index.exists() or any(file.stat().st_mtime > index.stat().st_mtime for file in sources):
        pytest.skip("the book is absent, or older than the code: see `make book`")
    return SITE


@pytest.mark.slow
def test_it_shows_stored_outputs_and_follows_links_to_other_files(tmp_path, tab):
    links = "[code](lib/rule.py), [numbers](figures/table.csv) and [a folder](figures/)"
    files = {"lib/rule.py": "PRICE = 20\n", "figures/table.csv": "price\n20\n"}
    files["README.md"] = f"# Start\n\n{links}"
    files["notebooks/prices.ipynb"] = notebook_that_cannot_run()
    files["book/contents.txt"] = "[Notebooks]\nnotebooks/prices.ipynb"
    write(tmp_path, files)
    run = build(tmp_path)
    assert (run.returncode, run.stderr) == (0, "")

    tab.goto((tmp_path / "build/book/index.html").as_uri())
    assert tab.locator("article p a").all_inner_texts() == ["code", "numbers"]
    assert "a folder" in tab.inner_text("article")
    assert (
        file_at(tab.eval_on_selector("article a.download", "link => link.href")).read_text() == "price\n20\n"
    )
    tab.get_by_role("link", name="code").click()
    assert tab.inner_text("article pre").strip() == "PRICE = 20"
    tab.goto((tmp_path / "build/book/notebooks/prices.html").as_uri())
    visible = tab.inner_text("article")
    assert all(text in visible for text in ("raise SystemExit", "A stored price of", "It is 20."))
    assert "Markdown(" not in visible
    assert tab.locator(".cell_output math").text_content().split() == ["π", "=", "20"]


def test_an_unlisted_page_a_broken_link_or_a_bad_equation_fails_the_build(tmp_path):
    files = {"README.md": "# Start\n\n[gone](figures/gone.csv)", "docs/new.md": "# New"}
    files["README.md"] += r" $\unknown x$, $\text{\alpha}$ and $^$"
    files["notebooks/new.ipynb"] = notebook_that_cannot_run()
    files["book/contents.txt"] = "[Docs]\ndocs/removed.md"
    write(tmp_path, files)
    run = build(tmp_path)
    assert run.returncode != 0
    for name in ("new.md", "new.ipynb", "gone.csv", "removed", "unknown", "alpha", "'^'"):
        assert name in run.stderr


def test_an_equation_of_several_rows_is_aligned_and_shows_no_latex(tmp_path, tab):
    rows = r"x &\le \Big( \sum_g \bar y_k \Big) \\[4pt] a + b + c &\le \tfrac12 d + 1{,}000 \tag{2}"
    equation = rf"\begin{{aligned}} {rows} \end{{aligned}}"
    write(tmp_path, {"README.md": f"# Start\n\n$$\n{equation}\n$$\n", "book/contents.txt": ""})
    run = build(tmp_path)
    assert (run.returncode, run.stderr) == (0, "")

    tab.goto((tmp_path / "build/book/index.html").as_uri())
    assert "".join(tab.text_content("math").split()) == "x≤(∑gyˉk)a+b+c≤12d+1,000(2)"
    assert tab.locator("mfrac > *").all_text_contents() == ["1", "2"]
    x, c, y, k = (tab.locator("mi", has_text=letter).bounding_box() for letter in "xcyk")
    assert k["x"] >= y["x"] + y["width"] - 1
    assert x["y"] < c["y"]
    assert x["x"] + x["width"] == pytest.approx(c["x"] + c["width"], abs=1)


def file_at(address):
    return Path(url2pathname(urlparse(address).path))


@pytest.mark.slow
def test_every_page_works_offline_on_a_telephone(site, tab):
    faults = []
    tab.on("requestfailed", lambda request: faults.append(f"cannot load {request.url}"))
    tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
    for page in sorted(site.rglob("*.html")):
        tab.goto(page.as_uri())
        if tab.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            faults.append(f"{page.name} is wider than the screen")
        links = {urldefrag(link).url for link in tab.evaluate("[...document.links].map(link => link.href)")}
        local = [link for link in links if link.startswith("file:")]
        faults += [f"{page.name}: no {link}" for link in local if not file_at(link).is_file()]
    assert faults == []


def test_the_search_finds_a_term_offline(site, tab):
    tab.goto(f"{(site / 'search.html').as_uri()}?q=paradoxically")
    tab.locator("#search-results a", has_text="Glossary").wait_for()


@pytest.mark.parametrize(("page", "package"), [("api", cp), ("compendium", compendium)])
def test_the_api_reference_has_every_public_name(site, page, package):
    html = (site / f"book/{page}.html").read_text(encoding="utf-8")
    assert [name for name in package.__all__ if f'id="{package.__name__}.{name}"' not in html] == []


def test_the_api_reference_shows_aligned_lists_and_no_private_parameter(site, tab):
    tab.goto((site / "book/api.html").as_uri())
    terms = tab.locator("[id='clearprice.settle'] + dd dt").all_inner_texts()
    assert terms == ["energy", "receipts", "cost", "profit", "gloc", "lloc", "mwp"]
    signature = tab.inner_text("[id='clearprice.Allocation']")
    assert "welfare_bound" in signature
    assert "_workings" not in signature
