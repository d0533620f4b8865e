"""Small books with every type of order and network, and their optima under the European rules by enumeration.

Every selection of orders is tried. Each bidder, the network and each active complex order is a polytope whose
corners are listed. It does its best exactly when it mixes only corners of the greatest profit, and a small
MILP of SciPy's picks those. None of this shares code or a method with the library.
"""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

import clearprice as cp

PERIODS = 2
# SciPy's presolve has called feasible programmes of this kind infeasible.
EXACT = {"mip_rel_gap": 0, "presolve": False}
NETWORKS = ("none", "links", "ring", "flow-based", "dc")


def european_book(seed, network="links", curtailable=False, ramps=True):
    """Whole numbers, so that ties are common, with orders near the price and large beside the steps."""
    rng = np.random.default_rng(seed)
    zones, periods = list("abc"[: {"none": 1, "links": 2}.get(network, 3)]), range(1, PERIODS + 1)
    bids = [
        (f"{side}{k} {zone}", side, zone, t, rng.integers(2, 9), rng.integers(10, 31) + 3 * (side == "buy"))
        for zone, t, side, k in product(zones, periods, ("buy", "sell"), range(3 if network == "none" else 2))
    ]
    blocks = []
    links = [
        ("", ""),
        ("B0", ""),
        (rng.choice(["B0", "B1", ""]), rng.choice(["", "G"])),
        ("", "G"),
        ("", "G"),
    ]
    for k, (parent, group) in enumerate(links):
        side, zone = rng.choice(["sell", "sell", "sell", "buy"]), rng.choice(zones)
        price = rng.integers(14, 23) + (6 if side == "buy" else 3 * (k == 0))
        least = rng.choice([0, 0.5, 0.8, 1]) if curtailable == "all" or (curtailable and k > 2) else 1
        own = [t for t in periods if rng.random() < 0.7] or [1]
        blocks += [(f"B{k}", side, zone, t, rng.integers(3, 10), price, least, parent, group) for t in own]
    steps = []
    for name in ("C0", "C1"):
        side, zone, fixed = rng.choice(["sell", "sell", "buy"]), rng.choice(zones), rng.choice([0, 10, 25])
        limits = rng.choice([np.inf, 1, 3], 2) if ramps else [np.inf] * 2
        for t in periods:
            least, prices = rng.choice([0, 2, 3]), rng.integers(10, 21, 2) + 11 * (side == "buy")
            steps += [(name, side, zone, t, rng.integers(2, 6), p, least, fixed, *limits) for p in prices]
    columns = ["side", "node", "period", "quantity", "price"]
    terms = ["min_quantity", "fixed_term", "ramp_up", "ramp_down"]
    tables = {
        "bids": pd.DataFrame(bids, columns=["participant", *columns]),
        "blocks": pd.DataFrame(blocks, columns=["block", *columns, "min_ratio", "parent", "group"]),
        "complex_orders": pd.DataFrame(steps, columns=["order", *columns, *terms]),
    }
    if network == "flow-based":
        sides = [
            (f"{name}{way}", way, factors)
            for name, factors in enumerate(rng.integers(-5, 6, (2, 3)) / 10)
            for way in (1, -1)
        ]
        sides += [
            (f"{zone}{way}", way, [zone == other for other in zones]) for zone in "ab" for way in (1, -1)
        ]
        margins = [
            (name, t, rng.integers(0, 4) + 8 * name[0].isalpha()) for name, _, _ in sides for t in periods
        ]
        factors = [
            (name, zone, way * f) for name, way, own in sides for zone, f in zip(zones, own, strict=True)
        ]
        tables["flow_limits"] = pd.DataFrame(margins, columns=["constraint", "period", "margin"])
        tables["flow_factors"] = pd.DataFrame(factors, columns=["constraint", "node", "factor"])
    elif lines := [
        (a + b, a, b, 5, rng.integers(1, 4) if network == "dc" else None) for a, b in combinations(zones, 2)
    ]:
        limits = [(line[0], t, *rng.choice([0, 2, 5, 30], 2)) for line in lines for t in periods]
        tables["lines"] = pd.DataFrame(lines, columns=["line", "from", "to", "capacity", "reactance"])
        tables["line_limits"] = pd.DataFrame(
            limits, columns=["line", "period", "capacity", "reverse_capacity"]
        )
    return cp.Market(**tables, period_hours=[1, 0.5][seed % 2], price_floor=-10, price_cap=60)


