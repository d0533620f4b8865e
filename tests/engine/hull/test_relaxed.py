"""`elmp` by column generation, held to the one LP that small fleets use."""

import pandas as pd
import pytest

import clearprice as cp
from markets import in_round_numbers, random_grid, random_market, with_extras


def both_ways(monkeypatch, market, rule="elmp", **options):
    whole = cp.prices(market, rule, **options)
    monkeypatch.setattr("clearprice.rules.elmp.LARGE_FLEET", 0)
    by_columns = cp.prices(market, rule, **options)
    assert by_columns.welfare_bound == pytest.approx(whole.welfare_bound, rel=1e-8, abs=1e-5)
    pd.testing.assert_frame_equal(by_columns.prices, whole.prices, atol=1e-4)
    pd.testing.assert_series_equal(by_columns.reserve_prices, whole.reserve_prices, atol=1e-4)
    return whole, by_columns


@pytest.mark.parametrize("formulation", ["tight", "plain"])
@pytest.mark.parametrize("seed", range(24))
def test_the_prices_are_those_of_the_whole_lp(seed, formulation, monkeypatch):
    both_ways(monkeypatch, with_extras(random_market(seed, units=8), seed), formulation=formulation)


@pytest.mark.parametrize("seed", range(30))
def test_tied_prices_and_their_ranges_are_the_same_too(seed, monkeypatch):
    whole, by_columns = both_ways(monkeypatch, in_round_numbers(seed, ["a"]), formulation="plain")
    pd.testing.assert_frame_equal(by_columns.price_ranges, whole.price_ranges, atol=1e-4)


@pytest.mark.parametrize("rule", ["0.5*elmp+0.5*ip", "0.3*elmp+0.7*chp"])
@pytest.mark.parametrize("draw", [random_market, random_grid])
def test_it_can_be_a_term_of_a_sum(rule, draw, monkeypatch):
    both_ways(monkeypatch, draw(1), rule, formulation="plain")


def test_a_published_case_has_the_same_prices_either_way(monkeypatch):
    both_ways(monkeypatch, cp.read("pglib:rts_gmlc/2020-01-27", periods=24))
