"""Markets with flow-based coupling, for tests."""

import numpy as np
import pandas as pd

from markets import market, random_grid


def three_zones(margin=20):
    """Each MW that `a` imports from `b` makes room for one more from `b` to `c`."""
    return market(
        bids="""participant,side,node,period,quantity,price
        pump,buy,a,1,50,20
        coal,sell,b,1,500,30
        gas,sell,c,1,500,50
        load,buy,c,1,250,""",
        flow_limits=f"constraint,period,margin\nbranch,1,{margin}",
        flow_factors="constraint,node,factor\nbranch,a,0.4\nbranch,b,0.2\nbranch,c,0",
    )


def random_region(rng, nodes, periods, bounded=True):
    """Factors for every period and for single ones, absent factors and margins, and negative margins.

    The net exports `inside` keep every constraint.
    """
    inside = rng.uniform(-6, 6, (len(nodes), periods)) * rng.integers(2)
    inside -= inside.mean(axis=0)
    names = [f"K{k}" for k in range(5 if bounded else 2)]
    usual = rng.uniform(-1, 1, (len(names), len(nodes))) * (rng.random((len(names), len(nodes))) < 0.8)
    if bounded:
        names, usual = names + [f"export {node}" for node in nodes], np.vstack([usual, np.eye(len(nodes))])
    own = np.repeat(usual[:, :, None], periods, axis=2)
    rows = [
        (names[k], np.nan, nodes[n], usual[k, n]) for k, n in np.argwhere((usual != 0) | (usual == usual[0]))
    ]
    for k, n, t in np.argwhere(rng.random((2, len(nodes), periods)) < 0.3):
        own[k, n, t] = rng.choice([0, rng.uniform(-1, 1)])
        rows.append((names[k], t + 1, nodes[n], own[k, n, t]))
    margins = np.einsum("knt,nt->kt", own, inside) + rng.uniform(0.5, 8, (len(names), periods))
    margins[5:] += 15
    given = rng.random(margins.shape) < 0.85
    given[5:], given[:, 0] = True, True
    limits = [(names[k], t + 1, margins[k, t]) for k, t in np.argwhere(given)]
    return {
        "flow_limits": pd.DataFrame(limits, columns=["constraint", "period", "margin"]),
        "flow_factors": pd.DataFrame(rows, columns=["constraint", "period", "node", "factor"]),
    }


def random_coupling(seed, bounded=True, periods=3):
    """A region alone, beside links, beside DC lines that reach into it, or on top of a whole DC grid."""
    rng, case = np.random.default_rng(seed), random_grid(seed, units=5, periods=periods)
    lines = case.lines.replace(np.inf, 30.0)
    nodes, lines = [
        ("abcde", None),
        ("abc", lines.assign(reactance=np.nan, phase_shift=0.0).iloc[2:5]),
        ("ade", lines[lines["from"].isin(list("abc")) & lines["to"].isin(list("abc"))]),
        ("abde", lines),
    ][seed % 4]
    return case.replace(lines=lines, **random_region(rng, list(nodes), periods, bounded))


def as_flow_based(case):
    """The market with its DC lines, which must join all nodes, as constraints on their transfer factors."""
    nodes, dc = list(case.nodes), case.lines.dropna(subset="reactance")
    ends = np.array([[(n == a) - (n == b) for n in nodes] for a, b in dc[["from", "to"]].to_numpy()], float)
    weighted = ends * 100 / dc[["reactance"]].to_numpy()
    ptdf = weighted @ np.linalg.pinv(ends.T @ weighted)
    pushed = -100 * np.radians(dc["phase_shift"].to_numpy()) / dc["reactance"].to_numpy()
    idle = pushed - ptdf @ (ends.T @ pushed)
    limits, factors = [], []
    for line, capacity, shares, flow in zip(dc["line"], dc["capacity"], ptdf, idle, strict=True):
        for name, way in ((f"{line} forward", 1), (f"{line} back", -1)) if capacity < np.inf else ():
            limits += [(name, t + 1, capacity - way * flow) for t in range(case.periods)]
            factors += [(name, node, way * share) for node, share in zip(nodes, shares, strict=True)]
    return case.replace(
        lines=case.lines[case.lines["reactance"].isna()],
        flow_limits=pd.DataFrame(limits, columns=["constraint", "period", "margin"]),
        flow_factors=pd.DataFrame(factors, columns=["constraint", "node", "factor"]),
    )
