"""Tables 2 and C.2. Their European data are not public, so their claims are tested on two stand-ins."""

from collections.abc import Sequence
from functools import cache

from clearprice.compendium.paper_scale import PaperScale
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.compendium.scorecard.stevens2024 import rankings
from clearprice.compendium.scorecard.stevens2024.days import MMWP_RULES, OTHER_RULES, Days
from clearprice.compendium.scorecard.stevens2024.swapped_prices import swapped_prices
from clearprice.settlement.parties import A_CENT

PRIVATE = "the CWE data are not public"


def enter_european_days(card: Scorecard, tables: PaperScale) -> None:
    rts = Days.load(tables, "RTS stand-in", "table_c2", "_stand_in")
    stand_ins = [rts, Days.load(tables, "Belgian stand-in", "table_c2", "_belgian_stand_in")]
    _enter_numbers(card, rts)

    rankings.judge_means(card, "Table 2", stand_ins, "a size belongs to its market, and ours are stand-ins")
    loc = {days.name: days.mean("loc") for days in stand_ins}
    raises = {name: own[MMWP_RULES].min() > own[OTHER_RULES].max() for name, own in loc.items()}
    rankings.judge_by_case(card, "Table 2", "mmwp raises loc", raises, f"sets of days ({', '.join(loc)})")
    _judge_network(card, [days for days in stand_ins if days.has_network])
    rankings.judge_single_days(card, "Table C.2", stand_ins)


def _enter_numbers(card: Scorecard, rts: Days) -> None:
    """Our values are those of the stand-in that has a network, as the paper's market does."""
    mean, incomparable = cache(rts.mean), f"{PRIVATE}; ours is the mean over the days of the {rts.name}"
    for number in card.numbers("Table 2"):
        card.enter(number, mean(*number.row)[number.column], incomparable=incomparable)
    errata = swapped_prices(card, "Table C.2", "Table 2")
    for number in card.numbers("Table C.2"):
        ours = mean(number.column)[number.row[1]]
        card.enter(number, ours, incomparable=incomparable, erratum=errata.get(number))


def _judge_network(card: Scorecard, sets: Sequence[Days]) -> None:
    has_loc, no_shortfall = {}, {}
    for days in sets:
        loc = days.mean("loc", "network")
        has_loc[days.name] = loc["ip"] < A_CENT < loc.drop("ip").min()
        shortfall = days.daily("rs_in_loc", "network") + days.daily("rs_outside_loc", "network")
        no_shortfall[days.name] = shortfall.max().max() < A_CENT
    cases = f"sets of days with a network ({', '.join(has_loc)})"
    rankings.judge_by_case(card, "Table 2", "network loc", has_loc, cases)
    rankings.judge_by_case(card, "Table 2", "network rs", no_shortfall, cases)
