import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from markets import market, random_market


@pytest.fixture(scope="module")
def allocation():
    """Half an hour in which G makes 50 MW and the wind 10, for a load of 40 firm and 20 priced."""
    return cp.clear(
        market(
            0.5,
            bids="""\
                participant,side,node,period,quantity,price
                load,buy,n,1,40,
                load,buy,n,1,20,100
                wind,sell,n,1,10,""",
            units="unit,node,min_output,no_load_cost\nG,n,30,600\nidle,n,80,0",
            offers="unit,period,quantity,price\nG,,80,20\nidle,,80,24",
        )
    )


def test_each_figure_by_hand(allocation):
    settlement = cp.settle(allocation, pd.DataFrame({"n": [26.0]}, index=[1]))
    figures = ["energy", "receipts", "cost", "profit", "gloc", "lloc", "mwp"]
    assert settlement.loc["load", figures].tolist() == pytest.approx([-30, -780, -1000, 740, 0, 0, 0])
    assert settlement.loc["wind", figures].tolist() == pytest.approx([5, 130, 0, 130, 0, 0, 0])
    assert settlement.loc["G", figures].tolist() == pytest.approx([25, 650, 800, -150, 150, 90, 150])
    assert settlement.loc["idle", figures].tolist() == pytest.approx([0, 0, 0, 0, 80, 0, 0])


@pytest.mark.parametrize(
    "prices",
    [pd.DataFrame({"n": [1.0]}), pd.DataFrame({"m": [1.0]}, [1]), pd.DataFrame({"n": [np.nan]}, [1]), [3]],
)
def test_prices_that_do_not_fit_are_refused(allocation, prices):
    with pytest.raises(cp.InputError, match="a row for each period from 1 to 1"):
        cp.settle(allocation, prices)


@pytest.mark.parametrize("seed", range(8))
def test_the_accounts_add_up(seed):
    for outcome in cp.compare(random_market(seed)).outcomes.values():
        settlement = outcome.settlement
        assert -settlement["cost"].sum() == pytest.approx(outcome.welfare)
        assert outcome.budget_surplus == pytest.approx(-outcome.mwp, abs=1e-6)
        assert (settlement["gloc"] >= settlement["lloc"] - 1e-6).all()
        assert (settlement["lloc"] >= 0).all()
        assert settlement.loc["trader", "side"] == "both"


def test_a_market_cannot_be_settled_before_it_is_cleared():
    case = cp.read("example:stevens-3")
    with pytest.raises(cp.InputError, match="settle takes the Allocation"):
        cp.settle(case, cp.prices(case, "chp").prices)
