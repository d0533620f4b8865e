import subprocess
import sys

import pandas as pd
import pytest

import clearprice as cp
from clearprice.market import first_periods, spelled_out
from clearprice.market.size import check_size
from markets import demand


def market_of(things, count, periods):
    names, always = [f"x{i}" for i in range(count)], demand(1).assign(period=None)
    columns = {
        "units": {"unit": names, "node": "n", "capacity": 1, "marginal_cost": 1},
        "storage": {"storage": names, "node": "n", "power": 1, "capacity": 1},
        "lines": {"line": names, "from": "n", "to": "m", "capacity": 1, "reactance": 1},
        "bids": always.iloc[0].to_dict() | {"participant": names},
    }
    return cp.Market(**{"bids": always, things: pd.DataFrame(columns[things])}, periods=periods)


@pytest.mark.parametrize("things", ["units", "storage", "lines", "bids"])
def test_a_vast_market_is_refused_with_the_limit_but_can_be_cut(things):
    case = market_of(things, 5000, 8760)
    with pytest.raises(cp.InputError, match=f"5,000 {things}.* 8,760 periods .* the limit is 20,000,000"):
        cp.clear(case)
    assert spelled_out(first_periods(case, 2)).periods == 2


def test_a_large_market_that_can_be_cleared_is_allowed():
    case = market_of("units", 10_000, 48)
    check_size(case, to_clear=True)
    assert len(spelled_out(case).offers) == 10_000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_market_that_cannot_fit_under_a_cap_on_memory_is_refused(tmp_path):
    cp.write(market_of("units", 1500, 10_000), tmp_path)
    command = ["sh", "-c", 'ulimit -v 4000000; "$0" -m clearprice compare "$1"', sys.executable, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert "1,500 units times 10,000 periods need at least" in result.stderr
    assert "GB of memory, and the limit here is" in result.stderr