def corners(rows, limits):
    """The corners of the polytope rows @ y <= limits."""
    rows, limits, found = np.array(rows, float), np.array(limits, float), []
    for tight in map(list, combinations(np.flatnonzero(np.isfinite(limits)), rows.shape[1])):
        if abs(np.linalg.det(rows[tight])) > 1e-9:
            y = np.linalg.solve(rows[tight], limits[tight])
            found += [y] * bool((rows @ y <= limits + 1e-9).all())
    return np.unique(np.round(found, 10), axis=0).reshape(-1, rows.shape[1])


class Enumeration:
    """A *schedule* is the MWh sold at each of the sellers' and the buyers' prices, and last its cost."""

    def __init__(self, case):
        self.case, self.places = case, list(product(case.nodes, range(1, case.periods + 1)))
        self.blocks = case.blocks.groupby("block").first()
        rows = case.blocks.groupby("block")
        self.block_schedules = np.array(
            [sum(r.quantity * self.step(r) for r in own.itertuples()) for _, own in rows]
        )
        self.always = [np.outer([0, r.quantity], self.step(r)) for r in case.bids.itertuples()]
        self.always += [own for t in range(1, case.periods + 1) for own in self.network(t)]
        self.orders = [self.complex_order(own) for _, own in case.complex_orders.groupby("order")]

    def mwh(self, node, period, side="sell"):
        schedule = np.zeros(2 * len(self.places) + 1)
        schedule[self.places.index((node, period)) + len(self.places) * (side == "buy")] = (
            self.case.period_hours
        )
        return schedule if side == "sell" else -schedule

    def step(self, row):
        schedule = self.mwh(row.node, row.period, row.side)
        schedule[-1] = schedule.sum() * row.price
        return schedule

    def network(self, t):
        case = self.case
        delivers = np.array([self.mwh(node, t) for node in case.nodes])
        lines = case.lines.drop(columns=["capacity", "reverse_capacity"]).merge(
            case.line_limits.query("period == @t", engine="python")
        )
        ends = np.array(
            [[(n == b) - (n == a) for n in case.nodes] for a, b in lines[["from", "to"]].to_numpy()]
        )
        if len(case.flow_limits):  # The unknowns are the net exports of all zones but the last.
            factors = case.flow_factors.pivot(index="constraint", columns="node", values="factor")
            exports = np.vstack([np.eye(len(case.nodes) - 1), -np.ones(len(case.nodes) - 1)])
            margins = case.flow_limits.query("period == @t", engine="python").set_index("constraint")[
                "margin"
            ][factors.index]
            return [-corners(factors.to_numpy() @ exports, margins) @ exports.T @ delivers]
        if lines["reactance"].notna().any():  # The unknowns are the angles of all zones but the last.
            flows = -(ends / lines[["reactance"]].to_numpy())[:, :-1]
            angles = corners(
                np.vstack([flows, -flows]), np.append(lines["capacity"], lines["reverse_capacity"])
            )
            return [angles @ flows.T @ ends @ delivers]
        pairs = zip(lines.itertuples(), ends, strict=True)
        return [np.outer([-line.reverse_capacity, line.capacity], end @ delivers) for line, end in pairs]

    def complex_order(self, table):
        first, each = table.iloc[0], np.eye(len(table))
        sums = np.array([table["period"] == t for t in range(1, self.case.periods + 1)], float)
        rises, least = np.diff(sums, axis=0), table.groupby("period")["min_quantity"].max()
        ramps = np.repeat([first["ramp_up"], first["ramp_down"]], len(rises)) * self.case.period_hours
        limits = np.concatenate([table["quantity"], 0 * each[0], -least, ramps])
        found = corners(np.vstack([each, -each, -sums, rises, -rises]), limits) @ [
            self.step(r) for r in table.itertuples()
        ]
        found[:, -1] += first["fixed_term"]
        return found

    def descendants(self, name):
        children = self.blocks.index[self.blocks["parent"] == name]
        return [name, *(block for child in children for block in self.descendants(child))]

    def best(self, conventional=None, for_surplus=False, family_ratios=(1,)):
        """The optimum of `uniform`, or of step 2 of decoupling if the `conventional` welfare is given.

        A block of a family has one of `family_ratios`, if that is allowed. Any other has any ratio.
        """
        blocks = self.blocks
        in_family = (blocks["parent"] != "") | blocks.index.isin(blocks["parent"])
        ranges = [
            [(0, 0), *([(r, r) for r in family_ratios if r >= least] if linked else [(least, 1)])]
            for least, linked in zip(blocks["min_ratio"], in_family, strict=True)
        ]
        selections = product(product(*ranges), product([False, True], repeat=len(self.orders)))
        bounded = [(self.solve(*selection, priced=False), selection) for selection in selections]
        best = -np.inf
        for bound, selection in sorted(bounded, reverse=True):
            if bound > best:
                best = max(best, self.solve(*selection, True, conventional, for_surplus))
        return best

    def solve(self, ratios, active, priced, conventional=None, for_surplus=False):
        blocks, goods, (least, most) = self.blocks, len(self.places), np.array(ratios, float).T
        orders = [own for own, on in zip(self.orders, active, strict=True) if on]
        parent = blocks.index.get_indexer(blocks["parent"])
        if (least > np.append(most, 1)[parent]).any() or not all(map(len, orders)):
            return -np.inf
        polytopes = self.always + orders
        points, owner = np.vstack(polytopes), np.repeat(range(len(polytopes)), list(map(len, polytopes)))
        # The unknowns are ratios, corners' weights, which corners are best, polytopes' profits and prices.
        sizes = len(least), len(points), len(points), len(polytopes), 2 * goods
        ratio, weight, is_best, profit, price = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        total = self.block_schedules.T @ ratio + points.T @ weight
        groups = [(blocks["group"] == name).to_numpy() @ ratio for name in set(blocks["group"]) - {""}]
        rows = [
            (total[:goods] + total[goods:-1], 0, 0),
            (np.eye(len(polytopes))[owner].T @ weight, 1, 1),
            (np.array(groups), 0, 1),
        ]
        goal, constant = -total[-1], 0
        if priced:
            shortfall, big = profit[owner] - points[:, :-1] @ price, 2e4
            rows += [
                (shortfall, -points[:, -1], np.inf),
                (shortfall + big * is_best, -np.inf, big - points[:, -1]),
            ]
            rows += [(is_best - weight, 0, 1), (profit[len(self.always) :], 0, np.inf)]
            for name in blocks.index[most > 0]:
                together = (most * blocks.index.isin(self.descendants(name))) @ self.block_schedules
                rows.append((together[:-1] @ price, together[-1], np.inf))
            accepted = most @ self.block_schedules
            surplus, fixed = profit.sum(axis=0) + accepted[:-1] @ price, -accepted[-1]
            if conventional is None:
                rows.append((price[:goods] - price[goods:], 0, 0))
            else:
                rows += [
                    (goal - surplus, fixed - 1e-7, np.inf),
                    (surplus, conventional - fixed - 1e-6, np.inf),
                ]
            goal, constant = (surplus, fixed) if for_surplus else (goal, 0)
        lower = np.concatenate([least, np.repeat([0, 0, -np.inf, self.case.price_floor], sizes[1:])])
        upper = np.concatenate([most, np.repeat([1, 1, np.inf, self.case.price_cap], sizes[1:])])
        constraints, whole = (
            [LinearConstraint(*row) for row in rows if len(row[0])],
            is_best.any(axis=0) & priced,
        )
        found = milp(
            -goal, constraints=constraints, integrality=whole, bounds=Bounds(lower, upper), options=EXACT
        )
        return constant - found.fun if found.status == 0 else -np.inf
