"""Refuse a market that is too large to clear, before anything of its size is allocated.

Small tables can state a vast market, since one row of `units` or `lines` holds for every period. Such a
market can still be read, cut to fewer periods and written.
"""

import math
import os
import sys
from pathlib import Path

from clearprice.errors import InputError
from clearprice.market.market import Market

# The most of each thing in _BYTES, times the number of periods.
MAX_TIMES_PERIODS = 20_000_000
# The bytes that each takes in each period, at the least. These are below what convex hull prices alone were
# measured to take, which is the lightest use, so that no market is refused that would have fitted.
_BYTES = {"units": 300, "nodes": 50, "lines": 50, "storage units": 1000, "bids for every period": 300}
# For these, the bytes are those of their numbers alone.
_BYTES |= {"complex orders": 16, "flow factors for every period": 8, "margins for every period": 24}
_BYTES |= {"converters": 80}
# Likewise for a unit, where a dispatch is to be proven.
_BYTES_TO_CLEAR = _BYTES | {"units": 1000}
_GB = 1e9


def check_size(market: Market, to_clear: bool = False) -> None:
    """Raise InputError if the market cannot be priced, or with `to_clear`, if it cannot be cleared."""
    tables, periods = market._tables, market.periods
    sizes = [len(tables["units"]), len(market.nodes), len(tables["lines"]), len(tables["storage"])]
    limits, factors = tables["flow_limits"], tables["flow_factors"]
    standing = limits["constraint"][limits["period"].isna()]
    sizes += [int(tables["bids"]["period"].isna().sum()), tables["complex_orders"]["order"].nunique()]
    sizes += [int((factors["period"].isna() & factors["constraint"].isin(standing)).sum()), len(standing)]
    sizes += [tables["converters"]["converter"].nunique()]
    counts = dict(zip(_BYTES, sizes, strict=True))
    remedy = "Clear fewer periods at a time, with --periods (in Python, periods=)"
    for things, count in counts.items():
        if count * periods > MAX_TIMES_PERIODS:
            raise InputError(
                f"the market is too large: {count:,} {things} times {periods:,} periods is "
                f"{count * periods:,}, and the limit is {MAX_TIMES_PERIODS:,}. {remedy}"
            )
    each = _BYTES_TO_CLEAR if to_clear else _BYTES
    needs = {things: count * periods * each[things] for things, count in counts.items()}
    # The units' dynamic programme has one number for each pair of periods.
    needed = sum(needs.values()) + 8 * periods**2 * (counts["units"] > 0)
    if needed > (limit := _memory_limit()):
        things = max(needs, key=needs.__getitem__)
        raise InputError(
            f"the market is too large: {counts[things]:,} {things} times {periods:,} periods need at least "
            f"{needed / _GB:.1f} GB of memory, and the limit here is {limit / _GB:.1f} GB. {remedy}"
        )


def _memory_limit() -> float:
    """The machine's memory in bytes, or what is left under a cap on this process (`ulimit -v`) if less."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page, cap = os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]
    machine, usage = page * os.sysconf("SC_PHYS_PAGES"), Path("/proc/self/statm")
    if cap == resource.RLIM_INFINITY:
        return machine
    return min(machine, cap - (page * int(usage.read_text().split()[0]) if usage.exists() else 0))
