"""The engine's order books are held to the plain Pyomo models of Problems 1 to 3."""

import pytest

import clearprice as cp
from books import random_book
from markets import solved


@pytest.mark.parametrize("seed", range(24))
def test_problem_1_has_the_welfare_of_uniform(seed, solver):
    book = random_book(seed, curtailable=seed % 3 == 0)
    assert solved(cp.build_european(book), solver).welfare() == pytest.approx(
        cp.prices(book, "uniform").welfare, abs=0.003
    )


@pytest.mark.parametrize("case", ["example:varga-1", "example:varga-2", *range(10)])
def test_problems_2_and_3_have_the_welfare_and_the_distance_of_decoupled(case):
    book = cp.read(case) if isinstance(case, str) else random_book(case)
    outcome = cp.prices(book, "decoupled")
    conventional = outcome.conventional.prices.squeeze(axis=1)
    first = solved(cp.build_european(book))
    first.price.set_values(conventional.to_dict())  # The solver's own choice may be another that is as good.
    second = solved(cp.build_european(book, after=first))
    assert second.welfare() == pytest.approx(outcome.welfare, abs=1e-3)

    third = solved(cp.build_european(book, after=second))
    moves = [prices.squeeze(axis=1) - conventional for prices in (outcome.prices, outcome.buyer_prices)]
    assert third.distance() == pytest.approx(sum(move @ move for move in moves), rel=1e-3, abs=1e-3)


def test_both_solvers_solve_all_three(solver):
    book = cp.read("example:varga-2")
    second = solved(cp.build_european(book, after=solved(cp.build_european(book), solver)), solver)
    assert second.welfare() == pytest.approx(cp.prices(book, "decoupled").welfare)
    third = solved(cp.build_european(book, after=second), solver)
    assert third.distance() == pytest.approx(third.length() ** 2, rel=1e-5)
    assert third.welfare.expr() == pytest.approx(second.welfare(), abs=1e-3)


def test_what_the_papers_models_lack_is_refused():
    curtailable = random_book(1, curtailable=True)
    with pytest.raises(cp.InputError, match="one zone"):
        cp.build_european(random_book(0, zones=2))
    with pytest.raises(cp.InputError, match="clears steps, blocks and complex orders"):
        cp.build_european(cp.read("example:template"))
    with pytest.raises(cp.InputError, match="must have been solved"):
        cp.build_european(curtailable, after=cp.build_european(curtailable))
    with pytest.raises(cp.InputError, match="all or nothing"):
        cp.build_european(curtailable, after=solved(cp.build_european(curtailable)))
