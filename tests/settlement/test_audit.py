import ast
import inspect

import pandas as pd
import pytest

import clearprice as cp
from clearprice.settlement.audit import dispatch as main_module
from clearprice.settlement.audit import network as audit_network
from clearprice.settlement.audit import storage as audit_storage
from clearprice.settlement.audit import units as audit_units
from clearprice.settlement.audit.dispatch import audit
from markets import market, steps

UNIT = {
    "unit": "G",
    "node": "n",
    "min_output": 10,
    "no_load_cost": 7,
    "startup_cost": 100,
    "min_up": 2,
    "min_down": 2,
    "ramp_up": 30,
    "ramp_down": 30,
    "startup_limit": 20,
    "shutdown_limit": 25,
    "initial_status": -2,
}


def report(output, on=None, bought=None, **changes):
    """Audit one unit's output, sold to a buyer who takes up to 100 MW at 50."""
    case = market(
        bids=steps("buyer", "buy", [100] * len(output), 50),
        units=pd.DataFrame([UNIT | changes]),
        offers="unit,period,quantity,price\nG,,30,4\nG,,30,2",
        startup_costs="unit,hours_offline,cost\nG,3,150",
    )
    rows = {"node": "n", "period": range(1, len(output) + 1)}
    sold = pd.DataFrame(rows | {"participant": "G", "quantity": output, "on": on or [q > 0 for q in output]})
    taken = pd.DataFrame(
        rows | {"participant": "buyer", "quantity": [-q for q in bought or output], "on": None}
    )
    return audit(case, pd.concat([sold, taken]))


def test_a_feasible_dispatch_passes_and_is_valued_from_the_tables():
    found = report([0, 20, 45, 25, 0])
    assert found.violations == found.imbalances == []
    assert found.welfare == pytest.approx(50 * 90 - (2 * 75 + 4 * 15) - 3 * 7 - 150)


@pytest.mark.parametrize(
    ("output", "changes", "message"),
    [
        ([5, 10], {}, "period 1: below its minimum output"),
        ([20, 50, 61], {}, "period 3: above its maximum output"),
        ([21, 21], {}, "period 1: starts above its start-up limit"),
        ([20, 51], {}, "period 2: ramps up too fast"),
        ([20, 50, 19], {}, "period 3: ramps down too fast"),
        ([20, 26, 0], {}, "period 3: stops from above its shut-down limit"),
        ([20, 0], {}, "period 2: switched before its minimum up time"),
        ([20, 20, 0, 20], {}, "period 4: switched before its minimum down time"),
        ([20], {"initial_status": -1}, "period 1: switched before its minimum down time"),
        ([0], {"initial_status": 1}, "period 1: switched before its minimum up time"),
        ([20], {"initial_status": 5, "initial_output": 55}, "period 1: ramps down too fast"),
        ([0], {"must_run": True}, "period 1: off, though it must run"),
        ([20], {"on": [False]}, "period 1: output while off"),
        ([20], {"bought": [19]}, "period 1: out of balance by 1 MW"),
    ],
)
def test_each_broken_limit_is_found(output, changes, message):
    found = report(output, **changes)
    (violation,) = found.violations + found.imbalances
    assert violation.cause == message


@pytest.mark.parametrize(
    ("quantities", "message"),
    [({"B1": 50, "B2": 100, "curve": 100}, "block 'B1'"), ({"B1": 100, "curve": 150}, "bidder 'curve'")],
)
def test_blocks_and_bids_are_held_to_their_offers(quantities, message):
    quantities = quantities | {"demand": -250}
    rows = {"participant": list(quantities), "quantity": list(quantities.values())}
    dispatch = pd.DataFrame(rows | {"node": "system", "period": 1, "on": None})
    (violation,) = audit(cp.read("example:stevens-4"), dispatch).violations
    assert violation.whom == message


@pytest.mark.parametrize("module", [main_module, audit_network, audit_storage, audit_units])
def test_the_audit_imports_nothing_but_the_market(module):
    imports = [
        node.module
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.ImportFrom)
    ]
    allowed = ("clearprice.arrays", "clearprice.market", "clearprice.settlement.audit")
    assert [name for name in imports if name.startswith("clearprice") and not name.startswith(allowed)] == []
