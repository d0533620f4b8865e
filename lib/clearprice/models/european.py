"""The European auction and price decoupling: Problems 1 to 3 of Varga, Feczkó, E.-Nagy and Csercsik (2025).

Each adds prices to the welfare problem of one zone, and ties the orders to them by big-M rows. The numbers in
brackets are the paper's equations. A step's or a block's margin is what it would gain at its side's prices,
in full.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from clearprice.market import Market, plain
from clearprice.market.shortage import firm_demand
from clearprice.models.welfare import Member, build_market, members

# The lowest and the highest price of each period. Narrower ones give a smaller M.
PriceLimits: TypeAlias = Mapping[int, tuple[float, float]]
# In money. A sum that one problem hands to the next is exact only to the solver's tolerance.
SLACK = 1e-4
# With so many turns, the polygon that stands for a circle is within 1e-7 of it.
TURNS = 13


def build_uniform(market: Market, limits: PriceLimits) -> Any:
    """Problem 1: the most welfare at which one `price` clears every step, and no accepted block loses."""
    model = build_market(market, list(members(market)), Member.build)
    model.problem, model.price = 1, pyo.Var(model.periods, bounds=dict(limits))
    _follow_the_prices(model, market, model.price, model.price)
    return model


def build_decoupled(market: Market, limits: PriceLimits, uniform: Any) -> Any:
    """Problem 2: the same with a `seller_price` and a `buyer_price`. `uniform` is Problem 1, solved.

    Blocks must be all or nothing. One that buys, which the paper lacks, pays the buyers' price. The surplus
    is stated exactly: the paper's (26) to (29) bound payments only from above, so they do not enforce (18).
    """
    model = build_market(market, list(members(market)), Member.build)
    model.problem = 2
    model.conventional_price = pyo.Param(model.periods, initialize=uniform.price.extract_values())
    model.seller_price, model.buyer_price = (pyo.Var(model.periods, bounds=dict(limits)) for _ in range(2))
    gains = sum(map(_surplus, _follow_the_prices(model, market, model.seller_price, model.buyer_price)))
    demand: dict[Any, float] = firm_demand(market).to_dict()
    paid = sum(model.hours[t] * mw * model.buyer_price[t] for (_, t), mw in demand.items())
    model.surplus = pyo.Expression(expr=gains - paid)

    @model.Constraint()
    def no_deficit(model: Any) -> Any:
        """The auctioneer's revenue, which is welfare less the bidders' surplus, is not negative (17)."""
        return model.welfare.expr - model.surplus >= -SLACK

    @model.Constraint()
    def bidders_lose_nothing(model: Any) -> Any:
        """The bidders together get at least the welfare of the conventional clearing (18)."""
        return model.surplus >= pyo.value(uniform.welfare) - SLACK

    return model


def build_nearest(decoupled: Any) -> Any:
    """Problem 3: of the optima of Problem 2, which is solved, the one nearest to the conventional prices.

    It keeps (18), which the paper's (33) leaves out but needs. `distance` is the paper's sum of squares (31).
    HiGHS takes no squares beside binaries, so the objective is its root, `length`, which linear rows can
    approximate closely.
    """
    model = decoupled.clone()
    model.problem = 3
    model.welfare.deactivate()
    prices = model.seller_price, model.buyer_price
    moves = [price[t] - model.conventional_price[t] for price in prices for t in model.periods]
    model.distance = pyo.Expression(expr=sum(move**2 for move in moves))

    @model.Constraint()
    def same_welfare(model: Any) -> Any:
        """Welfare stays at the optimum of Problem 2 (32)."""
        return model.welfare.expr >= pyo.value(decoupled.welfare) - SLACK

    model.triangle, length = pyo.Block(range(len(moves))), 0
    for triangle, move in zip(model.triangle.values(), moves, strict=True):
        length = _hypotenuse(triangle, length, move)
    model.length = pyo.Objective(expr=length, sense=pyo.minimize)
    return model


def _hypotenuse(block: Any, x: Any, y: Any) -> Any:
    """An expression whose least value is nearly the length of (x, y), for x >= 0.

    The point is mirrored upward and turned toward the x axis by ever smaller angles, until it lies on it
    (Ben-Tal and Nemirovski 2001).
    """
    block.height, block.mirror = pyo.Var(range(TURNS)), pyo.ConstraintList()
    for turn, height in block.height.items():
        block.mirror.add(height >= y)
        block.mirror.add(height >= -y)
        cos, sin = math.cos(math.pi / 2 ** (turn + 2)), math.sin(math.pi / 2 ** (turn + 2))
        x, y = cos * x + sin * height, cos * height - sin * x
    block.length = pyo.Var(bounds=(0, None))
    block.on_the_axis = pyo.Constraint(expr=block.length >= x)
    return block.length


def _follow_the_prices(model: Any, market: Market, selling: Any, buying: Any) -> list[Any]:
    """Tie every order to its side's prices, and give the blocks of all the bidders and block orders."""
    blocks = []
    for member in members(market):
        blocks.append(block := model.component(member.kind)[member.name])
        if member.kind == "block":
            _block_rules(block, member.data, selling if member.side == "sell" else buying)
        else:
            _step_rules(block, dict(enumerate(member.data, 1)), selling, buying)
    return blocks


