from dataclasses import replace

import numpy as np
import pytest

from clearprice.model import FREE, Auction
from clearprice.response import best_response, flip_losses, narrowed
from clearprice.response.generic import solved_response
from clearprice.solver import Limits
from markets import random_fleet, random_market


def milp_profit(form, prices, highs):
    """The members' greatest total profit over `form`, or minus infinity."""
    programme = replace(form.programme, cost=form.programme.cost - prices @ form.injection)
    return -highs(programme).search(Limits()).bound


@pytest.mark.parametrize("seed", range(60))
def test_the_dynamic_programme_agrees_with_the_milp(seed, highs):
    market, prices = random_fleet(seed, periods=1 + seed % 12)
    (units,) = Auction(market).groups
    fast, exact = best_response(units, prices, highs), solved_response(units, prices, highs)
    assert fast.profit(prices) == pytest.approx(exact.profit(prices), abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_response_with_binaries_fixed_agrees_with_the_lp(seed, highs):
    market = random_market(seed)
    rng = np.random.default_rng(seed)
    auction = Auction(market)
    before, prices = rng.normal(30, 35, (2, len(auction.goods)))
    for group in auction.groups:
        for binaries in (None, best_response(group, before, highs).binaries):
            fast, exact = (way(group, prices, highs, binaries) for way in (best_response, solved_response))
            assert fast.profit(prices) == pytest.approx(exact.profit(prices), abs=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_flip_losses_agree_with_the_milp_with_that_binary_fixed(seed, highs):
    periods = 5
    market, prices = random_fleet(seed, units=1, periods=periods)
    (units,) = Auction(market).groups
    best = best_response(units, prices, highs).profit(prices)[0]
    for value, losses in enumerate(flip_losses(units, prices)):
        # The loss of "no start" or "no stop" is not worked out.
        for binary in range(units.shape[1] if value else periods):
            binaries = np.full(units.shape, FREE, np.int8)
            binaries[0, binary] = value
            loss = best - milp_profit(units.form(binaries), prices, highs)
            assert losses[0, binary] == pytest.approx(loss, abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_narrowing_keeps_the_best_output_of_every_commitment_at_prices_in_the_box(seed, highs):
    market, prices = random_fleet(seed)
    (units,) = Auction(market).groups
    rng = np.random.default_rng(seed)
    commitment = best_response(units, rng.normal(30, 35, len(prices)), highs).binaries
    partly_fixed = np.where(rng.random(units.shape) < 0.7, commitment, FREE).astype(np.int8)
    floor, cap = prices - rng.uniform(0.1, 8, len(prices)), prices + rng.uniform(0.1, 8, len(prices))
    form, whole = narrowed(units, partly_fixed, floor, cap), units.form(partly_fixed)

    assert np.sum(form.programme.upper - form.programme.lower) < np.sum(
        whole.programme.upper - whole.programme.lower
    )
    best = best_response(units, prices, highs, commitment).profit(prices).sum()
    assert milp_profit(form.with_binaries(commitment), prices, highs) == pytest.approx(best, abs=1e-5)
