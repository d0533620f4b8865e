"""Small random books with every type of order, and an enumeration that shares no code with the library."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import linprog

import clearprice as cp

PERIODS = 3
# Each block's parent, as a place among its own blocks, and its exclusive group.
STRUCTURES = {
    "chain": [(None, ""), (0, ""), (1, "")],
    "fork": [(1, ""), (None, ""), (1, "")],
    "group": [(None, "g"), (None, "g"), (None, "g")],
    "group of parents": [(None, "g"), (None, "g"), (1, "")],
    "siblings in a group": [(None, ""), (0, "g"), (0, "g")],
    "parent and child in a group": [(None, "g"), (0, "g")],
}


def random_blocks(rng, prefix, structure, zones):
    rows, usual = [], rng.choice(["sell", "sell", "buy"])
    for place, (parent, group) in enumerate(structure):
        terms = {
            "block": f"{prefix}{place}",
            "side": usual if rng.random() < 0.8 else rng.choice(["sell", "buy"]),
            "node": rng.choice(zones),
            "price": rng.integers(20, 70) + rng.random(),
            "min_ratio": rng.choice([1, 1, 0.7, 0.4, 0.2, 0]),
            "parent": "" if parent is None else f"{prefix}{parent}",
            "group": group and prefix + group,
        }
        periods = 1 + rng.choice(PERIODS, rng.integers(1, PERIODS + 1), replace=False)
        rows += [terms | {"period": t, "quantity": rng.integers(5, 40)} for t in periods]
    return rows


def random_complex_order(rng, name, zones):
    side = rng.choice(["sell", "sell", "buy"])
    terms = {"order": name, "side": side, "node": rng.choice(zones), "fixed_term": rng.choice([0, 100, 400])}
    terms |= {ramp: rng.choice([np.inf, np.inf, 0, 8, 20]) for ramp in ("ramp_up", "ramp_down")}
    rows = []
    for t in 1 + rng.choice(PERIODS, rng.choice([2, 3, 3]), replace=False):
        quantities = rng.integers(5, 25, rng.integers(1, 3))
        least = np.floor(rng.choice([0, 0, 0.3, 0.8]) * quantities.sum())
        for quantity in quantities:
            price = rng.integers(10, 60) + rng.random() + 25 * (side == "buy")
            rows.append(terms | {"period": t, "quantity": quantity, "price": price, "min_quantity": least})
    return rows


def random_book(seed, structures=2, complex_orders=2):
    """One to three zones in a row with hourly limits, a lone block, linked blocks and complex orders."""
    rng = np.random.default_rng(seed)
    zones = ["a", "b", "c"][: 1 + seed % 3]
    bids = [
        (f"{side} {zone}", side, zone, t, rng.integers(5, 30), rng.integers(low, low + 70) + rng.random())
        for zone, t in product(zones, range(1, PERIODS + 1))
        for side, low in (("buy", 30), ("buy", 30), ("sell", 10), ("sell", 40))
    ]
    blocks = random_blocks(rng, "lone", [(None, "")], zones)
    for k in range(structures):
        structure = list(STRUCTURES.values())[(seed // 3 + k * (1 + seed % 5)) % len(STRUCTURES)]
        blocks += random_blocks(rng, f"x{k}_", structure, zones)
    steps = [row for k in range(complex_orders) for row in random_complex_order(rng, f"order{k}", zones)]
    tables = {
        "bids": pd.DataFrame(bids, columns=["participant", "side", "node", "period", "quantity", "price"]),
        "blocks": pd.DataFrame(blocks).sample(frac=1, random_state=seed),
        "complex_orders": pd.DataFrame(steps).sample(frac=1, random_state=seed) if steps else None,
    }
    if lines := [(a + b, a, b, 10) for a, b in pairwise(zones)]:
        limits = [(line[0], t, *rng.integers(0, 25, 2)) for line in lines for t in range(1, PERIODS + 1)]
        tables["lines"] = pd.DataFrame(lines, columns=["line", "from", "to", "capacity"])
        tables["line_limits"] = pd.DataFrame(
            limits, columns=["line", "period", "capacity", "reverse_capacity"]
        )
    return cp.Market(**tables, periods=PERIODS, period_hours=[1, 0.5][seed % 2])


class Piece:
    """The x within `bounds` with `rows` @ x <= `limits`. It costs `fixed` + `cost` @ x."""

    def __init__(self, cost, energy, bounds, rows=(), limits=(), fixed=0.0):
        self.cost, self.energy = np.array(cost, float), np.array(energy, float).T
        self.bounds, self.fixed = np.array(bounds, float), fixed
        self.rows, self.limits = np.array(rows, float).reshape(-1, len(cost)), np.array(limits, float)

    def best_profit(self, prices):
        found = linprog(self.cost - prices @ self.energy, self.rows, self.limits, bounds=self.bounds)
        return -found.fun - self.fixed if found.status == 0 else -np.inf


def choices(market):
    """For each participant, the polytope of each of its feasible commitments. All steps and lines are one."""
    places, hours = list(product(market.nodes, range(1, PERIODS + 1))), market.period_hours

    def mwh(node, period, side="sell"):
        return np.array([place == (node, period) for place in places]) * (hours if side == "sell" else -hours)

    def column(row):
        energy = mwh(row.node, row.period, row.side)
        return energy.sum() * row.price, energy

    convex = [(*column(row), (0, row.quantity)) for row in market.bids.itertuples()]
    ends = market.lines.set_index("line")
    for row in market.line_limits.itertuples():
        carried = mwh(ends.loc[row.line, "to"], row.period) - mwh(ends.loc[row.line, "from"], row.period)
        convex.append((0, carried, (-row.reverse_capacity, row.capacity)))
    found = [[Piece(*zip(*convex, strict=True))]]

    # The generator gives the blocks of one participant names that differ only in their last character.
    for _, table in market.blocks.groupby(market.blocks["block"].str[:-1]):
        terms = table.groupby("block").first()
        names, cost, energy = terms.index.to_numpy(), [], []
        for name in names:
            parts = [(row.quantity, *column(row)) for row in table[table["block"] == name].itertuples()]
            cost.append(sum(mw * each for mw, each, _ in parts))
            energy.append(sum(mw * each for mw, _, each in parts))
        links = [
            (1.0 * (names == child) - (names == parent), 0)
            for child, parent in terms["parent"].items()
            if parent
        ]
        links += [((terms["group"] == group).to_numpy(float), 1) for group in set(terms["group"]) - {""}]
        ranges = [[(least, 1)] + [(0, 0)] * (least > 0) for least in terms["min_ratio"]]
        found.append([Piece(cost, energy, bounds, *zip(*links, strict=True)) for bounds in product(*ranges)])

    for _, table in market.complex_orders.groupby("order"):
        first, (cost, energy) = table.iloc[0], zip(*map(column, table.itertuples()), strict=True)
        total = {t: (table["period"] == t).to_numpy(float) for t in range(1, PERIODS + 1)}
        rows = [(-total[row.period], -row.min_quantity) for row in table.itertuples()]
        for t, (way, ramp) in product(range(2, PERIODS + 1), [(1, first.ramp_up), (-1, first.ramp_down)]):
            rows += [(way * (total[t] - total[t - 1]), ramp * hours)] * bool(ramp < np.inf)
        bounds = [(0, quantity) for quantity in table["quantity"]]
        active = Piece(cost, energy, bounds, *zip(*rows, strict=True), fixed=first.fixed_term)
        found.append([active, Piece(cost, energy, [(0, 0)] * len(table))])
    nothing = np.zeros(len(places))
    return [[piece for piece in pieces if piece.best_profit(nothing) > -np.inf] for pieces in found]


def best_welfare(market):
    """The greatest welfare over all commitments, each dispatched by an LP."""
    best = -np.inf
    for pieces in product(*choices(market)):
        energy = np.hstack([piece.energy for piece in pieces])
        found = linprog(
            np.concatenate([piece.cost for piece in pieces]),
            block_diag(*(piece.rows for piece in pieces)),
            np.concatenate([piece.limits for piece in pieces]),
            energy,
            np.zeros(len(energy)),
            np.vstack([piece.bounds for piece in pieces]),
        )
        if found.status == 0:
            best = max(best, -found.fun - sum(piece.fixed for piece in pieces))
    return best


def convexified_welfare(market):
    """The greatest welfare if each participant may mix its polytopes. Each has its columns and a weight."""
    everyone = choices(market)
    cost, energy, rows, weights = [], [], [], []
    for who, pieces in enumerate(everyone):
        for piece in pieces:
            each = np.eye(len(piece.cost))
            limits = np.concatenate([piece.limits, piece.bounds[:, 1], -piece.bounds[:, 0]])
            rows.append(np.column_stack([np.vstack([piece.rows, each, -each]), -limits]))
            cost += [*piece.cost, piece.fixed]
            energy.append(np.column_stack([piece.energy, np.zeros(len(piece.energy))]))
            weights += [-1] * len(piece.cost) + [who]
    rows, energy, weights = block_diag(*rows), np.hstack(energy), np.array(weights)
    equations = np.vstack([energy, weights == np.arange(len(everyone))[:, None]])
    totals = np.append(np.zeros(len(energy)), np.ones(len(everyone)))
    bounds = [(0 if who >= 0 else None, None) for who in weights]
    return -linprog(cost, rows, np.zeros(len(rows)), equations, totals, bounds).fun


def dual_value(market, prices):
    """The sum of all participants' best profits at a table of prices."""
    by_place = prices[list(market.nodes)].to_numpy().T.ravel()
    return sum(max(piece.best_profit(by_place) for piece in pieces) for pieces in choices(market))
