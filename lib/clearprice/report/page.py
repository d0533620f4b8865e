"""report.html: one file with no scripts and no links out, whose size does not grow with the market."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import matplotlib as mpl
import pandas as pd
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from clearprice.clearing import DEFAULT_GAP
from clearprice.market import title_of
from clearprice.market.market import has_network
from clearprice.report.display import plots
from clearprice.report.display.colours import colours_of
from clearprice.report.display.periods import with_labels
from clearprice.report.display.tables import as_text, html_table
from clearprice.report.notes import ABOUT_TIES, Notes
from clearprice.report.wording import described, findings
from clearprice.results import LOSSES, Outcome, Pricing, losers, price_unit, totals

# The most that a table shows. The CSV files have the rest. A day of 25 hours has 100 quarters.
PERIODS, NODES, PARTICIPANTS, LINES, EXPLAINED = 100, 10, 10, 10, 3
_TITLES = {
    "welfare": "Welfare",
    "mean_price": "Mean price",
    "mean_reserve_price": "Mean reserve price",
    "buyer_payments": "Buyers pay",
    "gloc": "Lost opportunity",
    "lloc": "Local lost opportunity",
    "mwp": "Make-whole payments",
    "budget_surplus": "Operator's budget",
    "seconds": "Seconds",
}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "clearprice",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
}


def report_page(results: Sequence[Pricing], record: Mapping[str, Any], notes: Notes) -> str:
    outcomes, market = [result for result in results if isinstance(result, Outcome)], results[0].market
    summary = pd.DataFrame([totals(result) for result in results]).set_index("rule")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    shown = summary[[name for name in _TITLES if name in summary]].rename(columns=_TITLES)
    prices, labels = {result.rule: result.prices for result in results}, market.period_labels
    reserve = pd.DataFrame({result.rule: result.reserve_prices for result in results})
    return template.render(
        case=str(record["options"].get("case", "a market")),
        market=title_of(market),
        currency=market.currency,
        warnings=market.warnings,
        notes=notes,
        about_ties=ABOUT_TIES,
        unproven=_unproven(outcomes, record),
        findings=list(findings(outcomes)) if outcomes else [],
        summary=_table(shown, rows=200),
        losses_chart=_losses_chart(summary) if len(outcomes) > 1 else None,
        prices_chart=_chart(lambda figure: plots.prices_by_rule(prices, figure.subplots(), market)),
        several_nodes=len(market.nodes) > 1,
        has_bands=len(results) <= plots.MOST_BANDS,
        reserve=_table(with_labels(reserve, labels), "Per MW and hour") if len(reserve) else None,
        has_network=bool(has_network(market) and outcomes),
        has_region=bool(len(market.flow_factors)),
        rules=[_section(result) for result in results],
        how=_table(_flat(record).to_frame("value").rename_axis("item"), rows=200),
    )


def _unproven(outcomes: Sequence[Outcome], record: Mapping[str, Any]) -> str | None:
    """How much more welfare there may be, if the search stopped before the gap that was asked for."""
    exact = [own.allocation for own in outcomes if not own._is_mechanism]
    asked = record["options"].get("gap", DEFAULT_GAP)
    if exact and exact[0].gap > asked + 1e-9 and (short := exact[0].welfare_bound - exact[0].welfare) > 1e-5:
        return as_text(short)
    return None


def _section(result: Pricing) -> dict[str, Any]:
    """What the page shows of one rule."""
    prices, section = result.prices, dict.fromkeys(["chart", "buyer_prices", "losers", "congestion"])
    labels, unit = result.market.period_labels, price_unit(result.market)
    title = f"Price in {unit}" if result.market.currency else f"Price {unit}"
    shown, caption = prices.columns, f"{title}, by node"
    if len(shown) > NODES:
        ranked = prices.mean().sort_values(ascending=False, kind="stable").index
        shown = ranked[: NODES // 2].append(ranked[-NODES // 2 :])
        caption = f"{title} at the {NODES // 2} dearest and cheapest of {len(ranked):,} nodes"
    if prices.shape[1] > 1:
        section["chart"] = _chart(lambda figure: result.plot_prices(figure.subplots()))
    if not result.buyer_prices.equals(prices):
        section["buyer_prices"] = _table(with_labels(result.buyer_prices[shown], labels), "What buyers pay")
    section["prices"] = _table(with_labels(prices[shown], labels), caption)
    section |= {"name": result.rule, "description": described(result.rule)}
    if isinstance(result, Outcome):
        worst = pd.concat([losers(result, "gloc", PARTICIPANTS), losers(result, "mwp", EXPLAINED)])
        worst = worst[~worst.index.duplicated()]
        if len(worst):
            titles = _TITLES | {"profit": "Profit", "kind": "Kind"}
            section["losers"] = _table(worst[["kind", "profit", *LOSSES]].rename(columns=titles))
        section["why"] = [str(result.explain(name)) for name in worst.index[:EXPLAINED]]
        section["congestion"] = _congestion(result) if has_network(result.market) else None
    return section


def _congestion(outcome: Outcome) -> dict[str, Any]:
    rows = outcome.congestion
    rows = rows[rows["line"].isin(rows["line"][rows["binding"] | rows["false_signal"]])]
    by_line = rows.assign(shadow_price=rows["shadow_price"].abs()).groupby("line", sort=False)
    lines = by_line.agg({"binding": "sum", "false_signal": "sum", "shadow_price": "max", "rent": "sum"})
    lines = lines.sort_values("shadow_price", ascending=False, kind="stable")
    ends = outcome.market.lines.set_index("line")[["from", "to"]]
    titles = ["From", "To", "Periods full", "False signals", "Highest shadow price", "Rent"]
    table = ends.reindex(lines.index, fill_value="").join(lines).set_axis(titles, axis=1)
    if ends.empty:
        table = table.drop(columns=["From", "To"])
    return {
        "full": f"{int((lines['binding'] > 0).sum()):,}",
        "rent": as_text(outcome.congestion_rent),
        "table": _table(table, rows=LINES) if len(table) else None,
    }


def _losses_chart(summary: pd.DataFrame) -> str:
    def draw(figure: Figure) -> None:
        for ax, name in zip(figure.subplots(1, len(LOSSES), sharey=True), LOSSES, strict=True):
            plots.bars(summary[name], colours_of(summary.index), LOSSES[name], ax)

    return _chart(draw, height=0.9 + 0.3 * len(summary))


def _chart(draw: Callable[[Figure], object], height: float = 3.2) -> str:
    """An SVG image as a data address. Its text is drawn by the browser, which has the fonts for any name."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, svg = Figure(figsize=(9, height), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def _table(table: pd.DataFrame, caption: str = "", rows: int = PERIODS) -> Markup:
    return Markup('<div class="scroll">%s</div>') % Markup(html_table(table, caption, rows, columns=30))


def _flat(record: Mapping[str, Any]) -> pd.Series:
    items = pd.json_normalize(dict(record), sep=" ").iloc[0].drop(["warnings", "notes"]).dropna()
    return items.map(_as_given)


def _as_given(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
