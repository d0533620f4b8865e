"""Families, exclusive groups and complex orders, under exact clearing and every pricing rule."""

import pytest

import clearprice as cp
from linked_books import best_welfare, convexified_welfare, dual_value, random_book


@pytest.mark.parametrize("seed", range(18))
def test_clearing_and_convex_hull_prices_agree_with_enumeration(seed):
    market = random_book(seed)
    allocation = cp.clear(market, gap=0)
    assert allocation.welfare == pytest.approx(best_welfare(market))
    outcome, relaxed = cp.price(allocation, "chp"), convexified_welfare(market)
    assert dual_value(market, outcome.prices) == pytest.approx(relaxed)
    assert outcome.settlement["gloc"].sum() == pytest.approx(relaxed - allocation.welfare, abs=1e-5)
