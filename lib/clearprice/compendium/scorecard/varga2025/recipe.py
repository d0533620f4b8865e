"""Table 5, which describes the paper's order books, and is the recipe for our stand-ins."""

from clearprice.cases.order_books import order_book
from clearprice.compendium.scorecard.card import Scorecard
from clearprice.market import Market

# The table has quantities in 100 MWh, and prices in 100 euros per MWh.
UNIT = 100


def enter_table_5(card: Scorecard) -> None:
    sizes = {number.row[0] for number in card.numbers("Table 5")}
    card.enter_all(
        "Table 5",
        {blocks: _means(order_book(int(blocks), 0)) for blocks in sizes},
        by_construction="the stand-in books are generated with the sizes and means of this table",
        if_different="a stand-in book aims at this mean, but has whole numbers of blocks of 8 and 24 hours",
    )


def _means(book: Market) -> dict[str, float]:
    """A book's counts and means, under the names of the table's columns."""
    blocks = book.blocks.groupby("block")
    steps = {side: book.bids[book.bids["side"] == side] for side in ("buy", "sell")}
    found = {f"{side}_steps": float(len(own)) for side, own in steps.items()}
    for kind, orders in (steps | {"block": blocks.first()}).items():
        found |= {f"{kind}_{column}": orders[column].mean() / UNIT for column in ("quantity", "price")}
    return found | {"block_periods": blocks.size().mean()}
