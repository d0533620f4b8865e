"""Real auctions under `uniform`, against published results and independently computed welfares."""

import pytest

import clearprice as cp
from clearprice.compendium import published_blocks, published_prices

HALF_A_CENT = 0.005


def replay(folder, **reading):
    outcome = cp.prices(cp.read(folder, **reading), "uniform")
    assert outcome.unproven <= 0.01
    return outcome


def errors(outcome, published):
    return (outcome.prices - published).abs().stack().round(6)


def blocks_that_differ(outcome, published):
    return set(published.index[published["accepted"] != (outcome.blocks["ratio"][published.index] > 0)])


def assert_clears(outcome, published):
    """At these prices, no step or link would rather trade another amount, and no order loses."""
    accounts = cp.settle(outcome.allocation, published)
    assert accounts["lloc"].sum() == pytest.approx(0, abs=0.01)
    assert accounts["mwp"].sum() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("day", "welfare", "exact", "paradoxes"),
    [("2025-04-01", 2_283_301_037.53, 132, 1), ("2025-04-02", 2_317_321_889.84, 136, 2)],
)
def test_an_italian_day_at_the_published_exchanges(external, day, welfare, exact, paradoxes):
    folder = external("gme-2025-04")
    outcome = replay(folder, day=day, borders="exchanges")
    prices, blocks = published_prices(folder, day), published_blocks(folder, day)
    assert outcome.welfare == pytest.approx(welfare, abs=0.01)
    assert blocks_that_differ(outcome, blocks) == set()
    assert outcome.blocks["paradoxically_rejected"].to_dict() == blocks["paradoxically_rejected"].to_dict()
    assert outcome.paradoxically_rejected == paradoxes
    assert (errors(outcome, prices) <= HALF_A_CENT).sum() == exact
    assert_clears(outcome, prices)


def test_a_block_that_would_lose_in_full_is_rejected_though_gme_accepted_it(external):
    folder, day = external("gme-2025-04"), "2025-04-24"
    outcome, blocks = replay(folder, day=day, borders="exchanges"), published_blocks(folder, day)
    assert blocks_that_differ(outcome, blocks) == {"UP_MONCALRPW_2_995897189462341"}


@pytest.mark.parametrize(("day", "paradoxes"), [("2025-04-07", 0), ("2025-04-17", 3)])
def test_borders_at_their_prices_give_every_price_and_no_paradoxical_rejection(external, day, paradoxes):
    folder = external("gme-2025-04")
    outcome, blocks = replay(folder, day=day, borders="prices"), published_blocks(folder, day)
    assert (errors(outcome, published_prices(folder, day)) <= HALF_A_CENT).sum() == 7 * 24
    assert blocks_that_differ(outcome, blocks) == set(blocks.query("paradoxically_rejected").index)
    assert blocks["paradoxically_rejected"].sum() == paradoxes


def test_the_iberian_day(external):
    folder = external("omie-2025-06-21")
    outcome, prices = replay(folder), published_prices(folder)
    assert outcome.welfare == pytest.approx(220_363_908.16, abs=0.01)
    assert (outcome.complex_orders["active"].sum(), (outcome.blocks["ratio"] > 0).sum()) == (4, 3)
    assert (errors(outcome, prices) <= HALF_A_CENT).sum() == 42
    assert errors(outcome, prices).mean() == pytest.approx(0.044, abs=5e-4)
    # A separate MILP gave a mean error of 0.097, which is that of the lowest of the tied prices.
    assert (outcome.price_ranges["lowest"] - prices.unstack()).abs().mean() == pytest.approx(0.097, abs=5e-4)
    assert_clears(outcome, prices)
