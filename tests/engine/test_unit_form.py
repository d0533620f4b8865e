from functools import partial

import numpy as np
import pytest

import clearprice as cp
from clearprice.engine.participants import FREE, Auction, Form
from clearprice.models.unit import build_unit
from markets import (
    compile_built,
    random_fleet,
    with_limits_by_period,
    with_rare_columns,
    with_reserves,
    with_weights,
)


def assert_is_the_pyomo_model(units, members, formulation):
    binaries = np.zeros(units.shape, np.int8)
    binaries[members] = FREE
    ours, reserve, forms = units._full_form(binaries, formulation), units.holds_reserve, {}
    for unit in members:
        build = partial(
            build_unit, data=units.in_plain_data(unit), formulation=formulation, holds_reserve=reserve
        )
        forms[unit] = compile_built(build, units.goods, reserve)
    compiled = Form.of_members(forms, len(units.goods), units.shape)
    for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper"):
        np.testing.assert_allclose(getattr(ours.programme, name), getattr(compiled.programme, name), 1e-13)
    assert np.array_equal(ours.owner, compiled.owner)
    assert abs(ours.programme.matrix - compiled.programme.matrix).max() < 1e-10
    assert abs(ours.injection - compiled.injection).max() < 1e-10


@pytest.mark.parametrize("formulation", ["tight", "plain"])
@pytest.mark.parametrize("seed", range(48))
def test_the_arrays_are_the_pyomo_model_entry_by_entry(seed, formulation):
    market, _ = random_fleet(seed, periods=1 + seed % 13)
    for bit, extra in enumerate((with_rare_columns, with_reserves, with_weights, with_limits_by_period)):
        market = extra(market, seed) if seed >> bit & 1 else market
    assert_is_the_pyomo_model(Auction(market).groups[-1], [0, 2, 3, 4, 5, 7], formulation)


@pytest.mark.parametrize("case", ["ferc/2015-07-01_hw", "ca/Scenario400_reserves_5", "rts_gmlc/2020-01-27"])
def test_the_same_holds_for_published_units(case):
    units = Auction(cp.read(f"pglib:{case}")).groups[-1]
    assert_is_the_pyomo_model(units, list(range(0, len(units), len(units) // 10)), "tight")
