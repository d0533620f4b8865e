"""The audit finds each breach of the rules of linked blocks and complex orders."""

import pandas as pd
import pytest

import clearprice as cp
from clearprice.settlement.audit.dispatch import audit
from markets import table

BLOCKS = """block,side,period,quantity,price,min_ratio,parent,group
P,sell,1,10,5,0.2,,
empty,sell,1,0,5,0.5,P,
C,buy,2,20,7,0,empty,
A,sell,1,10,1,0.4,,g
B,sell,3,10,2,0.4,,g"""
ORDER = """order,side,period,quantity,price,min_quantity,fixed_term,ramp_up,ramp_down
X,buy,1,10,30,5,100,8,24
X,buy,1,10,50,5,100,8,24
X,buy,2,20,40,0,100,8,24"""


def audited(*rows, on=True):
    """Periods last half an hour, so the order may rise by 4 MW and fall by 12."""
    tables = {"blocks": table(BLOCKS).assign(node="n"), "complex_orders": table(ORDER).assign(node="n")}
    dispatch = pd.DataFrame(rows, columns=["participant", "period", "quantity"]).assign(node="n", on=on)
    return audit(cp.Market(**tables, periods=3, period_hours=0.5), dispatch)


def test_a_feasible_dispatch_is_valued_at_its_best_steps():
    report = audited(("P", 1, 5), ("C", 2, -2), ("A", 1, 6), ("B", 3, 4), ("X", 1, -15), ("X", 2, -12))
    assert not report.violations
    assert report.costs["X"] == pytest.approx(100 - (10 * 50 + 5 * 30 + 12 * 40) / 2)
    assert report.costs[["P", "C", "A", "B"]].tolist() == pytest.approx([12.5, -7, 3, 4])


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        ([("P", 1, 1)], "block 'P', neither rejected nor accepted"),
        ([("P", 2, 1)], "block 'P', neither rejected nor accepted"),
        ([("C", 2, -2)], "block 'P', its ratio is below"),
        ([("P", 1, 4), ("C", 2, -2)], "block 'P', its ratio is below"),
        ([("A", 1, 6), ("B", 3, 5)], "group 'g', its blocks' ratios add up to 1.1"),
        ([("X", 1, -4)], "period 1: it is active, and trades less than its minimum"),
        ([("X", 1, -21), ("X", 2, -10)], "period 1: that quantity is not on offer"),
        ([("X", 1, -5), ("X", 2, -10)], "period 2: its quantity changes by more than its ramp_up"),
        ([("X", 1, -13), ("X", 2, -13)], "period 3: its quantity changes by more than its ramp_down"),
    ],
)
def test_each_breach_is_found(rows, finding):
    (found,) = audited(*rows).violations
    assert finding in str(found)


def test_an_order_that_is_not_active_trades_nothing_and_costs_nothing():
    (found,) = audited(("X", 1, -5), on=False).violations
    assert str(found) == "complex order 'X', period 1: it trades, and is not active"
    assert audited(("X", 1, 0), on=False).costs["X"] == 0
