"""The command line."""

import gc
import inspect
import json
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

import clearprice as cp
from clearprice.clearing import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from clearprice.comparing import DEFAULT_RULES
from clearprice.engine.order_book.run import DEFAULT_ABSOLUTE_GAP
from clearprice.formats.catalogue import TEMPLATE, catalogue
from clearprice.market import title_of
from clearprice.report.display.periods import with_labels
from clearprice.report.notes import Notes, notes_on
from clearprice.report.options import idle_in_reading, idle_options
from clearprice.report.overview import print_overview
from clearprice.report.printed import LEGEND, print_comparison, print_prices, where_written, without_effect
from clearprice.report.saving import check_destination, for_json, price_rows, reserve_price_rows, save_run
from clearprice.report.screen import as_message, replace_what_cannot_be_encoded, say, wrapped
from clearprice.report.terminal import progress
from clearprice.results import totals
from clearprice.rules.names import RULES

app = typer.Typer(
    help="Clear an electricity auction with non-convex bids, and price it exactly.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # The plain help fits 80 columns, and gives a flag no type.
)

_RULES = ",".join(DEFAULT_RULES)
_ALPHAS, _DELTAS = (",".join(f"{v:g}" for v in values) for values in (cp.Markup.alphas, cp.Markup.deltas))
# The options that have another name there.
_IN_PYTHON = {"alpha": "alphas", "delta": "deltas"}

