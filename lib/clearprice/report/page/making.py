"""How the run was made. Of its options, only those that had a bearing on it are listed."""

from collections.abc import Iterator
from typing import Any

from clearprice.report.options import idle_options
from clearprice.report.page.subject import Subject

_TITLES = {
    "case": "Case",
    "periods": "Periods kept",
    "reserves": "Reserve requirement kept",
    "day_ahead": "Extended to a stand-in day",
    "non_convex": "Stand-in minimum outputs and no-load costs",
    "seed": "Seed of the stand-in data",
    "limits": "Reading of the case's limits",
    "keep_on": "All generators kept on",
    "day": "Delivery day",
    "borders": "Borders taken at the published",
    "shortage_price": "Cost of unserved demand, per MWh",
    "reserve_shortage_price": "Cost of missing reserve, per MW and hour",
    "rules": "Rules",
    "formulation": "Formulation that is relaxed",
    "gap": "Relative gap asked for",
    "absolute_gap": "Gap asked for, in money",
    "time_limit": "Time limit, in seconds",
    "node_limit": "Limit on the nodes of a search",
    "solver": "Solver",
    "alphas": "Markups to try",
    "search_alpha": "Search for the least markup",
    "rounding": "Rounding to on or off",
    "deltas": "Thresholds of rounding to try",
    "balance": "Balance of supply and demand",
    "oversupply_limit": "Most oversupply, as a share of demand",
    "auctioneer_demand": "Auctioneer's demand, in MW",
}
# The values with which these options do nothing. For all others, they are None and False.
_NEUTRAL = {"reserves": True, "limits": "physical", "auctioneer_demand": 0}


def section(run: Subject) -> list[tuple[str, str]]:
    record = run.record
    items = [(_TITLES.get(name, name), _as_given(value)) for name, value in _applied(run)]
    if run.outcomes:
        whose = f", under {run.dispatches[0].rules}" * (len(run.dispatches) > 1)
        items.append((f"Relative gap reached{whose}", f"{record['gap']:.2g}"))
        items.append((f"Seconds to find the dispatch{whose}", f"{record['clearing_seconds']:,.2f}"))
    items.append(
        ("Seconds for each rule", ", ".join(f"{own.rule} {own.seconds:,.2f}" for own in run.results))
    )
    items.append(("Software", ", ".join(f"{name} {number}" for name, number in record["versions"].items())))
    return [*items, ("Fingerprint of the market (input_hash)", record["input_hash"])]


def _applied(run: Subject) -> Iterator[tuple[str, Any]]:
    idle = idle_options(run.results, run.options)
    for name, value in {**run.options, **run.options.get("markup", {})}.items():
        is_neutral = value == _NEUTRAL[name] if name in _NEUTRAL else value is None or value is False
        if name != "markup" and name not in idle and not is_neutral:
            yield name, value


def _as_given(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_given, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
