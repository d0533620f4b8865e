"""Table 11, and what section 5.2 concludes from it.

Seconds on another machine are not comparable, but the ratio of two times from one machine is. Each reason
here has the word "hardware", by which `make verify` knows a row that holds a timing.
"""

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.verdicts import Erratum

OTHER_MACHINE = "other books, hardware and solver"


def enter_times(card: Scorecard, tables: PaperScale) -> None:
    """In our table, `uniform` is the mean time of step 1, and `decoupled` that of all three steps."""
    seconds = tables.table("decoupling_seconds_stand_in", "blocks")
    for number in (number for number in card.numbers("Table 11") if number.row[0].isdigit()):
        if number.row[2] == "uniform":
            ours = seconds["uniform"][int(number.row[0])]
            card.enter(number, ours, incomparable=f"{OTHER_MACHINE}; ours is from the stand-in books")
        else:
            card.enter(number, incomparable=f"{OTHER_MACHINE}; we time steps 2 and 3 together")

    ratios = seconds["decoupled"] / seconds["uniform"]
    _summary_in_the_text(card, seconds["decoupled"].max(), ratios.max())
    card.test(
        "Table 11",
        "time",
        ratios <= card.number("Table 11", "section 5.2", "greatest ratio").value,
        "sizes of the stand-in books, with both times from the same hardware",
        if_different=f"all three steps take up to {ratios.max():.1f} times as long as the first",
    )


def _summary_in_the_text(card: Scorecard, our_seconds: float, our_ratio: float) -> None:
    """The text gives ranges for the total time and for its ratio to step 1. Their upper ends are tested."""
    steps: dict[str, list[float]] = {}
    for number in card.numbers("Table 11"):
        if number.row[0].isdigit():
            steps.setdefault(number.row[0], []).append(number.value)

    printed, longest = (
        card.number("Table 11", "section 5.2", "greatest seconds"),
        max(map(sum, steps.values())),
    )
    reason = f"the steps of the paper's Table 11 add up to {longest:.2f} s; ours is from other hardware"
    slip = Erratum(not printed.agrees(longest), reason)
    card.enter(printed, our_seconds, incomparable=OTHER_MACHINE, erratum=slip)

    # "3 times more" may mean the whole time or only the added time, so a slip must be one on both readings.
    printed = card.number("Table 11", "section 5.2", "greatest ratio")
    ratio = max(sum(own) / own[0] for own in steps.values())
    reason = f"the paper's Table 11 gives a ratio of {ratio:.1f}; ours is of two times on our own hardware"
    slip = Erratum(not printed.agrees(ratio) and not printed.agrees(ratio - 1), reason)
    card.enter(printed, our_ratio, erratum=slip, if_different=OTHER_MACHINE)
