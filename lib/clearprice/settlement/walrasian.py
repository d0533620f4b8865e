"""Whether a dispatch and prices form a Walrasian equilibrium (Ahunbay et al. 2022, Definition 5)."""

import math
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from clearprice.engine.participants import Auction
from clearprice.engine.response import best_response
from clearprice.engine.solver import solver_named
from clearprice.errors import InputError, itemise
from clearprice.market import Market
from clearprice.market.schema import NETWORK, RESERVES
from clearprice.settlement.audit.dispatch import TOLERANCE, audit


@dataclass(frozen=True, eq=False)
class EquilibriumCheck:
    """The check is true if `failures` is empty.

    That table has a row for each breach: the `condition`, for `whom`, and a `detail`.
    """

    failures: pd.DataFrame

    def __bool__(self) -> bool:
        return self.failures.empty

    def __str__(self) -> str:
        if self:
            return "A Walrasian equilibrium."
        found = (
            f"  {row.condition} fails for {row.whom}: {row.detail}" for row in self.failures.itertuples()
        )
        return f"Not a Walrasian equilibrium:\n{itemise(found)}"


def check_equilibrium(
    market: Market,
    dispatch: pd.DataFrame,
    prices: pd.DataFrame,
    flows: pd.DataFrame | None = None,
    *,
    reserve_prices: pd.Series | None = None,
    tolerance: float = 1e-3,
    solver: str = "highs",
) -> EquilibriumCheck:
    """Check feasibility, market clearing, envy-freeness and budget balance.

    `dispatch` and `flows` are laid out as an Allocation's, and may come from anywhere. An absent row is
    0 MW, but the flow on a flow-based constraint follows from the rest. `tolerance` is in money.
    """
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise InputError(f"the tolerance is {tolerance!r}, not an amount of money from 0 up")
    auction = Auction(market)
    goods, price = auction.goods, auction.goods.prices_from(prices, reserve_prices)
    periods, accounts = range(1, goods.periods + 1), auction.accounts
    _check_rows(
        "dispatch",
        dispatch,
        ["quantity", "on"],
        participant=list(accounts),
        node=goods.nodes,
        period=periods,
    )
    for column in ("reserve", "stored"):
        if column in dispatch and not all(isinstance(amount, Real) for amount in dispatch[column].dropna()):
            raise InputError(f"dispatch must have only numbers or empty cells in its column {column}")
    if flows is not None:
        names = [*market.lines["line"], *market.flow_limits["constraint"].unique()]
        _check_rows("flows", flows, ["flow"], line=names, period=periods)
    report = audit(market, dispatch, flows, tolerance=TOLERANCE / goods.scale.power)
    failures = [("feasibility", *violation) for violation in report.violations]
    failures += [("market clearing", *imbalance) for imbalance in report.imbalances]

    trades = report.injections
    per_mw, money = price * goods.duration / goods.scale.price, goods.scale.money
    payments = trades["quantity"] * per_mw[goods.of_rows(trades)]
    if goods.has_reserve:
        payments += trades["reserve"].fillna(0) * per_mw[goods.reserve[trades["period"] - 1]]
    # Linked blocks have rows of their own, but choose together.
    receipts, costs = (
        amounts.rename(accounts).groupby(level=0).sum()
        for amounts in (payments.groupby(trades["participant"]).sum(), report.costs)
    )
    if goods.has_reserve:
        receipts[RESERVES] = -(auction.demand @ (price * ~goods.is_energy)) / money
    for group in auction.groups:
        names = pd.Index(group.names)
        profit = receipts.reindex(names, fill_value=0) - costs.reindex(names, fill_value=0)
        profit += auction.firm_demand(group) @ price / money
        forgone = best_response(group, price, solver_named(solver)).profit(price) / money - profit
        for name, gain in forgone[forgone > tolerance].items():
            whom = "the network" if group.kind == NETWORK else f"{group.kind} {name!r}"
            failures.append(("envy-freeness", whom, f"it would gain {gain:,.6g} by deviating"))
    if abs(receipts.sum()) > tolerance:
        failures.append(("budget balance", "the auctioneer", f"it pays out {receipts.sum():,.6g} on balance"))
    return EquilibriumCheck(pd.DataFrame(failures, columns=["condition", "whom", "detail"]))


def _check_rows(name: str, table: pd.DataFrame, columns: list[str], **keys: object) -> None:
    """`keys` gives each key column's allowed values. The first of the other `columns` is the amount."""
    amount = columns[0]
    if not isinstance(table, pd.DataFrame) or not {*keys, *columns} <= set(table.columns):
        raise InputError(f"{name} must be a DataFrame with the columns {', '.join([*keys, *columns])}")
    for column, values in keys.items():
        if len(unknown := table[column][~table[column].isin(values)]):  # type: ignore[arg-type]
            raise InputError(f"{name} has the {column} {unknown.tolist()[0]!r}, which the market has not")
    if table.duplicated(list(keys)).any():
        raise InputError(f"{name} has two rows for the same {', '.join(keys)}")
    if not pd.api.types.is_numeric_dtype(table[amount]) or table[amount].isna().any():
        raise InputError(f"{name} must have a number in every cell of {amount}")
