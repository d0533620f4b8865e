"""The convex stand-ins that a pricing rule puts in place of participants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from clearprice.arrays import Floats
from clearprice.engine.participants import Auction, Form, Participants, Schedules
from clearprice.engine.participants.bids import Bidders
from clearprice.engine.participants.blocks import BlockOrders
from clearprice.engine.participants.complex_orders import ComplexOrders
from clearprice.engine.participants.converters import Converters
from clearprice.engine.participants.linked import LinkedBlocks
from clearprice.engine.participants.network import Network
from clearprice.engine.response import best_response
from clearprice.engine.solver import Solver


@dataclass(frozen=True)
class Hull:
    """The convex hull of each member of a group, known only through its best responses."""

    group: Participants
    weight: float = 1.0

    def weighted(self, weight: float) -> "Hull":
        """Shrink each member to `weight` times its size."""
        return replace(self, weight=self.weight * weight)

    def respond(self, prices: Floats, solver: Solver) -> Schedules:
        return self._shrunk(best_response(self.group, prices, solver))

    def suggest(self, prices: Floats, solver: Solver) -> Schedules:
        """Schedules that are quick to find. They are the best responses, unless `learn` says otherwise."""
        return self.respond(prices, solver)

    def learn(self, prices: Floats, solver: Solver) -> bool:
        """Make the suggestions at these prices the best responses, and say whether any was not."""
        return False

    def _shrunk(self, best: Schedules) -> Schedules:
        return Schedules(self.weight * best.injection, self.weight * best.cost, best.binaries)


StandIn: TypeAlias = Form | Hull


def forms_and_hulls(stand_ins: Sequence[StandIn]) -> tuple[list[Form], list[Hull]]:
    return [s for s in stand_ins if isinstance(s, Form)], [s for s in stand_ins if isinstance(s, Hull)]


def convex_hull(group: Participants) -> StandIn:
    """A group with no binaries is convex. An order's relaxation is its hull, unless its links have a loop."""
    is_tight = isinstance(group, Bidders | BlockOrders | ComplexOrders | Converters | Network)
    has_loop = isinstance(group, LinkedBlocks) and group.has_loop
    return group.form().relaxed() if is_tight and not has_loop else Hull(group)


def convex_hulls(auction: Auction) -> list[StandIn]:
    return [convex_hull(group) for group in auction.groups]
