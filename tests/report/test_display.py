"""Results in Jupyter, in plots and in spreadsheets."""

import io
from html import escape

import matplotlib as mpl
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.formats.catalogue import locate
from markets import ODD_NAMES, random_grid, with_extras, with_odd_names

ODD = with_odd_names(cp.read("example:template"))


@pytest.fixture(scope="module")
def comparison():
    return cp.compare(ODD, "ip,chp,markup")


def test_each_plot_draws_on_the_axes_it_is_given_with_names_as_text(comparison):
    ip, drawn = comparison.outcomes["ip"], ""
    plots = (
        comparison.plot,
        comparison.plot_prices,
        comparison.allocation.plot,
        ip.plot_prices,
        ip.plot_losses,
    )
    for plot in (*plots, ip.explain("$x_$").plot, ip.explain("network").plot):
        ax, svg = Figure().subplots(), io.StringIO()
        assert plot(ax) is ax
        assert ax.has_data()
        with mpl.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(svg, format="svg")
        drawn += svg.getvalue()
    assert [name for name in ODD_NAMES if f">{escape(name)}</text>" not in drawn] == []


def test_results_display_as_tables_with_names_as_text(comparison):
    ip = comparison.outcomes["ip"]
    shown = [own._repr_html_() for own in (ODD, comparison, comparison.allocation, ip, ip.explain("=1+1"))]
    assert all("<table" in html and "<b>" not in html for html in shown)
    assert all(escape(name) in "".join(shown) for name in ODD_NAMES)


def test_no_cell_of_a_saved_file_is_a_formula_and_tables_read_back(comparison, tmp_path):
    cp.save(comparison, tmp_path / "run")
    for out in ("tables", "tables.xlsx"):
        cp.write(ODD, tmp_path / out)
        assert cp.read(tmp_path / out) == ODD
    text = "".join(path.read_text() for path in tmp_path.glob("*/*.csv"))
    assert text.count("=1+1") == text.count("'=1+1") > 0
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value == "=1+1"]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.filterwarnings("ignore:these prices reward flow")
@pytest.mark.parametrize(("seed", "rule"), [(0, "ip"), (6, "min_mwp"), (15, "chp"), (7, "markup")])
def test_a_best_response_differs_from_the_dispatch_just_where_there_is_a_lost_opportunity(seed, rule):
    outcome = cp.compare(with_extras(random_grid(seed), seed), rule).outcomes[rule]
    assert outcome.gloc > 1
    for name, gloc in outcome.settlement["gloc"].items():
        why = outcome.explain(name)
        assert why.gloc == pytest.approx(gloc, abs=1e-6)
        assert ("would rather" in str(why)) == (gloc > 0.01)


def test_an_explanation_has_the_dispatch_the_best_response_and_the_price():
    outcome = cp.prices(cp.read("example:stevens-1"), "ip")
    why = cp.price(outcome.allocation, "chp").explain("load 2")
    assert why.table.loc[("system", 1)].to_dict() == pytest.approx(
        {"price": 50, "dispatch": -10, "best_response": 0}
    )
    assert str(why).endswith("It would rather buy less in period 1.")
    with pytest.raises(cp.InputError, match="did you mean 'supplier'"):
        outcome.explain("suplier")


def test_the_template_converts_to_a_commented_workbook_and_folder(tmp_path):
    for out in ("mine.xlsx", "mine"):
        assert CliRunner().invoke(app, ["convert", "example:template", str(tmp_path / out)]).exit_code == 0
        assert cp.read(tmp_path / out) == cp.read("example:template")
    assert pd.read_excel(tmp_path / "mine.xlsx", "units", header=None).iloc[0, 0].startswith("# Generators")
    for shipped in locate("example:template").iterdir():
        comments = [
            [line for line in path.read_text().splitlines() if line.startswith("#")]
            for path in (shipped, tmp_path / "mine" / shipped.name)
        ]
        assert comments[0] == comments[1] != []
