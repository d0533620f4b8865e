"""Small order books, and their optima by enumeration. None of this shares code with the mechanisms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import clearprice as cp


def random_book(seed, blocks=3, periods=2, zones=1, curtailable=False, steps=3):
    """Whole numbers, so that ties are common. Odd seeds have negative prices and other period lengths."""
    rng, nodes = np.random.default_rng(seed), [f"z{k}" for k in range(zones)]
    shift, rows, block_rows = -25 * (seed % 2), [], []
    for node, period, side in itertools.product(nodes, range(1, periods + 1), ("buy", "sell")):
        prices = rng.integers(10, 31, steps) + 3 * (side == "buy") + shift
        if rng.random() < 0.15:
            rows.append((f"firm {side} {node}", side, node, period, 1, np.nan))
        rows += [
            (f"{side}{k} {node}", side, node, period, rng.integers(2, 9), p) for k, p in enumerate(prices)
        ]
    for k in range(blocks):
        side = "buy" if rng.random() < 0.25 else "sell"
        price = rng.integers(14, 23) + 6 * (side == "buy") + shift
        node, least = rng.choice(nodes), rng.choice([0, 0.5, 0.8, 1]) if curtailable else 1
        own = [t for t in range(1, periods + 1) if rng.random() < 0.8] or [1]
        block_rows += [(f"B{k}", side, node, t, rng.integers(3, 10), price, least) for t in own]
    links = [
        (f"{a}-{b}", a, b, rng.choice([1, 3, 6, np.inf]), np.nan, rng.choice([0, 2, np.nan]))
        for a, b in itertools.combinations(nodes, 2)
    ]
    columns = ["side", "node", "period", "quantity", "price"]
    return cp.Market(
        bids=pd.DataFrame(rows, columns=["participant", *columns]),
        blocks=pd.DataFrame(block_rows, columns=["block", *columns, "min_ratio"]),
        lines=pd.DataFrame(
            links, columns=["line", "from", "to", "capacity", "reactance", "reverse_capacity"]
        ),
        period_hours=[1, 0.25, 1, 2][seed % 4],
        price_floor=shift - 20,
        price_cap=shift + 60,
    )


def block_arrays(case):
    """Each block's signed MW by node and period, its cost an hour, whether it buys, and its least ratio."""
    blocks = case.blocks.assign(mw=lambda t: t["quantity"] * np.where(t["side"] == "sell", 1, -1))
    goods = pd.MultiIndex.from_product([case.nodes, range(1, case.periods + 1)])
    mw = blocks.pivot_table("mw", "block", ["node", "period"]).reindex(columns=goods).fillna(0)
    first = blocks.groupby("block").first()
    cost = (blocks["mw"] * blocks["price"]).groupby(blocks["block"]).sum()
    return mw.to_numpy(), cost.to_numpy(), (first["side"] == "buy").to_numpy(), first["min_ratio"].to_numpy()


def pieces(case, period, side):
    """A curve's straight pieces: least MW, most MW, least price, most price, and cost at the least MW."""
    bids, sign = (
        case.bids.query("period == @period and side == @side", engine="python"),
        1 if side == "sell" else -1,
    )
    mw, cost, found = sign * bids["quantity"][bids["price"].isna() | (sign < 0)].sum(), 0.0, []
    if sign < 0:
        cost = -(bids["quantity"] * bids["price"]).sum()
    last = case.price_floor
    for price, width in bids.groupby("price")["quantity"].sum().items():
        found += [(mw, mw, last, price, cost), (mw, mw + width, price, price, cost)]
        mw, cost, last = mw + width, cost + width * price, price
    return [*found, (mw, mw, last, case.price_cap, cost)]


def enumerated(case, conventional=None, for_surplus=False):
    """The best objective of one zone, over every set of blocks and every piece of every curve.

    With the `conventional` welfare this is Problem 2, and otherwise Problem 1.
    """
    mw, block_cost, buys, least = block_arrays(case)
    count, hours, candidates = case.periods, case.period_hours, []
    curves = [
        list(itertools.product(pieces(case, t, "sell"), pieces(case, t, "buy"))) for t in range(1, count + 1)
    ]
    for on in map(np.array, itertools.product([0, 1], repeat=len(mw))):
        ends = np.array([mw * (on * least)[:, None], mw * on[:, None]])
        low, high = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
        fitting = [
            [
                (s, b)
                for s, b in own
                if s[0] + b[0] + low[t] <= 0 <= s[1] + b[1] + high[t]
                and (conventional is not None or max(s[2], b[2]) <= min(s[3], b[3]))
            ]
            for t, own in enumerate(curves)
        ]
        candidates += [(on, np.array(chosen).reshape(-1, 5)) for chosen in itertools.product(*fitting)]

    def most_welfare(candidate):
        on, (first, last, price, _, cost) = candidate[0], candidate[1].T
        if (least < 1).any():
            return np.inf
        short = -(on @ mw) - first[::2] - first[1::2]
        total = cost.sum() + on @ block_cost
        for t in range(count):
            for k in sorted((2 * t, 2 * t + 1), key=lambda k: price[k]):
                taken = min(short[t], last[k] - first[k])
                total, short[t] = total + taken * price[k], short[t] - taken
        return -total * hours

    best = -np.inf
    for bound, (on, chosen) in sorted(((most_welfare(c), c) for c in candidates), key=lambda pair: -pair[0]):
        if bound <= best:
            break
        # The columns are each piece's MW past its start, then its price, then the blocks' ratios.
        first, last, low, high, cost = chosen.T
        n, each, none = 2 * count, np.eye(count), np.zeros((count, 2 * count))
        by_price = np.where(buys[:, None], np.kron(mw, [0, 1]), np.kron(mw, [1, 0])) * on[:, None]
        welfare, fixed = -np.concatenate([low, 0 * low, block_cost]), -cost.sum()
        equal, equal_to = [np.hstack([np.kron(each, [1, 1]), none, mw.T])], [-first[::2] - first[1::2]]
        below = [np.hstack([0 * by_price, -by_price, np.zeros((len(mw), len(mw)))])]
        below_to = [-block_cost * on]
        revenue = -np.concatenate([low, first + by_price.sum(axis=0), 0 * on])
        if conventional is None:
            equal, equal_to = (
                [*equal, np.hstack([none, np.kron(each, [1, -1]), 0 * mw.T])],
                [*equal_to, each[0] * 0],
            )
        else:
            below += [-revenue[None], (revenue - welfare)[None]]
            below_to += [[0], [fixed - conventional / hours + 1e-9]]
        bounds = [*zip(np.zeros(n), last - first, strict=True), *zip(low, high, strict=True)]
        bounds += zip(on * least, on, strict=True)
        goal = revenue * for_surplus - welfare
        rows = np.vstack(below), np.concatenate(below_to), np.vstack(equal), np.concatenate(equal_to)
        if (found := linprog(goal, *rows, bounds=bounds)).status == 0:
            best = max(best, (fixed - found.fun) * hours)
    return best


