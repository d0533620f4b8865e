from dataclasses import replace

import numpy as np
import pytest

from clearprice.engine.participants import FREE, Auction
from clearprice.engine.response import best_response, flip_losses, narrowed
from clearprice.engine.response.generic import solved_response
from clearprice.engine.solver import Limits
from markets import random_fleet, random_market, with_extras, with_rare_columns, with_reserves, with_weights


def milp_profit(form, prices, highs):
    """The members' greatest total profit over `form`, or minus infinity."""
    programme = replace(form.programme, cost=form.programme.cost - prices @ form.injection)
    return -highs(programme).search(Limits()).bound


def fleet(seed, reserves, **sizes):
    """Units, and prices of energy and perhaps of reserve. Every other fleet has the rare columns."""
    market, prices = random_fleet(seed, **sizes)
    if seed % 2:
        market = with_weights(with_rare_columns(market, seed), seed)
    if reserves:
        market = market.replace(reserves=with_reserves(market, seed).reserves)
        rng = np.random.default_rng(seed)
        prices = np.append(prices, rng.normal(15, 25, len(prices)) * (rng.random(len(prices)) < 0.8))
    return Auction(market).groups[-1], prices


@pytest.mark.parametrize("reserves", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_the_dynamic_programme_agrees_with_the_milp(seed, reserves, highs):
    units, prices = fleet(seed, reserves, periods=1 + seed % 11)
    fast, exact = best_response(units, prices, highs), solved_response(units, prices, highs)
    assert fast.profit(prices) == pytest.approx(exact.profit(prices), abs=1e-5)

    # Its schedule is feasible at that cost, in both formulations.
    for formulation in ("tight", "plain"):
        form = units.form(formulation=formulation)
        assert milp_profit(form, prices, highs) == pytest.approx(exact.profit(prices).sum(), abs=1e-5)
        rows, pairs = form.injection_by_pair()
        amounts = fast.injection[pairs.row, pairs.col]
        held = form.with_binaries(fast.binaries).programme.with_rows(rows.tocsc(), amounts, amounts)
        assert highs(held.relaxed()).optimise().cost == pytest.approx(fast.cost.sum(), abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_response_with_binaries_fixed_agrees_with_the_lp(seed, highs):
    market = with_extras(random_market(seed), seed)
    rng = np.random.default_rng(seed)
    auction = Auction(market)
    before, prices = rng.normal(30, 35, (2, len(auction.goods)))
    for group in auction.groups:
        for binaries in (None, best_response(group, before, highs).binaries):
            fast, exact = (way(group, prices, highs, binaries) for way in (best_response, solved_response))
            assert fast.profit(prices) == pytest.approx(exact.profit(prices), abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_flip_losses_agree_with_the_milp_with_that_binary_fixed(seed, highs):
    periods = 5
    units, prices = fleet(seed, seed >= 20, units=1, periods=periods)
    best = best_response(units, prices, highs).profit(prices)[0]
    for value, losses in enumerate(flip_losses(units, prices)):
        # The loss of "no start" or "no stop" is not worked out.
        for binary in range(units.shape[1] if value else periods):
            binaries = np.full(units.shape, FREE, np.int8)
            binaries[0, binary] = value
            loss = best - milp_profit(units.form(binaries), prices, highs)
            assert losses[0, binary] == pytest.approx(loss, abs=1e-5)


@pytest.mark.parametrize("seed", range(80))
def test_narrowing_keeps_the_best_output_of_every_commitment_at_prices_in_the_box(seed, highs):
    units, prices = fleet(seed, seed >= 30)
    prices = np.where(units.goods.is_energy, prices, np.maximum(prices, 0))
    rng = np.random.default_rng(seed)
    commitment = best_response(units, rng.normal(30, 35, len(prices)), highs).binaries
    partly_fixed = np.where(rng.random(units.shape) < 0.7, commitment, FREE).astype(np.int8)
    floor, cap = prices - rng.uniform(0.1, 8, len(prices)), prices + rng.uniform(0.1, 8, len(prices))
    form, whole = narrowed(units, partly_fixed, floor, cap), units.form(partly_fixed)

    widths = [np.sum(own.programme.upper - own.programme.lower) for own in (form, whole)]
    assert widths[0] < widths[1] or units.fleet.has_floors.any()
    best = best_response(units, prices, highs, commitment).profit(prices).sum()
    assert milp_profit(form.with_binaries(commitment), prices, highs) == pytest.approx(best, abs=1e-5)
