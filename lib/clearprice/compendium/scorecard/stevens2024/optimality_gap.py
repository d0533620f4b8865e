"""Tables 5 and A.1: the lost opportunity of ever cheaper dispatches of one day, here on stand-ins."""

import pandas as pd

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024.days import MMWP_RULES, RULES
from clearprice.compendium.scorecard.stevens2024.european import PRIVATE
from clearprice.compendium.scorecard.stevens2024.sizes import FACTOR
from clearprice.settlement.parties import A_CENT

_STEPS = "steps to a cheaper dispatch of the RTS and Belgian stand-ins"


def enter_optimality_gap(card: Scorecard, tables: PaperScale) -> None:
    rts, belgian = (tables.table(f"optimality_gap_table{name}_stand_in") for name in ("", "_belgian"))
    _enter_numbers(card, rts)

    dispatches = pd.concat([rts, belgian], ignore_index=True).sort_values("cost", ascending=False)
    steps = dispatches.groupby("day")[["cost", *RULES]].diff().query(f"cost < -{A_CENT}")
    identity = "these prices do not depend on the dispatch (Proposition 9)"
    for rule in ("chp", "elmp"):
        card.test(
            "Table 5", rule, (steps[rule] - steps["cost"]).abs() < A_CENT, _STEPS, by_construction=identity
        )
    rare = "it is only a possibility, and these steps do not show it"
    for table, rule in (("Table 5", "ip"), *(("Table A.1", rule) for rule in MMWP_RULES)):
        card.test(table, rule, steps[rule] > A_CENT, _STEPS, one=True, if_different=rare)
    _judge_rise_under_ip(card, steps)


def _enter_numbers(card: Scorecard, dispatches: pd.DataFrame) -> None:
    """Our values are from the day that has the most dispatches."""
    one_day = dispatches[dispatches["day"] == dispatches.groupby("day").size().idxmax()]
    incomparable = f"{PRIVATE}; ours is the RTS stand-in's dispatch with the nearest gap"
    for number in card.numbers("Table 5", "Table A.1"):
        nearest = (one_day["gap_percent"] - float(number.row[0])).abs().argmin()
        card.enter(number, one_day[number.column].iloc[nearest], incomparable=incomparable)


def _judge_rise_under_ip(card: Scorecard, steps: pd.DataFrame) -> None:
    """The paper's size is that of its worst step, so any step of ours that comes near it will do."""
    printed = pd.DataFrame(
        {name: [n.value for n in card.numbers("Table 5") if n.column == name] for name in ("cost", "ip")}
    )
    their_steps = printed.diff().query("cost < 0")
    theirs, ours = (their_steps["ip"] / -their_steps["cost"]).max(), steps["ip"] / -steps["cost"]
    cases = f"{_STEPS} (the paper's greatest ratio: {theirs:,.1f}; ours: {ours.max():,.1f})"
    why = "a size belongs to its market and its dispatches, and ours are stand-ins"
    card.test("Table 5", "size of ip", ours >= theirs / FACTOR, cases, one=True, if_different=why)