def enumerated_with_links(case):
    """Problem 1: for each set of blocks, clear the steps and links, then look for supporting prices."""
    mw, block_cost, _, _ = block_arrays(case)
    bids, lines, each = case.bids, case.lines, np.eye(mw.shape[1])

    def goods(nodes, periods):
        return each[
            [case.nodes.index(node) * case.periods + t - 1 for node, t in zip(nodes, periods, strict=True)]
        ]

    sign, links = (
        np.where(bids["side"] == "sell", 1, -1),
        lines.merge(pd.Series(range(1, case.periods + 1), name="t"), "cross"),
    )
    steps = goods(bids["node"], bids["period"]) * sign[:, None]
    injection = np.vstack([steps, goods(links["to"], links["t"]) - goods(links["from"], links["t"])])
    cost = np.append(sign * bids["price"].fillna(0), np.zeros(len(links)))
    lower = np.append(
        bids["quantity"] * bids["price"].isna(), -links["reverse_capacity"].fillna(links["capacity"])
    )
    upper, best = np.append(bids["quantity"], links["capacity"]), -np.inf
    for on in map(np.array, itertools.product([0, 1], repeat=len(mw))):
        found = linprog(cost, A_eq=injection.T, b_eq=-on @ mw, bounds=np.array([lower, upper]).T)
        if found.status != 0:
            continue
        may_rise, may_fall = found.x < upper - 1e-9, found.x > lower + 1e-9
        rows = np.vstack([injection[may_rise], -injection[may_fall], -mw * on[:, None]])
        most = np.concatenate([cost[may_rise], -cost[may_fall], -block_cost * on])
        if linprog(0 * each[0], rows, most, bounds=(case.price_floor, case.price_cap)).status == 0:
            best = max(best, -(found.fun + on @ block_cost) * case.period_hours)
    return best


def check_promises(outcome):
    """From the tables alone. Each bidder must have one step a period."""
    case, dispatch = outcome.allocation.market, outcome.allocation.dispatch
    prices = pd.concat({"sell": outcome.prices.stack(), "buy": outcome.buyer_prices.stack()}, names=["side"])
    orders = pd.concat([case.bids, case.blocks.rename(columns={"block": "participant"})])
    rows = orders.merge(dispatch, on=["participant", "node", "period"], suffixes=("_bid", ""))
    rows = rows.merge(prices.rename("paid").reset_index())
    assert len(rows) == len(orders)
    rows["gain"] = (rows["paid"] - rows["price"]) * np.where(rows["side"] == "sell", 1, -1)
    rows["share"] = rows["quantity"].abs() / rows["quantity_bid"]
    steps, blocks = (
        rows[rows["min_ratio"].isna() & (rows["quantity_bid"] > 0)],
        rows.dropna(subset="min_ratio"),
    )
    assert (steps["share"][steps["gain"].isna() | (steps["gain"] > 1e-7)] > 1 - 1e-7).all()
    assert (steps["share"][steps["gain"] < -1e-7] < 1e-7).all()
    assert ((blocks["gain"] * blocks["quantity"].abs()).groupby(blocks["participant"]).sum() > -1e-5).all()
    assert prices.between(case.price_floor, case.price_cap).all()

    flows = case.lines.merge(outcome.allocation.flows)
    rise = np.array(
        [
            outcome.prices.at[r["period"], r["to"]] - outcome.prices.at[r["period"], r["from"]]
            for _, r in flows.iterrows()
        ]
    )
    assert np.allclose(flows["flow"][rise > 1e-7], flows["capacity"][rise > 1e-7])
    assert np.allclose(
        -flows["flow"][rise < -1e-7], flows["reverse_capacity"].fillna(flows["capacity"])[rise < -1e-7]
    )

    kept = -(rows["quantity"] @ rows["paid"]) * case.period_hours
    revenue = kept - (rise @ flows["flow"]) * case.period_hours
    welfare = -(rows["quantity"] @ rows["price"].fillna(0)) * case.period_hours
    assert revenue > -1e-4
    assert (
        outcome.welfare,
        outcome.budget_surplus + outcome.mwp,
        outcome.total_revenue,
        outcome.bidder_surplus,
    ) == pytest.approx((welfare, revenue, revenue, welfare - kept), abs=1e-4)
    assert outcome.traded == pytest.approx(rows["quantity"].clip(lower=0).sum() * case.period_hours)
    if outcome.conventional is not None:
        assert welfare - revenue > outcome.conventional.welfare - 1e-4
