"""What `clearprice check` prints: a market as it was understood, with nothing solved."""

from collections.abc import Iterator, Sequence

import numpy as np

from clearprice.arrays import Floats
from clearprice.market import Market, hours_by_period, title_of
from clearprice.market.adequacy import Adequacy, adequacy_of
from clearprice.market.market import stated
from clearprice.report.notes import transit_notes
from clearprice.report.screen import print_table, say, wrapped
from clearprice.report.wording import counted, listed

_MOST_SHOWN = 12
# MW. A smaller shortage is a rounding error.
_NEGLIGIBLE = 1e-6
_COVERED = (
    "Capacity covers firm demand in every period. Only clearing shows whether ramps, minimum times and the "
    "network also allow a dispatch."
)


def print_overview(market: Market) -> None:
    adequacy = adequacy_of(market)
    tables = [f"{name} ({counted(len(table), 'row')})" for name, table in stated(market)[0].items()]
    facts = {
        "Periods": _periods(market),
        "Zones": _zones(market, adequacy),
        "Tables": f"{listed(tables)}.",
        "Demand": _demand(market, adequacy),
        "Capacity": f"{_between(adequacy.capacity.sum(axis=0))}, before ramps and other limits.",
        "Reserve": _reserve(market),
        "Money": f"{market.currency}." if market.currency else "No currency is named.",
    }
    say(title_of(market), "")
    for name, text in facts.items():
        print(wrapped(text, f"{name:<10}"))
    _print_zones(market, adequacy)
    shortages = list(_shortages(market, adequacy))
    if shortages or adequacy.firm.any():
        say("", *(_first_few(shortages) or [_COVERED]))
    if shortages and market.shortage_price is None:
        say("So the market is infeasible. With --shortage-price, firm demand may go unserved at that cost.")
    spare = np.maximum(adequacy.capacity.sum(axis=0) - adequacy.firm.sum(axis=0), 0)
    if (short := _required(market) - spare).max() > _NEGLIGIBLE and not len(market.converters):
        say(_shortage("The reserve requirement exceeds the capacity that firm demand leaves", short))
    doubts = [*market.warnings, *transit_notes(market)]
    say("", "Ignored, assumed or doubtful:" if doubts else "Nothing was ignored.")
    for doubt in doubts:
        print(wrapped(doubt, "- "))


def _periods(market: Market) -> str:
    labels, hours = market.period_labels, hours_by_period(market)
    text = f"{market.periods:,} of {market.period_hours:g} h"
    if labels:
        text += f", from {labels[0]} to {labels[-1]}" if len(labels) > 1 else f", {labels[0]}"
    text += f" ({market.timezone})." if market.timezone else "."
    return text + (f" With their weights, they count for {hours.sum():,g} h." if len(market.weights) else "")


def _zones(market: Market, adequacy: Adequacy) -> str:
    text = f"{len(market.nodes):,}, named {_names(market.nodes)}."
    if (count := adequacy.islands.max() + 1) == 1:
        return text
    text += " Converters trade between some of them." if len(market.converters) else ""
    if count == len(market.nodes):
        return f"{text} No line joins them."
    apart = np.array(market.nodes)[adequacy.islands != np.bincount(adequacy.islands).argmax()]
    return f"{text} They form {count:,} groups that no line joins. Outside the largest: {_names(apart)}."


def _demand(market: Market, adequacy: Adequacy) -> str:
    firm, priced = adequacy.firm.sum(axis=0), adequacy.priced.sum(axis=0)
    price = market.shortage_price
    terms = "must all be served" if price is None else f"may go unserved at {price:,g} per MWh"
    return " ".join(
        [
            f"Firm demand is {_between(firm)}, and {terms}." if firm.any() else "None is firm.",
            *([f"Bids at a price of 0 or more ask for {_between(priced)}."] if priced.any() else []),
        ]
    )


def _required(market: Market) -> Floats:
    rows = market.reserves
    return np.bincount(rows["period"].to_numpy(int) - 1, rows["quantity"], market.periods).astype(float)


def _reserve(market: Market) -> str:
    required, price = _required(market), market.reserve_shortage_price
    terms = "" if price is None else f", which may fall short at {price:,g} per MW and hour"
    return f"{_between(required)}{terms}." if required.any() else "None is required."


def _print_zones(market: Market, adequacy: Adequacy) -> None:
    """Each zone in the period that leaves it least room. Of many zones, those with the most demand."""
    firm, priced, capacity, imports = adequacy[:4]
    largest = np.sort(np.argsort(-(firm + priced).max(axis=1), kind="stable")[:_MOST_SHOWN])
    zones = [(market.nodes[n], firm[n], priced[n], capacity[n], imports[n]) for n in largest]
    if len(market.nodes) > 1:
        zones.append(("(all zones)", firm.sum(0), priced.sum(0), capacity.sum(0), np.zeros(market.periods)))
    rows = []
    for name, firm, priced, capacity, imports in zones:
        t = int(np.argmax((firm if firm.any() else priced) - capacity - np.nan_to_num(imports, posinf=0)))
        row = {"zone": name, "period": t + 1, "firm demand": firm[t], "priced demand": priced[t]}
        rows.append(row | {"capacity": capacity[t], "import limit": imports[t]})
    which = "" if len(largest) == len(market.nodes) else f" (the {len(largest)} zones with most demand)"
    say("", f"Demand against capacity, in MW, in each zone's tightest period{which}:")
    print_table(rows, decimals=1, keys=2)


def _shortages(market: Market, adequacy: Adequacy) -> Iterator[str]:
    nodes, alone = np.array(market.nodes), adequacy.short_alone()
    for island, short in enumerate(adequacy.short_together()):
        members = np.flatnonzero(adequacy.islands == island)
        if len(members) > 1 and short.max() > _NEGLIGIBLE:
            yield _shortage(f"In {_names(nodes[members])} together, firm demand exceeds capacity", short)
        for node in members[alone[members].max(axis=1) > _NEGLIGIBLE]:
            sources = "capacity and imports" if len(members) > 1 else "capacity"
            yield _shortage(f"In {nodes[node]}, firm demand exceeds {sources}", alone[node])


def _shortage(start: str, short: Floats) -> str:
    periods = np.flatnonzero(short > _NEGLIGIBLE) + 1
    worst = f"{short.max():,.6g} MW in period {short.argmax() + 1}"
    return (
        f"{start} by {worst}."
        if len(periods) == 1
        else f"{start} in {len(periods):,} periods, most by {worst}."
    )


def _between(amounts: Floats) -> str:
    least, most = (f"{amount:,.1f}".removesuffix(".0") for amount in (amounts.min(), amounts.max()))
    return f"{most} MW" if least == most else f"{least} to {most} MW"


def _names(names: "Sequence[str] | np.ndarray") -> str:
    return listed(_first_few([str(name) for name in names]))


def _first_few(items: Sequence[str]) -> list[str]:
    rest = len(items) - _MOST_SHOWN
    return [*items[:_MOST_SHOWN], f"{rest:,} more"] if rest > 1 else list(items)
