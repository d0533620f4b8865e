"""Iterative rounding of one unit at a time, which heavily congested grids get."""

import numpy as np
import pytest

import clearprice as cp
from clearprice.engine.clearing.solution import dispatched
from clearprice.engine.grid import solving
from clearprice.engine.markup import fine, restricted
from clearprice.engine.markup.period import PeriodLp
from clearprice.engine.markup.rounding import relaxed
from clearprice.engine.participants import Auction
from clearprice.engine.participants.units import Units
from clearprice.engine.solver.highs import Highs
from clearprice.settlement.audit.dispatch import audit
from markets import random_grid, without_ramps

pytestmark = pytest.mark.filterwarnings("ignore:pglib_opf")


@pytest.fixture(autouse=True)
def every_grid_is_congested(monkeypatch):
    monkeypatch.setattr(solving, "MANY_LIMITS", -1)
    monkeypatch.setattr(solving, "MANY_BY_SIZE", -1)


@pytest.fixture
def no_batches(monkeypatch):
    monkeypatch.delattr(restricted.Restrictions, "solved")


def grid(seed):
    """A grid with minimum times, but with no start-up costs and no controllable link."""
    case = without_ramps(random_grid(seed))
    return case.replace(
        units=case.units.assign(startup_cost=0.0), lines=case.lines.dropna(subset="reactance")
    )


def markup(case, **options):
    options = {"alphas": (0, 0.1, 0.5, 3), "rounding": "iterative"} | options
    return cp.prices(case, "markup", markup=cp.Markup(**options))


@pytest.mark.parametrize("seed", range(6))
def test_the_periods_cost_what_a_solver_finds_as_units_are_switched(seed):
    auction, rng = Auction(grid(seed)), np.random.default_rng(seed)
    guess, (units,) = relaxed(auction, Highs, None).optimum, (g for g in auction.groups if type(g) is Units)
    day, every = fine._day(auction, units), np.arange(len(units))
    lps = [PeriodLp(day, t, corner, 0 * every) for t, corner in enumerate(guess.corners)]
    for _ in range(4):
        binaries = fine.FineRounding(Highs)._feasible(units, rng.normal(size=units.good.shape))
        for t, lp in enumerate(lps):
            lp.switch(every, binaries[:, t].astype(int))
        commitment = [binaries if g is units else np.zeros(g.shape, np.int8) for g in auction.groups]
        assert sum(lp.cost for lp in lps) == pytest.approx(dispatched(auction, commitment, Highs, guess).cost)


@pytest.mark.parametrize("seed", range(6))
def test_the_dispatch_is_feasible(seed, no_batches):
    case = grid(seed)
    outcome = markup(case)
    assert audit(case, outcome.allocation.dispatch, outcome.allocation.flows).violations == []


@pytest.mark.parametrize("seed", [3, 21])
def test_it_finds_the_best_dispatch_of_grids_on_which_minimum_times_bind(seed, no_batches):
    case = grid(seed)
    assert markup(case).trials["welfare"][0] == pytest.approx(cp.clear(case, gap=0).welfare)


def test_it_beats_the_thresholds_whatever_the_number_of_threads(monkeypatch, no_batches):
    case, welfare = cp.read("pglib:opf/case179_goc", day_ahead=True, periods=4), set()
    for threads in "13":
        monkeypatch.setenv("CLEARPRICE_THREADS", threads)
        welfare.add(markup(case, alphas=0).welfare)
    assert len(welfare) == 1
    assert welfare.pop() > markup(case, alphas=0, rounding="threshold").welfare


def test_weak_balance_is_rounded_in_batches(monkeypatch):
    monkeypatch.delattr(fine, "PeriodLp")
    assert markup(grid(0), balance="weak").budget_surplus > -1e-6
