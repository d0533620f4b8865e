"""Each participant of a market as plain Python data, which is what the builders in `models/` take.

Periods count from 1. A quantity is in MW, and is positive for a sale.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from clearprice.arrays import Floats
from clearprice.market.fleet import Fleet
from clearprice.market.market import Market, hours_by_period
from clearprice.market.overrides import overridden
from clearprice.market.plain_orders import complex_steps, joint_side, linked_blocks
from clearprice.market.shortage import at_buyers_price, bids_with_shortage, reserve_bids

Formulation: TypeAlias = Literal["tight", "plain"]
# A node and a period.
Place: TypeAlias = tuple[str, int]


class Bid(NamedTuple):
    """One divisible step. Its `sign` is 1 for a sale and -1 for a purchase. A step of reserve has no node."""

    node: str | None
    period: int
    hours: float
    sign: int
    least: float
    most: float
    price: float
    at_buyers_price: bool


class BlockOrder(NamedTuple):
    """What a block trades, and what that costs, if it is accepted in full."""

    mw: dict[Place, float]
    cost: float
    min_ratio: float


class LinkedOrders(NamedTuple):
    """The blocks of one participant by name, each child's parent, and the blocks of each exclusive group.

    It `has_loop` if two of the blocks are connected by parents and groups in more than one way.
    """

    blocks: dict[str, BlockOrder]
    parents: dict[str, str]
    groups: dict[str, list[str]]
    has_loop: bool


class ComplexOrder(NamedTuple):
    """A step's `least` MW holds while the order is active. The ramps are in MW per period."""

    steps: list[Bid]
    fixed_term: float
    ramp_up: float
    ramp_down: float
    periods: int


class Converter(NamedTuple):
    """A converter from the node `start` to the node `end`. Each list has a value for every period."""

    start: str
    end: str
    hours: list[float]
    minimum: list[float]
    capacity: list[float]
    efficiency: list[float]
    marginal_cost: list[float]


class Step(NamedTuple):
    """A stretch of a unit's output above its minimum, at one price."""

    bottom: float
    top: float
    price: float

    @property
    def width(self) -> float:
        return self.top - self.bottom


@dataclass(frozen=True)
class Unit:
    """One unit of a `Fleet`, which explains these fields. Period t is at the place t - 1 of a tuple."""

    node: str
    hours: tuple[float, ...]
    min_output: float
    min_up: int
    min_down: int
    ramp_up: float
    ramp_down: float
    start_room: float
    stop_room: float
    start_floor: float
    stop_floor: float
    stop_cap: float
    stop_cost: tuple[float, ...]
    initial: int
    first_low: float
    first_high: float
    floor: tuple[float, ...]
    room: tuple[float, ...]
    may_run: tuple[bool, ...]
    may_rest: tuple[bool, ...]
    may_hold_reserve: bool
    first_start_cost: tuple[float, ...]
    least_start_cost: tuple[float, ...]
    restart_cost: tuple[float, ...]
    floor_cost: tuple[float, ...]
    steps: tuple[tuple[Step, ...], ...]


def unit_of(fleet: Fleet, g: int, node: str) -> Unit:
    def steps_of(curve: int) -> tuple[Step, ...]:
        rows = slice(*fleet.first_step[curve : curve + 2])
        tops = fleet.step_top[rows].tolist()
        return tuple(map(Step, [0.0, *tops], tops, fleet.step_price[rows].tolist()))

    curves = fleet.curve[g].tolist()
    steps = {curve: steps_of(curve) for curve in set(curves)}
    shared = Unit.__dataclass_fields__.keys() - {"node", "hours", "floor_cost", "steps"}
    values = {name: getattr(fleet, name)[g].tolist() for name in shared}
    return Unit(
        node=node,
        hours=tuple(fleet.hours.tolist()),
        floor_cost=tuple(fleet.floor_cost[curves].tolist()),
        steps=tuple(steps[curve] for curve in curves),
        **{name: tuple(value) if isinstance(value, list) else value for name, value in values.items()},  # type: ignore[arg-type]
    )


def bidders_of(market: Market) -> dict[str, list[Bid]]:
    """Each bidder's steps. Its firm demand is no choice, and so is no step."""
    tables, hours = [bids_with_shortage(market)], hours_by_period(market).tolist()
    if market.reserves["quantity"].any():
        tables.append(reserve_bids(market).assign(node=None))
    steps: dict[str, list[Bid]] = {}
    for table in tables:
        for row in _rows(table.assign(of_buyers=at_buyers_price(market, table))):
            own, firm, t = steps.setdefault(row.participant, []), np.isnan(row.price), int(row.period)
            if not (firm and row.side == "buy"):
                least, price = (row.quantity, 0.0) if firm else (0.0, row.price)
                own.append(
                    Bid(row.node, t, hours[t - 1], _sign(row), least, row.quantity, price, row.of_buyers)
                )
    return steps


