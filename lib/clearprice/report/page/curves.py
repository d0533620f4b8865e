"""The supply and demand curves of one period, and what accepting a rejected order would do to them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market.shortage import bids_with_shortage
from clearprice.report.display.colours import OTHER_COLOURS
from clearprice.report.page import charts
from clearprice.report.page.charts import Curve
from clearprice.report.page.parts import INK, Figure, Key
from clearprice.report.page.subject import NO_POWER, Subject
from clearprice.report.rejections import order_steps
from clearprice.report.wording import listed, quantity
from clearprice.results import Outcome

_NAMES = {"sell": "supply", "buy": "demand"}
_COLOURS = {"sell": OTHER_COLOURS[0], "buy": OTHER_COLOURS[1]}
# Curves with fewer steps than this can be read without a closer look.
FEW_STEPS = 40


class _Staircase(NamedTuple):
    """The corners of a supply or demand curve. Before its first step and after its last it is vertical."""

    volumes: Floats
    prices: Floats

    @classmethod
    def of(cls, steps: pd.DataFrame, side: str) -> "_Staircase":
        """A step with no price comes first, at an infinite one."""
        first = -np.inf if side == "sell" else np.inf
        own = steps[(steps["side"] == side) & (steps["quantity"] > 0)]
        by_price = (
            own["quantity"].groupby(own["price"].fillna(first)).sum().sort_index(ascending=side == "sell")
        )
        prices = np.concatenate([[first], by_price.index.to_numpy(float).repeat(2), [-first]])
        return cls(np.append(0, by_price.cumsum()).repeat(2), prices)

    def price_at(self, volumes: Any) -> Any:
        return self.prices[np.maximum(np.searchsorted(self.volumes, volumes, "right") - 1, 0)]

    def prices_between(self, left: float, right: float) -> Floats:
        """Those that are finite."""
        first, last = np.searchsorted(self.volumes, [left, right])
        prices = self.prices[max(first - 1, 0) : last + 1]
        return prices[np.isfinite(prices)]


class _Crossing(NamedTuple):
    """Where two curves meet. Every price from `lowest` to `highest` balances them."""

    volume: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, steps: pd.DataFrame) -> "_Crossing":
        supply, demand = _Staircase.of(steps, "sell"), _Staircase.of(steps, "buy")
        corners = np.union1d(supply.volumes, demand.volumes)
        volume = corners[np.argmax(supply.price_at(corners + NO_POWER) > demand.price_at(corners + NO_POWER))]
        before, after = volume - NO_POWER, volume + NO_POWER
        lowest = max(supply.price_at(before), demand.price_at(after))
        return cls(volume, lowest, min(supply.price_at(after), demand.price_at(before)))

    def nearest_to(self, price: float) -> float:
        return min(max(price, self.lowest), self.highest)


def supply_and_demand(run: Subject, outcome: Outcome, rejected: pd.DataFrame | None) -> Iterator[Figure]:
    """The curves where the first rejected order is largest, or else where the price is highest."""
    prices, bids = outcome.prices, bids_with_shortage(run.market)
    if (order := _first_rejected(run, rejected)) is not None:
        node, period = order["node"], int(order["period"])
        note = "This is where and when the rejected order with the greatest gain is largest. "
    elif len(bids):
        places = bids["period"].to_numpy(int) - 1, prices.columns.get_indexer(pd.Index(bids["node"]))
        node, period = bids[["node", "period"]].iloc[int(prices.to_numpy()[places].argmax())]
        note = "This is where and when the price is highest. "
    else:
        return
    both = np.array([prices.loc[period], outcome.buyer_prices.loc[period]])
    price, paid = both[:, prices.columns.get_indexer(pd.Index([node]))[0]]
    # Nodes that have one price act as one market.
    area = list(prices.columns[np.flatnonzero(np.isclose(both.T, [price, paid], 1e-7).all(axis=1))])
    steps, how = _steps(run, outcome, bids, area, period)
    if steps["quantity"].sum() <= NO_POWER:
        return

    sides, crossing = {side: _Staircase.of(steps, side) for side in _NAMES}, _Crossing.of(steps)
    whole = max(own.volumes[-1] for own in sides.values())
    lines = [Curve(*sides[side], colour) for side, colour in _COLOURS.items()]
    keys = [Key(_NAMES[side], colour, "line") for side, colour in _COLOURS.items()]
    marked = (
        {"price": price}
        if np.isclose(price, paid, 1e-7)
        else {"sellers' price": price, "buyers' price": paid}
    )
    for (name, level), colour in zip(marked.items(), (INK, OTHER_COLOURS[2]), strict=False):
        lines.append(Curve(np.array([0, 100 * whole]), np.full(2, level), colour, "dashed"))
        keys.append(Key(f"{name} under {outcome.rule}", colour, "dashed"))

    where = (
        f", at {listed(area) if len(area) <= 4 else f'{node} and {len(area) - 1:,} nodes with its price'},"
    )
    where = where if len(area) < prices.shape[1] else ", over all nodes," * (len(area) > 1)
    title = f"Supply meets demand at {quantity(crossing.volume)} MW{run.when(period)}{where or ','} and the "
    title += f"{next(iter(marked))} is {run.price(price)}"
    heading, span = f"Price, {run.price_unit}", (0, 1.04 * whole)
    shown = np.concatenate([[price, paid], *(own.prices_between(*span) for own in sides.values())])
    image = charts.curves(lines, heading, span, _around(shown))
    yield Figure(title, image, list(keys), (note * (prices.size > 1) + how).strip())

    reach, title, note, levels = 0.02 * whole, "A closer look at where the curves meet", "", [price, paid]
    if order is not None:
        side, size = order["side"], order["quantity"]
        more = pd.concat([steps, pd.DataFrame({"side": [side], "quantity": size, "price": np.nan})])
        lines.append(Curve(*_Staircase.of(more, side), _COLOURS[side], "dashed"))
        keys.append(Key(f"{_NAMES[side]} with {order['order']}", _COLOURS[side], "dashed"))
        before, after = crossing.nearest_to(price), _Crossing.of(more).nearest_to(price)
        title = f"Accepting {order['order']} would add {quantity(size)} MW to {_NAMES[side]} here"
        note = "A change in the price can turn the gain of this order, or of another, into a loss."
        if np.isfinite([before, after]).all() and not np.isclose(before, after):
            levels += [before, after]
            note = (
                f"If flows and other orders stayed as they are, the curves would meet at {run.price(after)}, "
                f"not {run.price(before)}. {note}"
            )
        reach = max(2 * size, reach / 10)
    elif sum(len(own.volumes) for own in sides.values()) < 2 * FEW_STEPS:
        return
    span = max(crossing.volume - reach, 0), crossing.volume + reach
    # The flatter curve sets the scale, since the other may run to the cap on prices.
    near = [own for side in sides.values() if len(set(own := side.prices_between(*span))) > 1]
    shown = np.append(levels, min(near, key=lambda own: np.ptp(own)) if near else [])
    yield Figure(title, charts.curves(lines, heading, span, _around(shown)), keys, note)


def _first_rejected(run: Subject, rejected: pd.DataFrame | None) -> Any:
    """The order, side, node, period and quantity where the first rejected order is largest, or None."""
    if rejected is None or rejected.empty:
        return None
    steps = order_steps(run.market).loc[lambda rows: rows["order"] == rejected["order"].iloc[0]]
    sizes = steps.groupby(["order", "side", "node", "period"])["quantity"].sum().reset_index()
    return sizes.iloc[int(sizes["quantity"].argmax())]


def _steps(
    run: Subject, outcome: Outcome, bids: pd.DataFrame, area: Sequence[str], period: int
) -> tuple[pd.DataFrame, str]:
    """The bids, with accepted orders and net imports as steps that have no price, and a note on those."""
    rows = run.dispatch_of(outcome).rows
    rows = rows[(rows["period"] == period) & rows["node"].isin(area)]
    orders, imports = rows["quantity"][rows["kind"] != "bidder"], -rows["quantity"].sum()
    fixed = np.append(orders, imports)
    fixed = fixed[np.abs(fixed) > NO_POWER]
    held = pd.DataFrame(
        {"side": np.where(fixed > 0, "sell", "buy"), "quantity": np.abs(fixed), "price": np.nan}
    )
    own = bids.loc[(bids["period"] == period) & bids["node"].isin(area), list(held.columns)]
    parts = [f"{quantity(size)} MW of accepted orders"] if (size := orders.abs().sum()) > NO_POWER else []
    if abs(imports) > NO_POWER:
        parts.append(f"{quantity(abs(imports))} MW of net {'imports' if imports > 0 else 'exports'}")
    note = f"The curves include {listed(parts)}, as bids at any price." if parts else ""
    return pd.concat([own, held], ignore_index=True), note


def _around(prices: Floats) -> tuple[float, float]:
    low, high = prices.min(), prices.max()
    room = 0.1 * (high - low if not np.isclose(low, high) else abs(high) or 10)
    return low - room, high + room
