"""Who loses most under each rule, and why: the dispatch beside the best response."""

from typing import Any

import pandas as pd

from clearprice.report.display.colours import OTHER_COLOURS
from clearprice.report.page import charts
from clearprice.report.page.charts import Strip, Trace
from clearprice.report.page.comparison import TITLES
from clearprice.report.page.parts import GREY, Figure, Key, bars, table
from clearprice.report.page.subject import NO_POWER, Subject
from clearprice.report.wording import quantity
from clearprice.results import Outcome, losers
from clearprice.settlement import Explanation
from clearprice.settlement.parties import A_CENT

# The most participants in a rule's table for their lost opportunity, and for their make-whole payment.
BY_GLOC, BY_MWP = 10, 3
_BEST = OTHER_COLOURS[6]
_KINDS = {"family": "linked blocks", "group": "exclusive blocks", "complex_order": "complex order"}


def section(run: Subject) -> list[dict[str, Any]]:
    return [
        _under(run, rules, outcome, 4 if len(run.distinct) <= 2 else 2) for rules, outcome in run.distinct
    ]


def _under(run: Subject, rules: str, outcome: Outcome, drawn: int) -> dict[str, Any]:
    settlement = outcome.settlement
    by_gloc, by_mwp = list(losers(outcome, "gloc", BY_GLOC).index), list(losers(outcome, "mwp", BY_MWP).index)
    if not (names := list(dict.fromkeys(by_gloc + by_mwp))):
        return {"name": rules, "text": "Nobody loses money or an opportunity.", "figures": [], "table": None}
    worst = settlement.loc[names, ["gloc", "mwp", "lloc", "profit", "kind"]].rename_axis("Participant")
    worst = worst.replace({"kind": _KINDS}).rename(columns=TITLES | {"profit": "Profit", "kind": "Kind"})
    tempted, losing = (int((settlement[name] > A_CENT).sum()) for name in ("gloc", "mwp"))
    text = (
        f"Of {len(settlement):,} participants, {f'{tempted:,}' if tempted else 'none'} would rather do "
        f"otherwise, and {f'{losing:,}' if losing else 'none'} would lose money without a side payment."
    )
    # The greatest loss of money has a figure too, even if others lose greater opportunities.
    explained = list(dict.fromkeys(by_gloc[:1] + by_mwp[:1] + names))[:drawn]
    return {
        "name": rules,
        "text": text,
        "figures": [_figure(run, outcome, outcome.explain(name)) for name in explained],
        "table": table(worst, run.in_money(f"Those who lose most under {rules}")),
    }


def _figure(run: Subject, outcome: Outcome, why: Explanation) -> Figure:
    rows = why.table
    if is_line := "line" in rows.index.names:
        # In a mesh, the gain belongs to the lines with a shadow price, and not to all whose ends differ.
        rows = rows.assign(price=outcome.congestion["shadow_price"].to_numpy())
    rows, where = _one_place(rows)
    note = f"{why} {where}".strip()
    title = f"{why.participant} could gain {run.money(why.gloc)} by ignoring the dispatch"
    if is_line:
        title = f"The network could earn {run.money(why.gloc)} more with other flows"
    if why.gloc <= A_CENT:
        title = f"{why.participant} loses {run.money(-why.profit)}, and cannot avoid it"

    rows = rows.reindex(range(1, run.market.periods + 1))
    power, heading = rows[["dispatch", "best_response"]].fillna(0.0), "MW sold"
    if is_line:
        heading = "MW carried"
    elif (power < NO_POWER).all(axis=None) and (power < -NO_POWER).any(axis=None):
        power, heading = -power, "MW bought"
    elif (power < -NO_POWER).any(axis=None):
        heading = "MW sold (above zero) and bought (below)"
    pairs = {heading: power}
    prices = {f"{'Shadow price' if is_line else 'Price'}, {run.price_unit}": rows["price"]}
    if (
        "reserve" in rows
        and ((rows["best_reserve"] - rows["reserve"]) * rows["reserve_price"]).abs().max() > A_CENT
    ):
        pairs["MW held as reserve"] = rows[["reserve", "best_reserve"]].fillna(0.0)
        prices["Price of reserve, per MW and hour"] = rows["reserve_price"]

    if run.market.periods == 1:
        amounts = {
            f"{name}, {unit}": amount
            for unit, pair in pairs.items()
            for name, amount in zip(("dispatch", "best response"), pair.iloc[0], strict=True)
        }
        note += f" The {'shadow ' * is_line}price is {run.price(rows['price'].iloc[0])}."
        texts = [quantity(amount) for amount in amounts.values()]
        return Figure(title, bars=bars(amounts, texts, [GREY, _BEST] * len(pairs)), note=note)
    panels: list[Strip] = []
    for (unit, pair), (price_unit, price) in zip(pairs.items(), prices.items(), strict=True):
        dispatch, best = pair.to_numpy().T
        # The outline shows a dispatch of zero, which has no area.
        traces = [Trace(dispatch, GREY, "area"), Trace(dispatch, GREY), Trace(best, _BEST, "dashed")]
        panels.append(Strip(unit, traces, 0.6 if panels else 1.2, from_zero=True))
        panels.append(Strip(price_unit, [Trace(price, run.colours[outcome.rule])], 0.6))
    keys = [Key("dispatch", GREY), Key("best response", _BEST, "dashed")]
    return Figure(title, charts.strips(panels, run), keys, note)


def _one_place(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows of the line that would gain most, or of the node that would change most, and which it is."""
    level, change = rows.index.names[0], rows["best_response"] - rows["dispatch"]
    by_place = (rows["price"] * change if level == "line" else change.abs()).groupby(level=0).sum()
    place = by_place.idxmax()
    where = f"The figure is for the {level} {place}." * (len(by_place) > 1 or level == "line")
    return rows.loc[[place]].droplevel(0), where
