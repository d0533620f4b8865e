import logging
import signal

import numpy as np
import pytest
from scipy import sparse

import clearprice as cp
from clearprice.engine.solver import Limits, NoOptimumError, Programme, solver_named


def two_steps(demand, integer=False):
    """Two steps of 10 at prices 3 and 5 must meet `demand`."""
    return Programme(
        cost=np.array([30.0, 50.0]),
        lower=np.zeros(2),
        upper=np.ones(2),
        integer=np.full(2, integer),
        matrix=sparse.csc_array([[10.0, 10.0]]),
        row_lower=np.array([demand], float),
        row_upper=np.array([demand], float),
    )


def test_the_dual_is_the_marginal_cost_and_follows_changes(solver):
    session = solver_named(solver)(two_steps(15))
    optimum = session.optimise()
    assert (optimum.cost, *optimum.x, *optimum.duals) == pytest.approx((55, 1, 0.5, 5))
    session.add_columns(np.array([4.0]), sparse.csc_array([[1.0]]))
    assert session.optimise().duals == pytest.approx([4])
    session.set_costs(np.array([2]), np.array([1.0]))
    assert session.optimise().cost == pytest.approx(15)


def test_an_infeasible_lp_gives_no_prices(solver):
    with pytest.raises(NoOptimumError):
        solver_named(solver)(two_steps(21)).optimise()


def test_an_lp_that_is_infeasible_by_a_tolerance_is_solved(solver):
    assert solver_named(solver)(two_steps(20 + 5e-7)).optimise().cost == pytest.approx(80)


def test_a_search_gives_its_point_and_bound(solver):
    found = solver_named(solver)(two_steps(10, integer=True)).search(Limits(), start=np.array([0.0, 1.0]))
    assert (found.bound, *found.x) == pytest.approx((30, 1, 0))
    none = solver_named(solver)(two_steps(15, integer=True)).search(Limits())
    assert (none.x, none.bound) == (None, np.inf)


def test_the_size_limit_of_gurobi_is_a_plain_message():
    pytest.importorskip("gurobipy")
    market = cp.read("pglib:rts_gmlc/2020-01-27", periods=6, reserves=False)
    try:
        cp.prices(market, "elmp", solver="gurobi")
    except cp.SolverError as error:
        assert "size-limited" in str(error)
        assert "--solver highs" in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")


def test_an_unknown_solver_is_named():
    with pytest.raises(cp.InputError, match=r"'cplex'.*highs or gurobi"):
        cp.clear(cp.read("example:stevens-1"), solver="cplex")


def test_an_interrupt_during_a_search_stays_an_interrupt(caplog):
    def press_ctrl_c(record):
        if "searching, " in record.getMessage():
            signal.raise_signal(signal.SIGINT)

    market = cp.read("pglib:rts_gmlc/2020-01-27", periods=6, reserves=False)
    log, previous = logging.getLogger("clearprice"), signal.signal(signal.SIGINT, signal.default_int_handler)
    log.addFilter(press_ctrl_c)
    try:
        with caplog.at_level(logging.INFO, "clearprice"), pytest.raises(KeyboardInterrupt):
            cp.clear(market, gap=0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        log.removeFilter(press_ctrl_c)
        signal.signal(signal.SIGINT, previous)


def test_columns_can_be_added_to_a_solved_programme_that_had_none(solver):
    none = np.zeros(0)
    empty = Programme.box(none, none, none).with_rows(
        sparse.csc_array((1, 0)), np.array([-np.inf]), np.ones(1)
    )
    session = solver_named(solver)(empty)
    session.optimise()
    session.add_columns(np.array([-2.0]), sparse.csc_array([[0.25]]))
    assert session.optimise().x.tolist() == [4]
