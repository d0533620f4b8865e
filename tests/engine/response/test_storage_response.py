"""Storage's sparse form and dynamic programme, held to the Pyomo model on random stores."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.participants import FREE, Auction, Form
from clearprice.engine.response import best_response, narrowed
from clearprice.engine.response import storage as response
from clearprice.engine.response.generic import cheapest, solved_response
from clearprice.engine.solver import solver_named
from clearprice.market.plain import storage_of
from clearprice.models.storage import build_storage
from markets import compile_built

HIGHS = solver_named("highs")


def auction_of(stores, periods, **tables):
    bids = pd.DataFrame(
        {
            "bidder": "town",
            "side": "buy",
            "node": "n",
            "period": range(1, periods + 1),
            "quantity": 9,
            "price": 9,
        }
    )
    return Auction(cp.Market(bids=bids, storage=pd.DataFrame(stores).assign(node="n"), **tables))


def group_of(stores, periods, **tables):
    return auction_of(stores, periods, **tables).groups[-1]


def random_group(rng, count=6):
    return random_auction(rng, count).groups[-1]


def random_auction(rng, count=6):
    periods, stores = int(rng.integers(1, 11)), []
    for name in range(count):
        capacity, cyclic = rng.choice([0, 10, 20, *rng.uniform(1, 60, 5)]), rng.random() < 0.4
        loss, least = rng.choice([0, 0, 0, 0.001, 0.05, 0.6, 1]), rng.choice([0, 0.1 * capacity])
        initial = rng.choice([least, capacity, rng.uniform(least, capacity)])
        stores.append(
            {
                "storage": f"s{name}",
                "power": rng.choice([0, 10, 10, *rng.uniform(1, 20, 4)]),
                "charging_power": rng.choice([10, rng.uniform(5, 20), 0 if least * loss == 0 else 10]),
                "capacity": capacity,
                "charging_efficiency": rng.choice([1, 0.5, rng.uniform(0.6, 1)]),
                "discharging_efficiency": rng.choice([1, rng.uniform(0.6, 1)]),
                "standing_loss": loss,
                "discharging_cost": rng.choice([0, 0, 3, -8]),
                "min_charge": least * (loss < 0.1),
                "initial_charge": np.nan if cyclic else initial,
                "final_charge": initial if not cyclic and loss < 0.01 and rng.random() < 0.5 else np.nan,
                "cyclic": cyclic,
            }
        )
    hours = rng.choice([0.25, 1, 2], (2, periods)) if rng.random() < 0.5 else np.ones((2, periods))
    weights = pd.DataFrame({"period": range(1, periods + 1), "hours": hours[0], "storage_hours": hours[1]})
    return auction_of(stores, periods, weights=weights)


def random_prices(rng, periods):
    yield rng.uniform(0, 50, periods)
    yield rng.uniform(-50, 30, periods)
    yield rng.choice([-20.0, -5, 0, 10], periods)
    yield np.full(periods, -5.0)


def assert_feasible(form, x):
    own, rows = form.programme, form.programme.matrix @ x
    assert min((x - own.lower).min(), (own.upper - x).min()) > -1e-9
    assert min((rows - own.row_lower).min(), (own.row_upper - rows).min()) > -1e-9


def rows_of(programme):
    """Each row with its bounds, under both signs, in a standard order."""
    matrix, low, high = programme.matrix.toarray(), programme.row_lower, programme.row_upper
    rows = np.vstack([np.column_stack([matrix, low, high]), -np.column_stack([matrix, high, low])])
    return rows[np.lexsort(rows.round(9).T)]


@pytest.mark.parametrize("seed", range(8))
def test_the_form_from_arrays_is_the_compiled_model(seed):
    auction = random_auction(np.random.default_rng(seed))
    group, rows = auction.groups[-1], storage_of(auction.market)
    forms = [compile_built(partial(build_storage, data=row), group.goods) for row in rows]
    ours, compiled = group.form(), Form.of_members(dict(enumerate(forms)), len(group.goods), group.shape)
    for name in ("cost", "lower", "upper", "integer"):
        np.testing.assert_allclose(getattr(ours.programme, name), getattr(compiled.programme, name))
    np.testing.assert_allclose(rows_of(ours.programme), rows_of(compiled.programme))
    np.testing.assert_allclose(ours.injection.toarray(), compiled.injection.toarray())
    np.testing.assert_array_equal(ours.owner, compiled.owner)


@pytest.mark.parametrize("seed", range(8))
def test_the_programme_earns_what_the_milp_earns(seed):
    rng = np.random.default_rng(seed)
    group = random_group(rng)
    for prices in random_prices(rng, group.goods.periods):
        feasible = best_response(group, rng.uniform(-9, 9, len(prices)), HIGHS).binaries
        partly = np.where(rng.random(group.shape) < 0.5, feasible, np.int8(FREE))
        for binaries in (None, feasible, partly):
            best, solved = (way(group, prices, HIGHS, binaries) for way in (best_response, solved_response))
            assert_feasible(group.form(binaries), best.point)
            assert best.profit(prices) == pytest.approx(solved.profit(prices), abs=1e-4)


BATTERY = {"storage": ["b"], "power": 10, "capacity": 20, "charging_efficiency": 0.5}


@pytest.mark.parametrize("ends", [{"final_charge": 0}, {"cyclic": True}])
def test_a_week_at_one_negative_price_needs_no_solver(ends):
    # It stores half of what it buys, so it buys 10 in two hours of three and sells 10 in the third.
    prices = np.full(168, -5.0)
    assert best_response(group_of(BATTERY | ends, 168), prices, None).profit(prices) == pytest.approx(56 * 50)


def test_the_milp_answers_when_the_breakpoints_run_out_of_room(monkeypatch):
    monkeypatch.setattr(response, "MOST_POINTS", 20)
    group, prices = group_of(BATTERY | {"final_charge": 0}, 6), np.full(6, -5.0)
    assert best_response(group, prices, HIGHS).profit(prices) == pytest.approx(2 * 50)


@pytest.mark.parametrize("seed", range(8))
def test_a_narrowed_form_keeps_the_best_profit_within_its_box(seed):
    rng = np.random.default_rng(seed)
    group = random_group(rng)
    for centre in random_prices(rng, group.goods.periods):
        radius = rng.uniform(0.1, 12, len(centre))
        feasible = best_response(group, rng.uniform(-9, 9, len(centre)), HIGHS).binaries
        binaries = np.where(rng.random(group.shape) < 0.2, feasible, np.int8(FREE))
        form = narrowed(group, binaries, centre - radius, centre + radius)
        for prices in centre + radius * rng.choice([-0.99, -0.3, 0.3, 0.99], (2, len(centre))):
            found = cheapest(group, form, form.programme.cost - prices @ form.injection, HIGHS)
            most = pytest.approx(best_response(group, prices, HIGHS, binaries).profit(prices), abs=1e-4)
            assert found.profit(prices) == most
            directions = group.directions(form, found.point)
            assert ((directions == binaries) | (binaries == FREE) | group.convex[:, None]).all()
            assert best_response(group, prices, HIGHS, directions).profit(prices) == most
