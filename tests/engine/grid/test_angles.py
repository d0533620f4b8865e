"""The method for congested grids gives the optimum of the plain model, whatever it starts from."""

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.engine.grid import angles, solving
from clearprice.engine.solver import lazy_rows, linking
from clearprice.engine.solver.highs import Highs
from markets import in_angles, random_grid, with_extras, without_ramps

pytestmark = pytest.mark.filterwarnings("ignore:these prices reward flow", "ignore:pglib_opf")


@pytest.fixture
def in_angles_always(monkeypatch):
    """Every grid counts as congested. The list has an item for each LP that was solved in angles."""
    monkeypatch.setattr(solving, "MANY_LIMITS", -1)
    monkeypatch.setattr(solving, "MANY_BY_SIZE", -1)
    solved, optimise = [], angles.AngleLp.optimise

    def noting(lp, guess):
        solved.append(optimise(lp, guess))
        return solved[-1]

    monkeypatch.setattr(angles.AngleLp, "optimise", noting)
    return solved


def without_blocks(case):
    return case.replace(blocks=None)


def congested(periods):
    case = cp.read("pglib:opf/case73_ieee_rts", day_ahead=True, periods=periods)
    return case.replace(lines=case.lines.assign(capacity=case.lines["capacity"] / 2))


@pytest.mark.parametrize("seed", range(6))
def test_clearing_and_the_relaxation_agree_with_the_plain_model(seed, solver, in_angles_always):
    case = without_blocks(random_grid(seed, periods=5))
    case = without_ramps(case) if seed % 2 else case
    assert cp.clear(case, gap=0, solver=solver).welfare == pytest.approx(in_angles(case).welfare(), abs=1e-3)
    relaxation = in_angles(case, relaxed=True).welfare()
    assert cp.prices(case, "elmp", solver=solver).welfare_bound == pytest.approx(relaxation, abs=1e-4)
    assert in_angles_always


@pytest.mark.parametrize("seed", range(6))
def test_prices_are_those_of_transfer_factors(seed, request):
    case = with_extras(random_grid(seed), seed) if seed % 2 else without_ramps(random_grid(seed))
    allocation = cp.clear(without_blocks(case) if seed else case, gap=0)

    def prices():
        return np.array([cp.price(allocation, rule).prices for rule in ("chp", "ip", "elmp")])

    expected = prices()
    request.getfixturevalue("in_angles_always")
    assert prices() == pytest.approx(expected, abs=1e-5)


@pytest.mark.usefixtures("in_angles_always")
def test_the_tableaux_leave_the_whole_lp_next_to_nothing_to_do(monkeypatch):
    pivots, optimise = [], Highs.optimise

    def counting(session):
        optimum = optimise(session)
        pivots.append((len(optimum.x), session._highs.getInfo().simplex_iteration_count))
        return optimum

    def of_the_largest_lp():
        pivots.clear()
        assert cp.prices(case, "elmp").welfare_bound == pytest.approx(relaxation, rel=1e-10)
        return max(pivots)[1]

    monkeypatch.setattr(Highs, "optimise", counting)
    case = congested(periods=6)
    relaxation = in_angles(case, relaxed=True).welfare()
    with_tableaux = of_the_largest_lp()
    monkeypatch.setattr(linking, "MOST_ROUNDS", 0)
    assert 5 * with_tableaux < of_the_largest_lp()


def test_the_number_of_threads_changes_no_digit(monkeypatch, in_angles_always):
    case, found = congested(periods=8), []
    for threads in ("1", "3"):
        monkeypatch.setenv("CLEARPRICE_THREADS", threads)
        found.append(cp.prices(case, "markup"))
    assert found[0].prices.equals(found[1].prices)
    assert found[0].allocation.dispatch.equals(found[1].allocation.dispatch)
    assert in_angles_always


def test_a_point_that_overloads_a_line_is_replaced_by_that_of_transfer_factors(monkeypatch, request, caplog):
    case = congested(periods=8)
    expected = cp.prices(case, "chp").welfare_bound
    request.getfixturevalue("in_angles_always")
    caplog.set_level("DEBUG", "clearprice")
    monkeypatch.setattr(lazy_rows, "VIOLATION", np.inf)
    assert cp.prices(case, "chp").welfare_bound == pytest.approx(expected, rel=1e-10)
    assert "Turning from angles" in caplog.text


@pytest.mark.usefixtures("in_angles_always")
def test_an_infeasible_grid_is_named():
    case = without_blocks(random_grid(0))
    bids = case.bids
    bids.loc[bids["price"].isna() & (bids["node"] == "d") & (bids["period"] == 3), "quantity"] = 5000
    with pytest.raises(cp.InfeasibleError, match="period 3, node 'd'"):
        cp.clear(case.replace(bids=bids))


def test_a_large_store_that_joins_the_periods_does_not_make_the_market_seem_infeasible(in_angles_always):
    store = {"storage": "S", "node": "a", "power": 30, "capacity": 8000, "charging_efficiency": 0.8}
    storage = pd.DataFrame([store | {"initial_charge": 4000, "final_charge": 4000}])
    case = random_grid(1, periods=3).replace(storage=storage)
    assert cp.clear(case, gap=0).welfare == pytest.approx(in_angles(case).welfare(), abs=1e-3)
