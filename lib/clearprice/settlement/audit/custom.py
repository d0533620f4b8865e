"""The audit of custom participants. They have no tables, so it solves their own Pyomo blocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from clearprice.engine.participants.custom import Custom
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Limits, solver_named
from clearprice.market import Market, hours_by_period


def audit_custom(
    market: Market, dispatch: pd.DataFrame, tolerance: float
) -> Iterator[tuple[str, float, list[tuple[int, str]]]]:
    """Each custom participant's name, the least cost at which it can inject what it does, and any fault."""
    for participant in market.participants:
        goods = Goods(market.nodes, hours_by_period(market))
        rows = dispatch[dispatch["participant"] == participant.name]
        form, energy = Custom(participant, market, goods).form(), np.zeros(len(goods))
        energy[goods.of_rows(rows)] = rows["quantity"]
        in_mw = sparse.csc_array(sparse.diags_array(1 / goods.duration) @ form.injection)
        for slack in (0, tolerance):
            held = form.programme.with_rows(in_mw, energy - slack, energy + slack)
            if (found := solver_named("highs")(held).search(Limits())).x is not None:
                yield participant.name, float(held.cost @ found.x), []
                break
        else:
            yield participant.name, 0.0, [(0, "its block allows no schedule with these injections")]
