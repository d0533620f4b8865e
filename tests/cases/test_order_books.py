"""The generator of order books."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clearprice as cp


def published(table):
    path = Path(__file__).parents[2] / f"data/published/varga2025_{table}.csv"
    return pd.read_csv(path, comment="#")


@pytest.mark.parametrize("blocks", [524, 1048])
def test_the_sizes_and_means_are_those_of_table_5(blocks):
    book = cp.order_book(blocks, seed=3)
    own = book.blocks.groupby("block")
    found = {"blocks": len(own), "block_periods": own.size().mean()}
    for name, table in {**dict(list(book.bids.groupby("side"))), "block": own.first()}.items():
        found |= {f"{name}_{column}": table[column].mean() / 100 for column in ("quantity", "price")}
    assert set(book.bids.groupby(["side", "period"]).size()) == {140}
    found |= {f"{side}_steps": count for side, count in book.bids["side"].value_counts().items()}
    assert found == pytest.approx(published("table_5").query("blocks == @blocks").iloc[0].to_dict(), abs=0.02)
    assert book.periods == 24
    assert (own["period"].max() - own["period"].min() + 1 == own.size()).all()


def test_a_seed_fixes_the_book_and_crowding_changes_only_the_blocks_prices():
    book, sparse = cp.order_book(524, 1), cp.order_book(524, 1, crowding=0)
    assert book == cp.order_book(524, 1) != cp.order_book(524, 2)
    assert book != sparse
    assert book.replace(blocks=book.blocks.assign(price=sparse.blocks["price"])) == sparse


@pytest.mark.parametrize("blocks", [524, 1048])
def test_the_traded_quantity_and_surpluses_are_near_the_papers(blocks):
    """Those of the relaxation, which differ from the conventional clearing's by far less than the margins."""
    paper = published("tables_6_to_11").query("blocks == @blocks and rule == 'uniform'").set_index("figure")
    found = []
    for seed in range(4):
        book = cp.order_book(blocks, seed)
        outcome = cp.prices(book.replace(blocks=book.blocks.assign(min_ratio=0)), "uniform")
        found.append(
            [outcome.traded / 100, *outcome.surplus_by_kind[["buy steps", "sell steps", "sell blocks"]] / 1e4]
        )
    expected = paper["mean"][["traded", "buy steps", "sell steps", "sell blocks"]]
    assert (np.abs(np.mean(found, axis=0) / expected - 1) < [0.01, 0.02, 0.08, 0.15]).all()


@pytest.mark.parametrize(
    "options", [{"blocks": 100}, {"blocks": 524.0}, {"seed": -1}, {"crowding": 1}, {"crowding": "0"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(cp.InputError, match=next(iter(options))):
        cp.order_book(**options)