Case = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="Market tables (a folder or an .xlsx), a .json or .json.gz of pglib-uc or UnitCommitment.jl, "
        "a MATPOWER .m or .mat, a GO Challenge 2 folder, a PyPSA network (an .nc or a CSV folder), "
        "a folder of GME's or OMIE's files, or a name that `cases` lists.",
    ),
]
Rules = Annotated[str, Option(metavar="A,B", help="Rules, or sums such as 0.9*ip+0.1*min_mwp.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]


@dataclass
class Reading:
    """The options that say how to read a case."""

    periods: int | None = Option(None, metavar="N", help="Keep only the first N periods.")
    no_reserves: bool = Option(False, "--no-reserves", help="Drop the case's reserve requirement.")
    day_ahead: bool = Option(False, "--day-ahead", help="Extend a one-period case to 24 stand-in hours.")
    non_convex: bool = Option(
        False, "--non-convex", help="Draw stand-in minimum outputs and no-load costs for a one-period case."
    )
    seed: int = Option(0, metavar="N", help="The seed of --day-ahead and --non-convex.")
    limits: Literal["physical", "blocks"] = Option("physical", help="What limits a GO case's quantities.")
    keep_on: bool = Option(False, "--keep-on", help="Keep all of a MATPOWER case's generators on.")
    day: str | None = Option(None, metavar="YYYY-MM-DD", help="The delivery day in GME's or OMIE's files.")
    borders: Literal["prices", "exchanges"] | None = Option(
        None, help="GME's borders trade at the neighbours' prices (the default), or the published exchanges."
    )
    shortage_price: float | None = Option(
        None, metavar="PRICE", help="Let firm demand go unserved at this cost per MWh."
    )
    reserve_shortage_price: float | None = Option(
        None, metavar="PRICE", help="Let reserve fall short at this cost per MW and hour."
    )

    def arguments(self, case: str) -> dict[str, Any]:
        """The arguments of `clearprice.read`."""
        given = {"case": case} | asdict(self)
        given["reserves"] = not given.pop("no_reserves")
        return given


@dataclass
class Solving:
    """The options that say how to clear and price a market."""

    formulation: Literal["tight", "plain"] = Option("tight", help="The formulation that elmp relaxes.")
    gap: float = Option(DEFAULT_GAP, metavar="G", help="The relative gap to which the dispatch is proven.")
    absolute_gap: float = Option(
        DEFAULT_ABSOLUTE_GAP, metavar="MONEY", help="The gap of uniform and decoupled."
    )
    time_limit: float = Option(
        DEFAULT_TIME_LIMIT,
        metavar="S",
        help="Seconds, after which the best dispatch so far, or else the first, stands.",
    )
    node_limit: int | None = Option(
        None, metavar="N", help="Like --time-limit, in nodes: the same on every machine."
    )
    solver: Literal["highs", "gurobi"] = Option("highs", help="The LP and MILP solver.")
    alpha: str = Option(_ALPHAS, metavar="A,B", help="For markup: the markups to try.")
    search_alpha: bool = Option(
        False, "--search-alpha", help="For markup: bisect for the least markup, to 1e-4."
    )
    rounding: Literal["threshold", "iterative", "milp"] = Option(
        "threshold", help="For markup: how commitments are rounded."
    )
    delta: str = Option(_DELTAS, metavar="A,B", help="For markup: the thresholds to try.")
    balance: Literal["strict", "weak"] = Option(
        "strict", help="For markup: under weak, supply may exceed demand."
    )

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `clearprice.compare` and `clearprice.prices`."""
        given = asdict(self)
        alphas, deltas = _numbers("--alpha", given.pop("alpha")), _numbers("--delta", given.pop("delta"))
        others = {name: given.pop(name) for name in ("search_alpha", "rounding", "balance")}
        return given | {"markup": cp.Markup(alphas=alphas, deltas=deltas, **others)}


@dataclass
class Output:
    """The options that say what to give, and where."""

    price_ranges: bool = Option(
        False, "--price-ranges", help="Also give the lowest and highest price that is as good."
    )
    out: Annotated[
        Path | None,
        Option(
            metavar="OUT", help="A folder for the results and report.html, or a workbook ending in .xlsx."
        ),
    ] = None
    as_json: Json = False


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Add a command whose parameters may be dataclasses of options, such as Reading.

    Typer cannot share options among commands, so it is given a signature that lists each dataclass's fields.
    """
    declared = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: own.annotation for name, own in declared.items() if is_dataclass(own.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in members[name]})
        function(**given)

    shown = [field for name, own in declared.items() for field in members.get(name, {name: own}).values()]
    shown = [own.replace(kind=own.KEYWORD_ONLY) for own in shown]
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    return app.command()(run)


def _show_version(asked: bool) -> None:
    if asked:
        print(cp.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = Option(False, "--version", callback=_show_version, help="Print the version."),
) -> None:
    """Options that come before a command."""


@_command
def compare(case: Case, *, rules: Rules = _RULES, reading: Reading, solving: Solving, output: Output) -> None:
    """Clear once, then price and settle under each rule."""
    with progress():
        market = _read(reading.arguments(case), output)
        comparison = cp.compare(market, rules, **solving.arguments())
        outcomes = list(comparison.outcomes.values())
        records = [totals(outcome) for outcome in outcomes]
        tied = {outcome.rule: _tied_rows(outcome) for outcome in outcomes if output.price_ranges}
        notes, remarks = _finish(outcomes, case, reading, solving, output)
    if output.as_json:
        records = [own | {"tied_prices": tied[own["rule"]]} for own in records] if tied else records
        _print_json(records, [*remarks, *notes.caveats, *notes.ties])
        return
    rows = [{"rule": rule} | row for rule, own in tied.items() for row in own]
    print_comparison(comparison, records, notes, rows if output.price_ranges else None)
    _remark(remarks)


@_command
def prices(
    case: Case,
    rule: Annotated[str, Option(metavar="R", help="The pricing rule.")],
    reading: Reading,
    solving: Solving,
    output: Output,
) -> None:
    """Give one rule's prices, solving only what it needs.

    The rules chp and elmp need no dispatch.
    """
    with progress():
        market = _read(reading.arguments(case), output)
        result = cp.prices(market, rule, **solving.arguments())
        record = totals(result)
        rows = with_labels(price_rows(result, output.price_ranges), market.period_labels)
        notes, remarks = _finish([result], case, reading, solving, output)
    if result.buyer_prices is result.prices:
        del rows["buyer_price"]
    reserve = with_labels(reserve_price_rows(result), market.period_labels).to_dict("records")
    if output.as_json:
        record |= {"prices": rows.to_dict("records")} | ({"reserve_prices": reserve} if reserve else {})
        _print_json(record, [*remarks, *notes.caveats, *notes.ties])
        return
    print_prices(result, rows.to_dict("records"), reserve, notes)
    _remark(remarks)


@_command
def check(case: Case, reading: Reading) -> None:
    """Read a market and show what was understood, solving nothing."""
    # The overview lists the warnings.
    with progress(), warnings.catch_warnings(action="ignore", category=cp.ClearpriceWarning):
        market = cp.read(**reading.arguments(case))
    print_overview(market)
    _remark(_on_idle(idle_in_reading(market, asdict(reading)), reading))


@_command
def convert(
    case: Case,
    out: Annotated[Path, Argument(metavar="OUT", help="A folder, or a workbook ending in .xlsx.")],
    reading: Reading,
    overwrite: bool = Option(False, "--overwrite", help="Replace tables already at OUT."),
) -> None:
    """Write any case as market tables, losing nothing."""
    with progress():
        market = cp.read(**reading.arguments(case))
        cp.write(market, out, overwrite=overwrite, notes=case == TEMPLATE)
    say(f"{title_of(market)}, written to {out}")
    _remark(_on_idle(idle_in_reading(market, asdict(reading)), reading))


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
    if as_json:
        _print_json(
            [{"rule": r.name, "description": r.title, "minimises": r.minimises} for r in RULES.values()]
        )
        return
    width = max(map(len, RULES)) + 2
    for rule in RULES.values():
        print(
            wrapped(
                f"{rule.full_name}. {rule.in_words} It minimises {rule.minimises}.", rule.name.ljust(width)
            )
        )
    say("", LEGEND)


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise cp.InputError(f"{option} is {text!r}, not numbers joined by commas, such as 0.01,0.1") from None


def _read(arguments: dict[str, Any], output: Output) -> cp.Market:
    """A folder that cannot take the results is refused before any work is done."""
    if output.out is not None:
        check_destination(output.out.expanduser())
    return cp.read(**arguments)


def _finish(
    results: Sequence[cp.Pricing], case: str, reading: Reading, solving: Solving, output: Output
) -> tuple[Notes, list[str]]:
    """Save the results if that is asked for. Returns the notes on them, and the remarks on the run."""
    notes, read_with = notes_on(results), reading.arguments(case)
    remarks = _on_idle(idle_options(results, {**read_with, **results[0]._options}), reading, solving)
    if output.out is not None:
        out = output.out.expanduser()
        remarks.append(where_written(out, save_run(out, results, read_with, notes, output.price_ranges)))
    return notes, remarks


def _on_idle(idle: dict[str, str], *groups: Reading | Solving) -> list[str]:
    """The sentences on those of the `idle` options that are not at their defaults."""
    options: list[tuple[Any, Any]] = [(group, field) for group in groups for field in fields(group)]
    changed = [field.name for group, field in options if getattr(group, field.name) != field.default.default]
    given = {f"--{name.replace('_', '-')}": _IN_PYTHON.get(name, name) for name in changed}
    return list(without_effect({option: idle[name] for option, name in given.items() if name in idle}))


def _remark(sentences: Sequence[str]) -> None:
    say(*(f"\n{sentence}" for sentence in sentences))


def _tied_rows(result: cp.Pricing) -> list[dict[Any, Any]]:
    rows = price_rows(result, price_ranges=True).drop(columns="buyer_price")
    return with_labels(rows[rows["lowest"] < rows["highest"]], result.market.period_labels).to_dict("records")


def _print_json(value: object, messages: Sequence[str] = ()) -> None:
    print(json.dumps(for_json(value), indent=2, allow_nan=False))
    for message in messages:
        print(as_message(message), file=sys.stderr)


def main() -> None:
    # Python would hold an interrupt back until the solver returns. Dying at once is safe, since output
    # is written only at the end, with interrupts deferred.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.freeze()  # What has been imported stays, so no collection, nor the one at exit, need look at it.
    replace_what_cannot_be_encoded()
    try:
        app()
    except cp.ClearpriceError as error:
        sys.exit(as_message(f"Error: {error}"))
    except MemoryError:
        sys.exit("Error: there is not enough memory. Try fewer periods, with --periods.")
