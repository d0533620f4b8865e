"""The audit of converters. Like the rest of the audit, it shares no code with the model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearprice.market import Market, hours_by_period


def audit_converters(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each converter's name, cost and broken limits. Its intake is what it withdraws at its first node."""
    table, hours = market.converters, hours_by_period(market)
    dispatch = dispatch[dispatch["participant"].isin(table["converter"].unique())]
    for name, own in table.groupby("converter", sort=False):
        columns = own[["minimum", "capacity", "efficiency", "marginal_cost"]].to_numpy()
        terms, always = np.zeros((market.periods, 4)), own["period"].isna().to_numpy()
        if always.any():
            terms[:] = columns[always]
        terms[own["period"][~always].to_numpy(int) - 1] = columns[~always]
        minimum, capacity, efficiency, cost = terms.T

        rows, ends = dispatch[dispatch["participant"] == name], own[["from", "to"]].iloc[0].tolist()
        at_ends = np.zeros((2, market.periods))
        for mw, node in zip(at_ends, ends, strict=True):
            here = rows[rows["node"] == node]
            mw[here["period"] - 1] = here["quantity"]
        intake, output = -at_ends[0], at_ends[1]
        mismatch = abs(output - efficiency * intake)
        breaches = {
            "above its capacity": intake > capacity + tolerance,
            "below its minimum": intake < minimum - tolerance,
            "its output is not its efficiency times its intake": mismatch > tolerance * (1 + efficiency),
        }
        found = [(int(t), cause) for cause, wrong in breaches.items() for t in np.flatnonzero(wrong)]
        found += [(t - 1, "it is not at that node") for t in rows["period"][~rows["node"].isin(ends)]]
        yield str(name), float((cost * intake) @ hours), found
