"""DC power flow: the line flows that nodal injections cause.

One sparse LU factorisation of the susceptance matrix gives the flows of any injections, and any row of the
matrix of power transfer distribution factors (PTDF). That whole matrix is dense, and is never formed.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from clearprice.arrays import Floats, Ints
from clearprice.errors import InputError

# A smaller share of an injection is a rounding error.
NEGLIGIBLE = 1e-12


class PowerFlow:
    """The flows on lines that keep reactance * flow = angle[from] - angle[to] - shift.

    A reactance may be negative, or zero if such lines form no loop. Each island has a reference node, whose
    angle is zero and which takes up any imbalance. Arrays go by line or node, then by period.
    """

    def __init__(self, delivery: sparse.csr_array, reactance: Floats, shift: Floats) -> None:
        """`delivery` is -1 at each [line, node] where the line starts, and 1 where it ends."""
        self.delivery, self.reactance, self.shift = delivery, reactance, shift
        lines, nodes = delivery.shape
        _, island = connected_components(abs(delivery).T @ abs(delivery), directed=False)
        self.island: Ints = island.astype(np.int64)
        self.references: Ints = np.unique(island, return_index=True)[1]
        self.others: Ints = np.setdiff1d(np.arange(nodes), self.references)
        self.susceptance: Floats = np.divide(1, reactance, np.zeros(lines), where=reactance != 0)

        # The unknowns are the other nodes' angles, then the flows of the lines without reactance.
        no_reactance, across = np.flatnonzero(reactance == 0), delivery[:, self.others]
        by_angle = -sparse.diags_array(self.susceptance) @ across
        self._to_flows = sparse.csr_array(
            sparse.hstack([by_angle, sparse.eye_array(lines, format="csc")[:, no_reactance]])
        )
        ties = sparse.hstack([across[no_reactance], sparse.csr_array((len(no_reactance), len(no_reactance)))])
        system = sparse.csc_array(-sparse.vstack([across.T @ self._to_flows, ties]))
        try:
            self._factors = splu(
                system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise InputError(
                "lines: reactances of opposite sign cancel out, so that injections do not fix the flows"
            ) from None
        pushed = -self.susceptance * shift
        # The flows that the phase shifts drive when nothing is injected.
        self.circulation: Floats = pushed + self._to_flows @ self._factors.solve(
            np.concatenate([across.T @ pushed, shift[no_reactance]])
        )
        self._factor_rows: dict[int, Floats] = {}

    @property
    def by_angle(self) -> sparse.csr_array:
        """The flows less the circulation, in terms of the unknowns, each scaled to MW on some line."""
        largest = abs(self._to_flows).max(axis=0).toarray().ravel()
        return sparse.csr_array(self._to_flows @ sparse.diags_array(1 / largest))

    def flows(self, injection: Floats) -> Floats:
        """The flows that `injection` adds to the circulation."""
        right = np.zeros((self._factors.shape[0], injection.shape[1]), order="F")
        right[: len(self.others)] = injection[self.others]
        return np.asarray(self._to_flows @ self._factors.solve(right))

    def worth_by_node(self, worth: Floats) -> Floats:
        """What each node's injection is worth, if a flow on each line has that `worth`."""
        by_node = np.zeros((len(self.island), worth.shape[1]))
        by_node[self.others] = self._factors.solve(self._to_flows.T @ worth)[: len(self.others)]
        return by_node

    def transfer_factors(self, lines: Ints) -> Floats:
        """The share of each node's injection that flows on each of `lines`: rows of the PTDF matrix."""
        if new := [line for line in np.unique(lines).tolist() if line not in self._factor_rows]:
            rows = np.zeros((len(new), len(self.island)))
            solved = self._factors.solve(self._to_flows[new].toarray().T)  # the system is symmetric
            rows[:, self.others] = solved[: len(self.others)].T
            self._factor_rows |= zip(new, np.where(np.abs(rows) > NEGLIGIBLE, rows, 0.0), strict=True)
        return np.array([self._factor_rows[line] for line in lines.tolist()]).reshape(-1, len(self.island))

    def ends(self, lines: Ints) -> Ints:
        """The two nodes of each of `lines`."""
        return self.delivery[lines].indices.astype(np.int64).reshape(-1, 2)