def _block_rules(block: Any, order: plain.BlockOrder, price: Any) -> None:
    """A block has one margin, with the index 0. No rule says that a block which would gain is accepted."""
    receipts = sum(block.model().hours[t] * mw * price[t] for (_, t), mw in order.mw.items())
    block.margin = pyo.Expression([0], rule=lambda *_: receipts - order.cost)
    block.in_full = pyo.Expression([0], rule=lambda *_: block.accepted)
    block.firm_margin = pyo.Expression(expr=0)
    block.accepted.setlb(0)  # Here even a block with no minimum can be rejected.
    _no_loss(block, block.in_full)


def _step_rules(bidder: Any, bids: dict[int, plain.Bid], selling: Any, buying: Any) -> None:
    price = {k: (buying if bid.at_buyers_price else selling)[bid.period] for k, bid in bids.items()}
    margins = {k: bid.sign * bid.hours * bid.most * (price[k] - bid.price) for k, bid in bids.items()}
    priced = [k for k, bid in bids.items() if bid.least < bid.most]
    bidder.firm_margin = pyo.Expression(expr=sum(margins[k] for k, bid in bids.items() if bid.least))
    bidder.margin = pyo.Expression(priced, rule=lambda _, k: margins[k])
    bidder.in_part, bidder.in_full = pyo.Var(priced, domain=pyo.Binary), pyo.Var(priced, domain=pyo.Binary)
    _no_loss(bidder, bidder.in_part)

    @bidder.Constraint(priced)
    def nothing_unless_in_part(bidder: Any, k: int) -> Any:
        """A step trades only if it counts as accepted, at least in part."""
        return bidder.accepted[k] <= bids[k].most * bidder.in_part[k]

    @bidder.Constraint(priced)
    def all_if_in_full(bidder: Any, k: int) -> Any:
        """A step that counts as accepted in full trades all that it offers."""
        return bidder.accepted[k] >= bids[k].most * bidder.in_full[k]

    @bidder.Constraint(priced)
    def in_full_if_it_gains(bidder: Any, k: int) -> Any:
        """A step with a margin above zero is accepted in full (3, 15)."""
        return bidder.margin[k] <= _big_ms(bidder.margin[k])[1] * bidder.in_full[k]


def _no_loss(block: Any, accepted: Any) -> None:
    @block.Constraint(list(block.margin))
    def no_loss_if_accepted(block: Any, k: int) -> Any:
        """An order that is accepted has a margin of at least zero (3, 4, 15, 16)."""
        return block.margin[k] >= _big_ms(block.margin[k])[0] * (1 - accepted[k])


def _surplus(block: Any) -> Any:
    """An order that is accepted in full gains its margin. Any other is rejected, or has no margin."""
    block.gain = pyo.Var(list(block.margin), bounds=(0, None))

    @block.Constraint(list(block.margin), range(3))
    def gain_is_margin_if_in_full(block: Any, k: int, row: int) -> Any:
        """These three rows make the gain the product of the margin and the binary (McCormick 1976)."""
        gain, margin, full = block.gain[k], block.margin[k], block.in_full[k]
        worst, best = _big_ms(margin)
        rows = gain <= best * full, gain <= margin - worst * (1 - full), gain >= margin - best * (1 - full)
        return rows[row]

    return block.firm_margin + sum(block.gain.values())


def _big_ms(margin: Any) -> tuple[float, float]:
    """How far below and above zero a margin can be, at prices within their limits."""
    worst, best = compute_bounds_on_expr(margin)
    return min(worst, 0), max(best, 0)
