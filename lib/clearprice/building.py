"""The public way to the models of `models/`. They are imported on first use, because Pyomo loads slowly."""

import math
from numbers import Real
from typing import Any

import pandas as pd

from clearprice.allocation import Allocation
from clearprice.comparing import check_can_be_priced
from clearprice.engine.participants import Auction
from clearprice.errors import InputError
from clearprice.market import Market, spelled_out
from clearprice.market.plain import Formulation
from clearprice.rules.dispatched import in_plain_data
from clearprice.rules.names import RULES
from clearprice.rules.own import Rule, rule_from
from clearprice.rules.run import checked_formulation


def build(market: Market, formulation: Formulation = "tight") -> Any:
    """The welfare problem as a Pyomo ConcreteModel, to read, change or solve.

    It has the blocks `unit[name]`, `bidder[name]`, `block[name]`, `family[name]`, `group[name]`,
    `complex_order[name]`, `storage[name]`, `converter[name]`, `custom[name]` and `network["network"]`, each
    with a `cost` and an `injection[node, period]` in MW; the constraints `balance[node, period]` and
    `reserve[period]`, in MWh; and the objective `welfare`, to be maximised.
    """
    from clearprice.models.welfare import Member, build_market, members

    checked_formulation(formulation)
    plain = spelled_out(Auction(market).given)  # The Auction checks the market and its custom participants.
    return build_market(plain, list(members(plain, formulation)), Member.build)


def build_pricing(
    allocation: Allocation,
    rule: str | Rule,
    *,
    formulation: Formulation = "tight",
    alpha: float | None = None,
) -> Any:
    """The rule's convex market as a Pyomo LP, laid out like that of `build`. Solve it, and then call `duals`.

    `formulation` is the one that `elmp` relaxes. For `markup`, this is the mechanism's first step at the
    markup `alpha`. By default that is the markup at which the mechanism chose the allocation, or 0 if it did
    not.
    """
    from clearprice.models import pricing

    return pricing.build_pricing(*_stand_ins(allocation, rule, formulation, alpha))


def build_dual(
    allocation: Allocation,
    rule: str | Rule,
    *,
    formulation: Formulation = "tight",
    alpha: float | None = None,
) -> Any:
    """The problem of `build_pricing` as a Pyomo LP over `price[node, period]` and `reserve_price[period]`.

    Its objective `lost` is the sum that the rule minimises, and each participant's block has its own `lost`.
    """
    from clearprice.models import dual

    return dual.build_dual(*_stand_ins(allocation, rule, formulation, alpha))


def duals(model: Any) -> pd.DataFrame:
    """The prices per MWh in a solved model of `build_pricing`, with periods as rows and nodes as columns."""
    from clearprice.models.pricing import prices_in

    return prices_in(model)[0]


def reserve_duals(model: Any) -> pd.Series:
    """The prices of reserve in that model, per MW and hour, by period. It is empty if there is no reserve."""
    from clearprice.models.pricing import prices_in

    return prices_in(model)[1]


def build_european(market: Market, after: Any = None) -> Any:
    """Problem 1 of Varga et al. as a Pyomo MILP, for a small order book of one zone.

    `after` a solved Problem 1 it is Problem 2, and after a solved Problem 2 it is Problem 3.
    """
    from clearprice.models import european

    RULES["uniform"].check(market)
    if len(market.nodes) > 1:
        raise InputError(f"the paper's models have one zone, and this market has {len(market.nodes)}")
    if len(market.complex_orders) or (market.blocks[["parent", "group"]] != "").any(axis=None):
        raise InputError("the paper's models have no linked blocks, exclusive groups or complex orders")
    plain = spelled_out(market)
    limits = dict.fromkeys(range(1, market.periods + 1), (market.price_floor, market.price_cap))
    if after is None:
        return european.build_uniform(plain, limits)
    if getattr(after, "problem", None) not in (1, 2) or after.welfare(exception=False) is None:
        raise InputError(
            "after must be Problem 1 or Problem 2 from build_european, and must have been solved"
        )
    if (market.blocks["min_ratio"] < 1).any():
        raise InputError("Problems 2 and 3 take only blocks that are all or nothing, with a min_ratio of 1")
    return (
        european.build_decoupled(plain, limits, after)
        if after.problem == 1
        else european.build_nearest(after)
    )


def _stand_ins(
    allocation: Allocation, rule: str | Rule, formulation: Formulation, alpha: float | None
) -> tuple[Market, list[Any], Any, dict[str, Any]]:
    """The market, its participants, the rule's stand-in for them, and what each does in the dispatch."""
    from clearprice.models.welfare import members

    if not isinstance(allocation, Allocation):
        raise InputError(
            f"a pricing model takes the Allocation that clear gives, not a {type(allocation).__name__}"
        )
    check_can_be_priced(allocation, formulation)
    chosen = rule_from(rule)[1]
    if alpha is None:
        alpha = allocation._workings.alpha if chosen is RULES["markup"] else 0
    elif chosen is not RULES["markup"] or not (isinstance(alpha, Real) and 0 <= alpha < math.inf):
        raise InputError(
            f"alpha is {alpha!r}, but it must be a number from 0 up, and is only for the rule markup"
        )
    stand_in = chosen.in_pyomo(allocation, alpha)
    plain = spelled_out(allocation.market)
    dispatch: dict[str, Any] = {}
    for group, own in allocation._workings.by_group:
        dispatch |= in_plain_data(group, own, alpha)
    return plain, list(members(plain, formulation)), stand_in, dispatch