def block_orders_of(market: Market) -> dict[str, tuple[str, BlockOrder]]:
    """Each block's side and order."""
    hours, orders = hours_by_period(market).tolist(), {}
    for name, table in market.blocks.groupby("block", sort=False):
        rows = _rows(table)
        mw: dict[Place, float] = defaultdict(float)
        for row in rows:
            mw[row.node, int(row.period)] += _sign(row) * row.quantity
        cost = sum(_sign(row) * row.quantity * row.price * hours[row.period - 1] for row in rows)
        orders[str(name)] = rows[0].side, BlockOrder(dict(mw), cost, rows[0].min_ratio)
    return orders


def block_participants_of(market: Market) -> Iterator[tuple[str, str, str, BlockOrder | LinkedOrders]]:
    """The kind, name, side and data of each block that stands alone, each family and each exclusive group."""
    orders, linked = block_orders_of(market), linked_blocks(market)
    are_linked = set(linked["block"])
    yield from (("block", name, *order) for name, order in orders.items() if name not in are_linked)
    for name, table in linked.groupby("part_of", sort=False):
        rows, groups = _rows(table), defaultdict(list)
        for row in rows:
            if row.group:
                groups[row.group].append(row.block)
        blocks = {row.block: orders[row.block][1] for row in rows}
        parents = {row.block: row.parent for row in rows if row.parent}
        data = LinkedOrders(blocks, parents, dict(groups), rows[0].has_loop)
        yield rows[0].kind, str(name), joint_side(table["side"]), data


def complex_orders_of(market: Market) -> Iterator[tuple[str, str, ComplexOrder]]:
    """Each complex order's name, side and data."""
    hours = hours_by_period(market).tolist()
    for name, table in complex_steps(market).groupby("order", sort=False):
        rows = _rows(table)
        first, sign = rows[0], _sign(rows[0])
        steps = [
            Bid(r.node, int(r.period), hours[r.period - 1], sign, r.least, r.quantity, r.price, sign < 0)
            for r in rows
        ]
        up, down = first.ramp_up * market.period_hours, first.ramp_down * market.period_hours
        yield str(name), first.side, ComplexOrder(steps, first.fixed_term, up, down, market.periods)


def storage_of(market: Market) -> list[Any]:
    """The rows of the table with their defaults, and with `convex`.

    The four limits of `storage_limits` are lists by period, as are `inflow`, `hours` and `storage_hours`.
    Storage is convex if charging and discharging at once would waste nothing and earn nothing.
    """
    if (table := market.storage).empty:
        return []
    table = table.fillna({"charging_power": table["power"], "initial_charge": table["min_charge"]})
    names, periods, limits = table["storage"], market.periods, market.storage_limits
    timed = {
        name: overridden(table[name].to_numpy(), names, limits, name, periods) for name in limits.columns[2:]
    }
    timed["min_charge"] = np.minimum(
        timed["min_charge"], timed["capacity"]
    )  # They may cross by a rounding error.
    timed["inflow"] = overridden(0, names, market.inflows, "quantity", periods)
    for name in ("hours", "storage_hours"):
        timed[name] = np.tile(hours_by_period(market, name), (len(table), 1))
    lossless = table["charging_efficiency"] * table["discharging_efficiency"] == 1
    costless = table["discharging_cost"] + table["charging_cost"] == 0
    one_way = np.asarray(~(timed["power"] * timed["charging_power"]).any(axis=1))
    lists = {name: values.tolist() for name, values in timed.items()}
    return _rows(table.assign(convex=(lossless & costless) | one_way, **lists))


def converter_terms(market: Market) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Each converter's name and nodes, and each other column of the table by [converter, period]."""
    table = market.converters
    ends = table[["converter", "from", "to"]].drop_duplicates()
    idle = {"minimum": 0, "capacity": 0, "efficiency": 1, "marginal_cost": 0}
    return ends, {
        name: overridden(own, ends["converter"], table, name, market.periods) for name, own in idle.items()
    }


def converters_of(market: Market) -> Iterator[tuple[str, Converter]]:
    (ends, terms), hours = converter_terms(market), hours_by_period(market).tolist()
    for place, (name, start, end) in enumerate(ends.to_numpy()):
        yield name, Converter(start, end, hours, **{key: own[place].tolist() for key, own in terms.items()})


def _rows(table: pd.DataFrame) -> list[Any]:
    return list(table.itertuples(index=False))


def _sign(row: Any) -> int:
    return 1 if row.side == "sell" else -1
