"""The rows of a window that make the followers a best response to its prices: their KKT conditions.

A column's *rent* is its margin less what its rows charge it. It may be above zero only at the column's upper
bound, and below zero only at its lower one, so each bound that can be reached has a binary. Rents times
bounds then add up to the profit, which is therefore linear. An inactive complex order has no rents.
"""

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.order_book.book import Clearing
from clearprice.engine.order_book.scope import NOISE, Scope
from clearprice.engine.solver.draft import Draft
from clearprice.engine.solver.staircases import AT_EDGE


class Complementarity:
    """`x` and `moves` are as in Acceptance, but `x` ends with a 1 in the place of the network's ratio.

    Only the `priced` followers must do their best, and only the `watched` orders must not lose. `profit` has
    terms for the sum of those followers' profits, before any fixed terms.
    """

    def __init__(
        self, draft: Draft, scope: Scope, x: Ints, moves: Ints, priced: Bools, watched: Bools
    ) -> None:
        book, own, steps = scope.book, scope.book.followers, slice(scope.book.orders, None)
        owner = book.owner[steps]
        self._book, j = book, np.flatnonzero(priced & (np.append(scope.upper[: book.orders], 1)[owner] > 0))
        y, owner, network = x[book.orders + j], owner[j], own.of_network[j]
        active, sure = (
            np.append(x[: book.orders], x[-1])[owner],
            np.append(scope.lower[: book.orders], 1)[owner] > 0,
        )
        worst, best = (end[j] for end in _rent_ranges(scope))
        lowest, highest = (
            np.where(network, held[steps][j], bound[j])
            for held, bound in ((scope.lower, own.lower), (scope.upper, own.upper))
        )

        rows = np.flatnonzero(np.diff(sparse.csr_array(own.rows[:, j]).indptr))
        duals = draft.columns(np.full(len(rows), -np.inf), np.inf)
        idle = draft.columns(np.where(sure, 0, np.minimum(worst, 0)), np.where(sure, 0, np.maximum(best, 0)))
        k = np.flatnonzero(~sure)
        draft.at_least(worst[k], (idle[k], 1), (active[k], worst[k]))
        draft.at_most(best[k], (idle[k], 1), (active[k], best[k]))

        self.profit: list[tuple[Ints, Floats]] = [(duals, own.sides[rows])]
        self.at_bound: list[tuple[Ints, Ints, Floats]] = []
        rents, of_order = [], sparse.eye_array(book.orders + 1, format="csc")[:, owner]
        held = np.flatnonzero((watched & (scope.upper[: book.orders] > 0))[len(book.blocks) :]) + len(
            book.blocks
        )
        earned = []
        for way, bound, far, least, most, reached in (
            (1, own.upper[j], lowest, worst, best, scope.may_reach[0][j]),
            (-1, own.lower[j], highest, -best, -worst, scope.may_reach[1][j]),
        ):
            most = np.where(reached & (most > 0), most, 0)
            rent, bound = draft.columns(0, most), np.where(most > 0, bound, 0)
            # A column that cannot leave its bound has no binary. One that is sure to be there has it fixed.
            k = np.flatnonzero((most > 0) & np.isfinite(most))
            always = (least[k] > NOISE) | (np.abs(bound - far)[k] < AT_EDGE)
            at = draft.columns(always & sure[k], 1, integer=True)
            draft.at_most(0, (rent[k], 1), (at, -most[k]))
            draft.at_least(0, (y[k], way), (active[k], -way * far[k]), (at, -way * (bound - far)[k]))
            draft.at_most(0, (at[~always & ~sure[k]], 1), (active[k][~always & ~sure[k]], -1))
            draft.equal(0, (at[always & ~sure[k]], 1), (active[k][always & ~sure[k]], -1))
            self.at_bound.append((at, j[k], bound[k]))
            self.profit.append((rent, way * bound))
            rents.append((rent, -way))
            earned.append((rent, sparse.csr_array(of_order * (way * bound))[held]))

        injection = sparse.csr_array(book.injection(len(moves) // book.goods)[:, book.orders + j].T)
        charges = sparse.csr_array(own.rows[rows][:, j].T)
        draft.equal(
            -scope.margins[book.orders + j], (moves, injection), (duals, -charges), (idle, -1), *rents
        )
        draft.at_least(0, (x[held], -book.programme.cost[held]), *earned)

    def start(self, clearing: Clearing) -> Floats:
        """The values of the binaries for a clearing."""
        book, values = self._book, []
        for _, j, bound in self.at_bound:
            active = np.append(clearing.x[: book.orders], 1)[book.owner[book.orders + j]] > 0
            values.append(active & (np.abs(clearing.x[book.orders + j] - bound) < AT_EDGE))
        return np.concatenate(values).astype(float)


def _rent_ranges(scope: Scope) -> tuple[Floats, Floats]:
    """Bounds on each follower's rent that some optimal duals keep to. With no rows, the rent is the margin.

    A rent is infinite only where the column cannot leave its bound.
    """
    book, own, reach = scope.book, scope.book.followers, scope.reach
    worst, best = (end[book.orders :].copy() for end in scope.margin_ranges)
    # The ramps form a network matrix, so a basic dual is a sum of steps' margins, and a step is in two ramps.
    greatest = np.bincount(book.owner[book.orders :], np.maximum(-worst, best))[book.owner[book.orders :]]
    ramped = own.in_rows & ~own.of_network
    worst[ramped], best[ramped] = (worst - 2 * greatest)[ramped], (best + 2 * greatest)[ramped]

    # Rent times room is at most what the network's best flows earn above those that leave that room.
    if (meshed := own.in_rows & own.of_network).any():
        of_good, of_column = own.part
        parts = max(of_good.max(), of_column.max()) + 1
        low, high = np.full(parts, np.inf), np.full(parts, -np.inf)
        np.minimum.at(low, of_good, reach.low[: book.goods])
        np.maximum.at(high, of_good, reach.high[: book.goods])
        mw = np.maximum(-scope.lower, scope.upper)[book.orders :] + own.room[2]
        energy = abs(own.injection).sum(axis=0)
        moved = np.bincount(of_column, energy * np.where(own.of_network & (energy > 0), mw, 0), parts)
        earnings = (moved * np.maximum(high - low, 0) / 2)[of_column]
        up, down = (
            np.divide(earnings, room, np.full(len(own), np.inf), where=room > 0) for room in own.room[:2]
        )
        worst[meshed], best[meshed] = -down[meshed], up[meshed]
    return worst, best
