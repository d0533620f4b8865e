"""What the choice among tied prices adds to the commands of the other benchmarks.

Each command runs once, in a process of its own, with a clock around the choice and around the note that tells
of ties. The baseline is the rest of that same process. Run it on an otherwise idle machine.
"""

import contextlib
import io
import json
import sys
import time
from collections.abc import Callable
from typing import Any

from measure import fill_the_cache, print_targets, run

MOST_ADDED = 0.15


def commands() -> dict[str, list[str]]:
    from clearprice.compendium.external import GO_617, external_folder
    from go_617 import RULES

    day = ["pglib:ferc/2015-08-01_hw", "--periods", "24", "--no-reserves"]
    found = {
        "the FERC day, `chp` alone": ["prices", *day, "--rule", "chp"],
        "the FERC day, `ip,elmp,chp,join`": ["compare", *day, "--rules", "ip,elmp,chp,join"],
    }
    if (case := external_folder() / GO_617).is_dir():
        found["617 buses, seven rules"] = ["compare", str(case), "--limits", "blocks", "--rules", RULES]
    for buses in (2000, 2312, 19402):
        grid = f"pglib:opf/case{buses}_goc"
        found[f"`markup` on a stand-in day, {buses:,} buses"] = [
            "compare",
            grid,
            "--day-ahead",
            "--rules",
            "markup",
        ]
    return found


def clocked(arguments: list[str]) -> dict[str, float]:
    """Run a command, and give the seconds that it spent on ties, and how many of its last prices are tied."""
    from clearprice.cli import app
    from clearprice.engine.ties import Choice, PriceSet

    spent, choices = [0.0], []

    def with_clock(function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*given: Any) -> Any:
            began, result = time.perf_counter(), function(*given)
            spent[0] += time.perf_counter() - began
            choices.extend([result] if isinstance(result, Choice) else [])
            return result

        return timed

    Choice.nearest_to_zero = with_clock(Choice.nearest_to_zero)
    PriceSet.ranges, PriceSet.tied.func = with_clock(PriceSet.ranges), with_clock(PriceSet.tied.func)
    with contextlib.redirect_stdout(io.StringIO()):
        app(arguments, standalone_mode=False)
    seconds = spent[0]
    if any(choice.among is None for choice in choices):
        sys.exit("the choice was skipped, so there is nothing to measure")
    return {"seconds": seconds, "tied": int(choices[-1].among.tied.sum())}


def main() -> None:
    fill_the_cache()
    rows = []
    for name, arguments in commands().items():
        whole = run(__file__, "--job", *arguments)
        ties = whole.result["seconds"]
        added = ties / (whole.seconds - ties)
        measured = f"{ties:.2f} s, with {whole.result['tied']:,} tied under the last rule"
        rest = f"the rest of the process: {whole.seconds - ties:.1f} s"
        rows.append(
            (name, measured, rest, f"{added:.1%} more", f"at most {MOST_ADDED:.0%}", added <= MOST_ADDED)
        )
    print_targets("tied prices", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(clocked(sys.argv[2:])))
    else:
        main()
