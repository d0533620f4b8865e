"""An order book's section: its curves, and the paradoxically rejected orders under each rule."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from clearprice.report.page.curves import supply_and_demand
from clearprice.report.page.parts import table
from clearprice.report.page.subject import Subject
from clearprice.report.wording import counted
from clearprice.rules.book_outcome import BookOutcome

LISTED = 20


def section(run: Subject, rejected: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    outcome = next((own for own in run.outcomes if isinstance(own, BookOutcome)), run.outcomes[0])
    return {
        "figures": list(supply_and_demand(run, outcome, rejected.get(outcome.rule))),
        "rules": [_rejections(run, rules, rejected[own.rule]) for rules, own in run.distinct if rejected],
    }


def _rejections(run: Subject, rule: str, orders: pd.DataFrame) -> dict[str, Any]:
    count = run.market.blocks["block"].nunique() + run.market.complex_orders["order"].nunique()
    text = f"Of {counted(count, 'such order')}, "
    if orders.empty:
        return {"name": rule, "text": f"{text}none is paradoxically rejected.", "table": None}
    text += (
        f"{len(orders):,} {'are' if len(orders) > 1 else 'is'} paradoxically rejected, which leaves "
        f"{run.money(orders.drop_duplicates('part_of')['gloc'].sum())} of profit unearned."
    )

    def periods(first: int, last: int) -> str:
        labels, ends = run.labels_in_brief, dict.fromkeys([first, last])
        return " to ".join(f"{end} ({labels[end - 1]})" if labels else str(end) for end in ends)

    shown = pd.DataFrame(
        {
            "Order": orders["order"],
            run.in_money("It would have earned"): orders["margin"],
            "Side": orders["side"],
            "Node": orders["node"],
            "Periods": list(map(periods, orders["first_period"], orders["last_period"])),
            "MWh on offer": orders["energy"],
            f"Its mean bid, {run.price_unit}": orders["bid_price"],
            f"Mean market price, {run.price_unit}": orders["market_price"],
        }
    ).set_index("Order")
    shown = shown.dropna(axis=1, how="all")
    if (orders["kind"] == "complex_order").any():
        text += " A complex order counts by the schedule that would earn it the most."
    if (linked := orders["part_of"] != orders["order"]).any():
        shown["Part of"] = orders["part_of"].where(linked, "").to_numpy()
        text += " Blocks that are linked, or exclude one another, count by what they could gain together."
    return {"name": rule, "text": text, "table": table(shown, f"Paradoxically rejected under {rule}", LISTED)}
