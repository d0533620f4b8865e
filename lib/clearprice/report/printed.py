"""The results of `compare` and `prices`, as the terminal shows them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from clearprice.allocation import Allocation
from clearprice.market import title_of
from clearprice.market.market import has_network
from clearprice.report.measure import WELFARE, measure_of, measured
from clearprice.report.notes import ABOUT_TIES, Notes
from clearprice.report.screen import print_table, say
from clearprice.report.wording import listed
from clearprice.results import MARKUP_TOTALS, NETWORK_TOTALS, Comparison, Pricing, price_unit
from clearprice.rules.book_outcome import BookOutcome
from clearprice.settlement.parties import A_CENT

Records: TypeAlias = Sequence[Mapping[Any, Any]]

LEGEND = "gloc: lost opportunity; lloc: local lost opportunity; mwp: make-whole payments"
_MOST_TIES_SHOWN = 30
_SHOWN = ("rule", "mean_price", "gloc", "lloc", "mwp", "budget_surplus", "seconds")
_SHOWN_FOR_BOOK = ("rule", "welfare", "bidder_surplus", "traded", "paradoxically_rejected")
_SHOWN_FOR_RESERVE = ("rule", "mean_reserve_price", "reserve_payments")
_SHOWN_FOR_NETWORK = ("rule", *NETWORK_TOTALS, "gloc_network", "mwp_network")


def print_comparison(comparison: Comparison, records: Records, notes: Notes, tied: Records | None) -> None:
    """`records` has each rule's totals. `tied` has the prices that are tied, if they were asked for."""
    market = comparison.allocation.market
    say(f"{title_of(market)}, cleared in {comparison.allocation.seconds:.1f} s")
    if market.currency:
        say(f"Money is in {market.currency}")
    say(*_dispatches(comparison), *notes.caveats)
    _print_columns(records, _SHOWN)
    say(LEGEND)
    for record in records:
        if "alpha" in record:
            _print_columns([{**record, **_markup_choices(record)}], ("rule", *MARKUP_TOTALS))
    if on_book := [record for record in records if "traded" in record]:
        _print_columns(on_book, _SHOWN_FOR_BOOK)
    if "reserve_payments" in records[0]:
        _print_columns(records, _SHOWN_FOR_RESERVE)
    if has_network(market):
        _print_columns(records, _SHOWN_FOR_NETWORK)
    _print_ties(notes, with_ranges=tied is not None)
    if tied:
        print_table(tied[:_MOST_TIES_SHOWN], decimals=4, keys=list(tied[0]).index("price"))
        if len(tied) > _MOST_TIES_SHOWN:
            say(f"... and {len(tied) - _MOST_TIES_SHOWN:,} more, which --out and --json have")
    elif tied is not None:
        say("", "No price of energy is tied.")


def print_prices(result: Pricing, rows: Records, reserve: Records, notes: Notes) -> None:
    mean = round(result.mean_price, 4) + 0.0  # never -0.0000
    what = measure_of(result.market, [result.welfare_bound])
    bound = _bound(result.welfare_bound, what)
    say(f"Mean {result.rule} price {mean:,.4f} {price_unit(result.market)}; {what} {bound}", *notes.caveats)
    print_table(rows, decimals=4, keys=list(rows[0]).index("price"))
    if reserve:
        say("", "Reserve, per MW and hour")
        print_table(reserve, decimals=4, keys=list(reserve[0]).index("price"))
    _print_ties(notes, with_ranges="lowest" in rows[0])


def without_effect(scopes: Mapping[str, str]) -> Iterator[str]:
    """`scopes` has what each option applies to. Options with the same scope share a sentence."""
    for scope in dict.fromkeys(scopes.values()):
        options = [option for option, own in scopes.items() if own == scope]
        applies = "they apply" if len(options) > 1 else "it applies"
        yield f"{listed(options)} had no effect: {applies} only to {scope}."


def where_written(out: Path, paths: Sequence[Path]) -> str:
    if list(paths) == [out]:
        return f"Wrote the results to {out}"
    return f"Wrote {listed([path.name for path in paths])} to the folder {out}"


def _dispatches(comparison: Comparison) -> Iterator[str]:
    """A line for the dispatch that the pricing rules share, and one for each mechanism's own."""
    outcomes = comparison.outcomes.values()
    mechanisms = [outcome for outcome in outcomes if outcome._is_mechanism]
    measure = measure_of(comparison.allocation.market, [outcome.welfare for outcome in outcomes])

    def worth(dispatch: Allocation, whose: str) -> str:
        return f"{measure.capitalize()}{whose} {measured(dispatch.welfare, measure):,.2f}"

    if shared := [outcome.rule for outcome in outcomes if not outcome._is_mechanism]:
        whose = f" under {listed(shared)}" if mechanisms else ""
        yield f"{worth(comparison.allocation, whose)} ({_proof(comparison.allocation, measure)})"
    for outcome in mechanisms:
        # An order book's bound holds only for the clearings that its rule allows, so a note tells of it.
        proof = "" if isinstance(outcome, BookOutcome) else f" ({_proof(outcome.allocation, measure)})"
        yield worth(outcome.allocation, f" under {outcome.rule}") + proof


def _proof(dispatch: Allocation, measure: str) -> str:
    if dispatch.welfare_bound - dispatch.welfare < A_CENT / 2:
        return "proven optimal"
    return f"the optimum is {_bound(dispatch.welfare_bound, measure)}"


def _bound(welfare: float, measure: str) -> str:
    return f"at {'most' if measure == WELFARE else 'least'} {measured(welfare, measure):,.2f}"


def _markup_choices(record: Mapping[str, Any]) -> dict[str, Any]:
    """The markup and the threshold as text, since a markup of 0.0003 must not print as 0.00."""
    return {name: "none" if record[name] is None else f"{record[name]:g}" for name in ("alpha", "delta")}


def _print_ties(notes: Notes, with_ranges: bool) -> None:
    if notes.ties:
        say("", *notes.ties, *([] if with_ranges else [ABOUT_TIES]))


def _print_columns(records: Records, names: Sequence[str]) -> None:
    print_table([{name: record[name] for name in names} for record in records])
