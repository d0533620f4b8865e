"""The convex stand-in that each pricing rule puts in a participant's place.

Papers often state a rule as a function of prices to minimise. Its stand-in is the convex conjugate of that
function (Ahunbay, Bichler and Knörr 2022, sections 4 and 5). Each function here takes an empty block, a
participant, and what that participant does in the dispatch. It leaves a linear programme on the block, with a
`cost`, an `injection` and, for a holder of reserve, a `reserve`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from clearprice.models.hull import state_convex_hull
from clearprice.models.linear import Schedule, binaries_of, relax, shrink, state_sum
from clearprice.models.unit import build_unit
from clearprice.models.welfare import Member


class Dispatched(NamedTuple):
    """What a participant does in the dispatch, and whether it could have done nothing without a loss."""

    schedule: Schedule
    binaries: list[int]
    may_idle: bool


StandIn: TypeAlias = Callable[[Any, Member, Dispatched], None]


def ip(block: Any, member: Member, dispatched: Dispatched) -> None:
    """The participant with its binaries fixed at the dispatch (O'Neill et al. 2005)."""
    member.build(block)
    for binary, value in zip(binaries_of(block), dispatched.binaries, strict=True):
        binary.fix(value)
    relax(block)


def elmp(block: Any, member: Member, dispatched: Dispatched) -> None:
    """The participant with its binaries free from 0 to 1 (Stevens et al. 2024, Definition 8)."""
    member.build(block)
    relax(block)


def chp(block: Any, member: Member, dispatched: Dispatched) -> None:
    """Any mixture of the participant's feasible schedules (Gribik, Hogan and Pope 2007)."""
    state_convex_hull(block, member)


def min_mwp(block: Any, member: Member, dispatched: Dispatched) -> None:
    """Any share of exactly what the participant does in the dispatch (Ahunbay et al. 2022, section 4.3)."""
    block.share = pyo.Var(bounds=(0, 1), initialize=1)
    state_sum(block, [dispatched.schedule.times(block.share)])


def join(block: Any, member: Member, dispatched: Dispatched) -> None:
    """Any share of the stand-in of `ip` (Ahunbay et al. 2022, Definition 6)."""
    block.share, block.committed = pyo.Var(bounds=(0, 1), initialize=1), pyo.Block()
    ip(block.committed, member, dispatched)
    state_sum(block, [shrink(block.committed, member.schedule(block.committed), block.share)])


def aic(block: Any, member: Member, dispatched: Dispatched, epsilon: float) -> None:
    """A seller may do less than in the dispatch, but no more (Stevens, O'Neill and Papavasiliou 2025).

    This is their Definition 3 with Option A*, which frees only the stop in the first period. Without
    `epsilon`, every high enough price would be optimal.
    """
    if member.side in ("buy", "network"):
        return ip(block, member, dispatched)
    if member.kind == "unit":
        build_unit(block, member.data, "tight", member.holds_reserve)
        for binary, value in zip(binaries_of(block), dispatched.binaries, strict=True):
            if binary is not block.stop[1]:  # A unit that was on before the auction may stop at once.
                binary.setub(min(value, binary.ub))
        relax(block)
    else:  # The paper has only units. For any other seller, one share scales all that it does.
        join(block, member, dispatched)
        block.share.setlb(0 if member.side == "sell" and dispatched.may_idle else 1)

    @block.Constraint(list(block.injection))
    def held_to_dispatch(block: Any, node: str, t: int) -> Any:
        """Output is at most its dispatched value times the share that is on, plus a sliver."""
        on = block.on[t] if member.kind == "unit" else block.share
        return (
            block.injection[node, t] <= max(dispatched.schedule.injection.get((node, t), 0), 0) * on + epsilon
        )

    return None


def markup(block: Any, member: Member, dispatched: Dispatched, alpha: float) -> None:
    """The convex hull, with buyers' values divided by 1 + alpha (Ahunbay et al. 2023, section 4.3)."""
    if member.kind == "bidder":
        bids = [
            bid._replace(price=bid.price / (1 + alpha)) if bid.at_buyers_price else bid for bid in member.data
        ]
        return chp(block, member._replace(data=bids), dispatched)
    if member.kind in ("family", "group"):  # Its blocks may be on both sides.
        blocks = {
            name: order._replace(cost=order.cost / (1 + alpha)) if min(order.mw.values()) < 0 else order
            for name, order in member.data.blocks.items()
        }
        return chp(block, member._replace(data=member.data._replace(blocks=blocks)), dispatched)
    block.hull = pyo.Block()
    chp(block.hull, member, dispatched)
    hull = member.schedule(block.hull)
    return state_sum(block, [hull._replace(cost=hull.cost / (1 + alpha)) if member.side == "buy" else hull])


def weighted_sum(
    block: Any, member: Member, dispatched: Dispatched, terms: dict[str, tuple[StandIn, float]]
) -> None:
    """A fixed share of each rule's stand-in: their Minkowski sum (Ahunbay et al. 2022, equation 9)."""
    block.term = pyo.Block(list(terms))
    for name, (stand_in, _) in terms.items():
        stand_in(block.term[name], member, dispatched)
    state_sum(block, (member.schedule(block.term[name]).times(weight) for name, (_, weight) in terms.items()))


def own(block: Any, member: Member, dispatched: Dispatched, change: Callable[[Any, str], object]) -> None:
    """The participant as the user's own rule leaves it, with any binaries that are still free relaxed."""
    member.build(block)
    if member.kind not in ("bidder", "network"):
        for binary, value in zip(binaries_of(block), dispatched.binaries, strict=True):
            binary.set_value(value)
        if (namesake := block.component("dispatch")) is not None:
            block.del_component(namesake)
            block.add_component(unique_component_name(block, "own_dispatch"), namesake)
        block.dispatch = {place: dispatched.schedule.injection.get(place, 0.0) for place in block.injection}
        change(block, member.name)
    relax(block)
