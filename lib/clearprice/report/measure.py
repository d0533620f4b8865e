"""Whether a dispatch is shown by its welfare or by its cost."""

from collections.abc import Sequence

from clearprice.market import Market

WELFARE, TOTAL_COST, NET_COST = "welfare", "total cost", "net cost"


def measure_of(market: Market, welfares: Sequence[float]) -> str:
    """Firm demand has no value in welfare, which is then only a cost with a minus sign."""
    # A buyer with a negative price is paid to take energy, which is one more cost.
    tables = (market._tables[name] for name in ("bids", "blocks", "complex_orders"))
    has_values = any(((table["side"] == "buy") & (table["price"] >= 0)).any() for table in tables)
    if not has_values and all(own.side == "sell" for own in market.participants):
        return TOTAL_COST
    return NET_COST if welfares and max(welfares) < 0 else WELFARE


def measured(welfare: float, measure: str) -> float:
    return welfare if measure == WELFARE else 0 - welfare
