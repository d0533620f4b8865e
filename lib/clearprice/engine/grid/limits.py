"""Line limits as rows in the nodes' injections, through power transfer distribution factors (PTDF).

Such rows are dense, and few ever bind. So only some limits are rows, and those are called *watched*.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from clearprice.arrays import Bools, Floats, Ints
from clearprice.engine.participants.network import Network

# A line is overloaded if its flow is more than this many MW past a limit.
OVERLOAD = 1e-7
# A limit is loose if more than this share of it is unused.
LOOSE = 0.02


class LineLimits:
    """Limits are numbered by direction, then DC line, then period. A limit's row, in MW, is

        direction * transfer factors @ injection / hours - headroom * share of the grid in use <= 0.

    Injections are MWh by good. The headroom is the limit less the flow that the phase shifts alone drive.
    """

    def __init__(self, network: Network) -> None:
        self.flow, self.periods, self._hours = network.power_flow, network.goods.periods, network.goods.hours
        most, least = network.most[network.dc], network.least[network.dc]
        circulation = self.flow.circulation[:, None]
        self._headroom = np.array([most - circulation, circulation - least])
        self._shape = (2, len(network.dc), self.periods)
        goods = np.arange(len(network.goods))
        island = self.flow.island[goods // self.periods] * self.periods + goods % self.periods
        # One row for each island and period, which sums its goods.
        self.island_sums = sparse.csc_array((np.ones(len(goods)), island, np.append(goods, len(goods))))

    def headroom(self, limits: Ints) -> Floats:
        return np.asarray(self._headroom.ravel()[limits])

    def rows(self, limits: Ints, injection: sparse.csc_array, share: Floats) -> sparse.csr_array:
        """The rows of `limits`, for columns with that injection and that share of the grid."""
        entries = injection.tocoo()
        node, period = np.divmod(entries.row, self.periods)
        using = np.flatnonzero(share)
        blocks = [(np.arange(len(limits)), using, -np.outer(self.headroom(limits), share[using]))]
        for t, rows, factors in self._by_period(limits):
            here = period == t
            blocks.append((rows, entries.col[here], factors[:, node[here]] * entries.data[here]))
        values = np.concatenate([block.ravel() for _, _, block in blocks])
        row = np.concatenate([rows.repeat(len(columns)) for rows, columns, _ in blocks])
        column = np.concatenate([np.tile(columns, len(rows)) for rows, columns, _ in blocks])
        real = values != 0
        return sparse.csr_array((values[real], (row[real], column[real])), shape=(len(limits), len(share)))

    def excess(self, injection: Floats, share: float) -> Floats:
        """The MW by which the flow exceeds each limit, which is negative if the limit holds."""
        flows = self.flow.flows(injection.reshape(-1, self.periods) / self._hours)
        room = self._headroom
        if share != 1:
            room = np.where(np.isinf(room), np.inf, np.nan_to_num(room, posinf=0) * share)
        return np.asarray(np.array([flows, -flows]) - room).ravel()

    def tight(self, excess: Floats) -> Ints:
        """The limits that are not loose, given the `excess` of each."""
        return np.flatnonzero(excess > -LOOSE * (np.abs(self._headroom.ravel()) + 1))

    def overloaded(self, injection: Floats, share: float, watched: Ints, most: int) -> Ints:
        """The violated limits that are not yet watched, up to the `most` worst in each period."""
        excess = self.excess(injection, share)
        excess[watched] = 0
        limits = np.flatnonzero(excess > OVERLOAD)
        worst_first = -excess[limits] / (np.abs(self.headroom(limits)) + 1)
        return limits[first_of_each(limits % self.periods, worst_first, most)]

    def prices(self, island_duals: Floats, limits: Ints, duals: Floats) -> Floats:
        """The price of each good, from the duals of the islands' balance and of `limits`."""
        prices = np.asarray(island_duals @ self.island_sums).reshape(-1, self.periods)
        if duals.any():
            forward, backward = np.bincount(limits, duals, self._headroom.size).reshape(self._shape)
            prices += self.flow.worth_by_node((forward - backward) / self._hours)
        return np.asarray(prices.ravel())

    def extremes(self, limits: Ints) -> Bools:
        """A set of goods that includes each island's highest and lowest price, if only `limits` bind.

        At any other node the price is a weighted mean of its neighbours' (the maximum principle). The same
        holds for the difference between two such sets of prices. Links and flow-based constraints do not
        change this, since they act on the DC grid only through injections, as any trader does.
        """
        extreme = np.zeros((len(self.flow.island), self.periods), bool)
        extreme[self.flow.references] = True
        extreme[self.flow.ends(np.flatnonzero(self.flow.reactance < 0))] = True
        _, line, period = np.unravel_index(limits, self._shape)
        extreme[self.flow.ends(line), period[:, None]] = True
        return extreme.ravel()

    def _by_period(self, limits: Ints) -> Iterator[tuple[int, Ints, Floats]]:
        """For each period: the period, the indices of its `limits`, and their transfer factors by node."""
        backward, line, period = np.unravel_index(limits, self._shape)
        for t in np.unique(period).tolist():
            rows = np.flatnonzero(period == t)
            scale = (1 - 2 * backward[rows, None]) / self._hours[t]
            yield t, rows, scale * self.flow.transfer_factors(line[rows])


def first_of_each(group: Ints, rank: Floats, most: int | Ints) -> Ints:
    """The indices of the `most` items of lowest rank in each group. `most` may have a value for each item."""
    order = np.lexsort((rank, group))
    place = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return np.sort(order[place < np.broadcast_to(most, len(order))[order]])
