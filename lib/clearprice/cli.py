"""The command line."""

import json
import signal
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import clearprice as cp
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from clearprice.comparing import DEFAULT_RULES
from clearprice.engine.order_book.run import DEFAULT_ABSOLUTE_GAP
from clearprice.formats.catalogue import TEMPLATE, catalogue
from clearprice.market import title_of
from clearprice.market.schema import SHORTAGE_PRICES
from clearprice.report.display.periods import with_labels
from clearprice.report.notes import ABOUT_TIES, Notes, notes_on
from clearprice.report.saving import check_destination, for_json, price_rows, reserve_price_rows, save_run
from clearprice.report.terminal import print_table, progress, replace_what_cannot_be_encoded
from clearprice.results import MARKUP_TOTALS, NETWORK_TOTALS, price_unit, totals
from clearprice.rules.names import RULES

app = typer.Typer(
    help="Clear an electricity auction with non-convex bids, and price it exactly.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_ALL_DEFAULT_RULES = ",".join(DEFAULT_RULES)
_ALPHAS, _DELTAS = (",".join(f"{v:g}" for v in values) for values in (cp.Markup.alphas, cp.Markup.deltas))
_SHOWN = ("rule", "mean_price", "gloc", "lloc", "mwp", "budget_surplus", "seconds")
_MOST_TIES_SHOWN = 30
_SHOWN_FOR_BOOK = ("rule", "welfare", "bidder_surplus", "traded", "paradoxically_rejected")
_SHOWN_FOR_RESERVE = ("rule", "mean_reserve_price", "reserve_payments")
_SHOWN_FOR_NETWORK = ("rule", *NETWORK_TOTALS, "gloc_network", "mwp_network")

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="Market tables (a folder or an .xlsx), a pglib-uc .json, a MATPOWER .m, "
        "a GO Challenge 2 folder, a PyPSA network (an .nc or a CSV folder), or a name that `cases` lists.",
    ),
]
Rules = Annotated[str, typer.Option(metavar="A,B", help="Rules, or sums such as 0.9*ip+0.1*min_mwp.")]
DayAhead = Annotated[bool, typer.Option("--day-ahead", help="Extend a one-period case to 24 stand-in hours.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of --day-ahead.")]
Limits = Annotated[Literal["physical", "blocks"], typer.Option(help="What limits a GO case's quantities.")]
Periods = Annotated[int | None, typer.Option(metavar="N", help="Keep only the first N periods.")]
NoReserves = Annotated[bool, typer.Option("--no-reserves", help="Drop the case's reserve requirement.")]
KeepOn = Annotated[bool, typer.Option("--keep-on", help="Keep all of a MATPOWER case's generators on.")]
ShortagePrice = Annotated[
    float | None, typer.Option(metavar="PRICE", help="Let firm demand go unserved at this cost per MWh.")
]
ReserveShortagePrice = Annotated[
    float | None, typer.Option(metavar="PRICE", help="Let reserve fall short at this cost per MW and hour.")
]
Formulation = Annotated[Literal["tight", "plain"], typer.Option(help="The formulation that elmp relaxes.")]
Gap = Annotated[float, typer.Option(metavar="G", help="The relative gap to which the dispatch is proven.")]
AbsoluteGap = Annotated[float, typer.Option(metavar="MONEY", help="The gap of uniform and decoupled.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="S", help="Seconds, after which the best dispatch so far stands.")
]
NodeLimit = Annotated[
    int | None, typer.Option(metavar="N", help="Like --time-limit, in nodes: the same on every machine.")
]
_markup_option = partial(typer.Option, rich_help_panel="The rule markup")
Alpha = Annotated[str, _markup_option(metavar="A,B", help="The markups to try.")]
SearchAlpha = Annotated[bool, _markup_option("--search-alpha", help="Bisect for the least markup, to 1e-4.")]
Rounding = Annotated[Literal["threshold", "milp"], _markup_option(help="How commitments are rounded.")]
Delta = Annotated[str, _markup_option(metavar="A,B", help="The thresholds to try.")]
Balance = Annotated[Literal["strict", "weak"], _markup_option(help="Under weak, supply may exceed demand.")]
Solver = Annotated[Literal["highs", "gurobi"], typer.Option(help="The LP and MILP solver.")]
PriceRanges = Annotated[
    bool, typer.Option("--price-ranges", help="Also give the lowest and highest price that is as good.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results, and report.html, to this folder.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(cp.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


@app.command()
def compare(
    context: typer.Context,
    case: Case,
    rules: Rules = _ALL_DEFAULT_RULES,
    periods: Periods = None,
    no_reserves: NoReserves = False,
    day_ahead: DayAhead = False,
    seed: Seed = 0,
    limits: Limits = "physical",
    keep_on: KeepOn = False,
    shortage_price: ShortagePrice = None,
    reserve_shortage_price: ReserveShortagePrice = None,
    formulation: Formulation = "tight",
    gap: Gap = DEFAULT_GAP,
    absolute_gap: AbsoluteGap = DEFAULT_ABSOLUTE_GAP,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    node_limit: NodeLimit = None,
    solver: Solver = "highs",
    alpha: Alpha = _ALPHAS,
    search_alpha: SearchAlpha = False,
    rounding: Rounding = "threshold",
    delta: Delta = _DELTAS,
    balance: Balance = "strict",
    price_ranges: PriceRanges = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Clear once, then price and settle under each rule."""
    with progress():
        market = _read(context, out)
        comparison = cp.compare(market, rules, **_solving(context))
        outcomes = list(comparison.outcomes.values())
        records = [totals(outcome) for outcome in outcomes]
        tied = {outcome.rule: _tied_rows(outcome) for outcome in outcomes if price_ranges}
        notes = _note_and_save(context, out, outcomes)
    if as_json:
        _print_json([own | {"tied_prices": tied[own["rule"]]} for own in records] if tied else records, notes)
        return
    allocation = comparison.allocation
    print(f"{title_of(market)}, cleared in {allocation.seconds:.1f} s")
    if market.currency:
        print(f"Money is in {market.currency}")
    owners = [own.rule for own in outcomes if own.allocation is allocation and own._is_mechanism]
    whose = f" under {owners[0]}" if owners else ""
    print(f"Welfare{whose} {allocation.welfare:,.2f}, at most {allocation.welfare_bound:,.2f}")
    print(*notes.shortages, "", sep="\n")
    _print_columns(records, _SHOWN)
    for record in (record for record in records if "alpha" in record):
        print()
        print_table([{name: record[name] for name in ("rule", "welfare")} | _markup_choices(record)])
    if on_book := [record for record in records if "traded" in record]:
        print()
        _print_columns(on_book, _SHOWN_FOR_BOOK)
    if "reserve_payments" in records[0]:
        print()
        _print_columns(records, _SHOWN_FOR_RESERVE)
    if len(market.lines):
        print()
        _print_columns(records, _SHOWN_FOR_NETWORK)
    _print_ties(notes, price_ranges)
    if rows := [{"rule": rule} | row for rule, own in tied.items() for row in own]:
        print()
        print_table(rows[:_MOST_TIES_SHOWN], decimals=4)
        if len(rows) > _MOST_TIES_SHOWN:
            print(f"... and {len(rows) - _MOST_TIES_SHOWN:,} more, which --out and --json have")
    elif price_ranges:
        print("\nNo price of energy is tied.")


@app.command()
def prices(
    context: typer.Context,
    case: Case,
    rule: Annotated[str, typer.Option(metavar="R", help="The pricing rule.")],
    periods: Periods = None,
    no_reserves: NoReserves = False,
    day_ahead: DayAhead = False,
    seed: Seed = 0,
    limits: Limits = "physical",
    keep_on: KeepOn = False,
    shortage_price: ShortagePrice = None,
    reserve_shortage_price: ReserveShortagePrice = None,
    formulation: Formulation = "tight",
    gap: Gap = DEFAULT_GAP,
    absolute_gap: AbsoluteGap = DEFAULT_ABSOLUTE_GAP,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    node_limit: NodeLimit = None,
    solver: Solver = "highs",
    alpha: Alpha = _ALPHAS,
    search_alpha: SearchAlpha = False,
    rounding: Rounding = "threshold",
    delta: Delta = _DELTAS,
    balance: Balance = "strict",
    price_ranges: PriceRanges = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Give one rule's prices, solving only what it needs: chp and elmp need no dispatch."""
    with progress():
        market = _read(context, out)
        result = cp.prices(market, rule, **_solving(context))
        record = totals(result)
        rows = with_labels(price_rows(result, price_ranges), market.period_labels)
        notes = _note_and_save(context, out, [result])
    if result.buyer_prices is result.prices:
        del rows["buyer_price"]
    reserve = with_labels(reserve_price_rows(result), market.period_labels).to_dict("records")
    if as_json:
        _print_json(
            record | {"prices": rows.to_dict("records")} | ({"reserve_prices": reserve} if reserve else {}),
            notes,
        )
        return
    mean = round(result.mean_price, 4) + 0.0  # never -0.0000
    print(f"Mean {rule} price {mean:,.4f} {price_unit(market)}; welfare at most {result.welfare_bound:,.2f}")
    print(*notes.shortages, "", sep="\n")
    print_table(rows.to_dict("records"), decimals=4)
    if reserve:
        print("\nReserve, per MW and hour\n")
        print_table(reserve, decimals=4)
    _print_ties(notes, price_ranges)


@app.command()
def convert(
    context: typer.Context,
    case: Case,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A folder, or a workbook ending in .xlsx.")],
    periods: Periods = None,
    no_reserves: NoReserves = False,
    day_ahead: DayAhead = False,
    seed: Seed = 0,
    limits: Limits = "physical",
    keep_on: KeepOn = False,
    shortage_price: ShortagePrice = None,
    reserve_shortage_price: ReserveShortagePrice = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace tables already at OUT.")] = False,
) -> None:
    """Write any case as market tables, losing nothing."""
    with progress():
        market = _read(context)
        cp.write(market, out, overwrite=overwrite, notes=case == TEMPLATE)
    print(f"{title_of(market)}, written to {out}")


@app.command()
def cases(as_json: Json = False) -> None:
    """List the cases that can be given by name."""
    if as_json:
        _print_json([{"case": name} for name in catalogue()])
    else:
        print(*catalogue(), sep="\n")


@app.command()
def rules(as_json: Json = False) -> None:
    """List the pricing rules."""
    records = [{"rule": r.name, "description": r.title, "minimises": r.minimises} for r in RULES.values()]
    (_print_json if as_json else print_table)(records)


def _markup_choices(record: dict[str, Any]) -> dict[str, Any]:
    """A markup of 0.0003 must not print as 0.00."""
    exact = {name: "none" if record[name] is None else f"{record[name]:g}" for name in ("alpha", "delta")}
    return {name: record[name] for name in MARKUP_TOTALS} | exact


def _reading(context: typer.Context) -> dict[str, Any]:
    names = ("case", "periods", "day_ahead", "seed", "limits", "keep_on", *SHORTAGE_PRICES)
    given = {name: context.params[name] for name in names}
    return given | {"reserves": not context.params["no_reserves"]}


def _solving(context: typer.Context) -> dict[str, Any]:
    given = context.params
    markup = cp.Markup(
        alphas=_numbers("--alpha", given["alpha"]),
        deltas=_numbers("--delta", given["delta"]),
        **{name: given[name] for name in ("search_alpha", "rounding", "balance")},
    )
    names = ("formulation", "gap", "absolute_gap", "time_limit", "node_limit", "solver")
    return {name: given[name] for name in names} | {"markup": markup}


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise cp.InputError(f"{option} is {text!r}, not numbers joined by commas, such as 0.01,0.1") from None


def _read(context: typer.Context, out: Path | None = None) -> cp.Market:
    if out is not None:
        check_destination(out.expanduser())
    return cp.read(**_reading(context))


def _note_and_save(context: typer.Context, out: Path | None, results: Sequence[cp.Pricing]) -> Notes:
    notes = notes_on(results)
    if out is not None:
        save_run(out.expanduser(), results, _reading(context), notes, context.params["price_ranges"])
    return notes


def _tied_rows(result: cp.Pricing) -> list[dict[Any, Any]]:
    rows = price_rows(result, price_ranges=True).drop(columns="buyer_price")
    return with_labels(rows[rows["lowest"] < rows["highest"]], result.market.period_labels).to_dict("records")


def _print_ties(notes: Notes, with_ranges: bool) -> None:
    if notes.ties:
        print("", *notes.ties, *([] if with_ranges else [ABOUT_TIES]), sep="\n")


def _print_columns(records: Sequence[dict[str, Any]], names: Sequence[str]) -> None:
    print_table([{name: record[name] for name in names} for record in records])


def _print_json(value: object, notes: Notes | None = None) -> None:
    print(json.dumps(for_json(value), indent=2, allow_nan=False))
    for note in notes.shortages + notes.ties if notes else ():
        print(note, file=sys.stderr)


def main() -> None:
    # Python would hold an interrupt back until the solver returns. Dying at once is safe, since output
    # is written only at the end, with interrupts deferred.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    replace_what_cannot_be_encoded()
    try:
        app()
    except cp.ClearpriceError as error:
        sys.exit(f"Error: {error}")
    except MemoryError:
        sys.exit("Error: there is not enough memory for this case. Try fewer periods, with --periods.")
