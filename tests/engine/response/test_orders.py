"""The arrays and closed forms of the orders are held to their compiled Pyomo builders."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from clearprice.engine.clearing.threshold import WHOLE
from clearprice.engine.participants import FREE, Auction
from clearprice.engine.response import best_response, flip_losses, rounded
from clearprice.engine.response.generic import solved_response
from clearprice.engine.solver import Limits
from clearprice.models.welfare import members_of_own_rules
from linked_books import random_book
from markets import compile_built


def best_profit(form, prices, binaries, highs):
    """From the MILP of one member. It is minus infinity if those binaries are infeasible."""
    own = form.with_binaries(np.array([binaries], np.int8)).programme
    if (own.lower > own.upper).any():
        return -np.inf
    return -highs(replace(own, cost=own.cost - prices @ form.injection)).search(Limits()).bound


@pytest.mark.parametrize("seed", range(12))
def test_best_responses_and_flip_losses_agree_with_the_builders(seed, highs):
    auction, rng = Auction(random_book(seed, structures=8, complex_orders=5)), np.random.default_rng(seed)
    builders = {member.name: member.build for member in members_of_own_rules(auction.market, "tight")}
    prices = rng.uniform(10, 90, len(auction.goods))
    for group in (group for group in auction.groups if group.shape[1]):
        free, losses = best_response(group, prices, highs), np.array(flip_losses(group, prices))
        assert solved_response(group, prices, highs).profit(prices) == pytest.approx(free.profit(prices))
        assert (rounded(group, free.binaries.astype(float), 1 - WHOLE, highs) == free.binaries).all()
        for member, name in enumerate(group.names):
            compiled, width = compile_built(builders[name], auction.goods, False), group.shape[1]
            best = best_profit(compiled, prices, [FREE] * width, highs)
            assert free.profit(prices)[member] == pytest.approx(best, abs=1e-6)
            for own in product((0, 1), repeat=width):
                if (expected := best_profit(compiled, prices, own, highs)) == -np.inf:
                    continue
                assert losses[own, member, range(width)].max() <= best - expected + 1e-6
                binaries = free.binaries.copy()
                binaries[member] = own
                for respond in (best_response, solved_response):
                    found = respond(group, prices, highs, binaries)
                    assert found.profit(prices)[member] == pytest.approx(expected, abs=1e-6)
