"""The audit of converters. Like the rest of the audit, it shares no code with the model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearprice.market import Market, hours_by_period
from clearprice.settlement.audit.findings import by_period


def audit_converters(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each converter's name, cost and broken limits. Its intake is what it withdraws at its first node."""
    if (table := market.converters).empty:
        return
    ends = table.drop_duplicates("converter").set_index("converter", drop=False)
    names, hours, always = ends["converter"], hours_by_period(market), table["period"].isna()
    terms = ["minimum", "capacity", "efficiency", "marginal_cost"]
    standing = table[always].set_index("converter")[terms].reindex(names).fillna(0)
    series = [by_period(table[~always], names, term, standing[term], market.periods) for term in terms]
    rows = dispatch[dispatch["participant"].isin(names)]
    at_ends = [rows["node"] == ends[end][rows["participant"]].to_numpy() for end in ("from", "to")]
    series += [by_period(rows[here], names, "quantity", 0, market.periods) for here in at_ends]
    elsewhere = rows.loc[~(at_ends[0] | at_ends[1]), ["participant", "period"]].to_numpy()
    for place, name in enumerate(names):
        minimum, capacity, efficiency, cost, at_start, output = (own[place] for own in series)
        intake = -at_start
        mismatch = abs(output - efficiency * intake)
        breaches = {
            "above its capacity": intake > capacity + tolerance,
            "below its minimum": intake < minimum - tolerance,
            "its output is not its efficiency times its intake": mismatch > tolerance * (1 + efficiency),
        }
        found = [(int(t), cause) for cause, wrong in breaches.items() for t in np.flatnonzero(wrong)]
        found += [(t - 1, "it is not at that node") for whose, t in elsewhere if whose == name]
        yield name, float((cost * intake) @ hours), found
