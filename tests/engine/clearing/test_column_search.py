"""The dives, the tree and the capacity rows, held to the plain MILP on markets small enough for it."""

import logging
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.clearing.capacity import CapacityRows
from clearprice.engine.clearing.column_search import search_by_columns
from clearprice.engine.clearing.commitments import Commitments
from clearprice.engine.clearing.diving import dive
from clearprice.engine.clearing.incumbent import Incumbent
from clearprice.engine.clearing.threshold import binary_shares
from clearprice.engine.hull import convex_hulls, equilibrium
from clearprice.engine.participants import Auction
from clearprice.engine.participants.units import Units
from clearprice.engine.solver import Limits
from markets import demand, random_market, with_extras, with_storage


def searched(auction, highs, gap=0):
    search = Incumbent(auction, equilibrium(auction, convex_hulls(auction), highs), highs, Limits(gap), None)
    search_by_columns(search, least_choices=1)
    return search


def whole_milp(auction):
    forms = [group.form(formulation="plain") for group in auction.groups]
    return auction.assemble(forms), forms


@pytest.mark.parametrize("seed", range(32))
def test_the_bound_and_the_dispatch_bracket_the_optimum(seed, highs):
    auction = Auction(with_extras(random_market(seed, units=8, periods=5), seed))
    search = searched(auction, highs)
    optimum = highs(whole_milp(auction)[0].without_grid()).search(Limits()).bound
    assert search.bound - 1e-5 <= optimum <= search.cost + 1e-5
    assert search.cost < np.inf


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_alone_proves_the_optimum_where_only_units_are_not_convex(seed, highs):
    auction = Auction(random_market(seed, units=8, periods=5, blocks=0))
    search = searched(auction, highs, gap=1e-5)
    assert search.is_over()
    optimum = highs(whole_milp(auction)[0].without_grid()).search(Limits()).bound
    assert search.cost == pytest.approx(optimum, rel=1.1e-5)


@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize("stores", [1, 4])
def test_a_dive_with_storage_ends_in_a_dispatch_of_the_cost_that_it_claims(stores, lossless, highs):
    market = with_storage(random_market(2, units=10, periods=8, blocks=0), 2, stores)
    if lossless:
        storage = market.storage.assign(charging_efficiency=1, discharging_efficiency=1, discharging_cost=0)
        market = market.replace(storage=storage)
    auction = Auction(market)
    search = Incumbent(auction, equilibrium(auction, convex_hulls(auction), highs), highs, Limits(), None)
    units = next(group for group in auction.groups if isinstance(group, Units))
    commitments = Commitments(auction, units, search.hull, highs, search.held)
    node = dive(commitments, commitments.root, lambda: True)
    assert node.is_dispatch
    assert search.try_commitment(commitments.binaries(node)).cost == pytest.approx(node.cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_a_capacity_row_cuts_off_no_dispatch(seed, highs):
    case = with_extras(random_market(seed, units=8, periods=4), seed)
    auction = Auction(case.replace(bids=case.bids.query("participant != 'trader' or side == 'buy'")))
    problem, forms = whole_milp(auction)
    none = [np.zeros(group.shape) for group in auction.groups]
    rows = CapacityRows(auction, none).added_to(problem, forms).apart
    added = range(len(problem.apart.row_lower), len(rows.row_lower))
    assert len(added) or len(case.storage)
    for row in added:
        programme = replace(problem.without_grid(), cost=rows.matrix[[row]].toarray()[0])
        least = highs(programme).search(Limits(nodes=50, heuristics="none"))
        assert least.x is None or programme.cost @ least.x >= rows.row_lower[row] - 1e-5


def test_capacity_rows_bind_where_capacity_is_short(highs):
    auction = Auction(cp.read("pglib:rts_gmlc/2020-01-27", periods=24))
    shares = binary_shares(auction, equilibrium(auction, convex_hulls(auction), highs))
    forms = [group.form() for group in auction.groups]
    problem = auction.assemble(forms)
    rows = CapacityRows(auction, shares).added_to(problem, forms).apart
    x = highs(problem.relaxed().without_grid()).optimise().x
    spare = (rows.matrix @ x - rows.row_lower)[len(problem.apart.row_lower) :]
    assert spare.min() == pytest.approx(0, abs=1e-3)


def test_a_ferc_case_as_published_needs_no_milp(caplog):
    with caplog.at_level(logging.INFO, "clearprice"):
        allocation = cp.clear(cp.read("pglib:ferc/2015-01-01_lw"), gap=1e-4)
    assert allocation.gap <= 1e-4
    assert {record.doing for record in caplog.records if hasattr(record, "doing")} == {"diving"}


def test_a_fleet_of_identical_units_goes_straight_to_the_milp_that_merges_them(caplog):
    units = {"unit": [f"G{i}" for i in range(50)], "node": "n", "min_output": 54, "capacity": 60}
    units |= {"marginal_cost": 20, "no_load_cost": 100, "startup_cost": 50}
    market = cp.Market(bids=demand(*np.linspace(550, 2000, 12)), units=pd.DataFrame(units))
    with caplog.at_level(logging.INFO, "clearprice"):
        assert cp.clear(market).gap <= 1e-6
    assert "diving" not in caplog.text


def test_a_search_with_no_time_still_finishes_its_first_dive(caplog):
    market = cp.read("pglib:rts_gmlc/2020-01-27", periods=24)
    with caplog.at_level(logging.INFO, "clearprice"), pytest.warns(cp.ClearpriceWarning, match="time limit"):
        cp.clear(market, time_limit=0)
    assert {record.doing for record in caplog.records if hasattr(record, "doing")} == {"diving"}


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    market, found = cp.read("pglib:ferc/2015-01-01_lw", periods=8), []
    for threads in "13":
        monkeypatch.setenv("CLEARPRICE_THREADS", threads)
        found.append(cp.compare(market, "ip,elmp,chp", gap=1e-3))
    assert found[0].allocation.dispatch.equals(found[1].allocation.dispatch)
    for one, other in zip(*(comparison.outcomes.values() for comparison in found), strict=True):
        assert one.prices.equals(other.prices)
    elmp = found[0].outcomes["elmp"]
    assert pickle.loads(pickle.dumps(elmp)).price_ranges.equals(elmp.price_ranges)
