import logging
import math
import time

import pytest

import clearprice as cp
from clearprice.progress import Standing, report
from clearprice.report.terminal import SLOW_SECONDS, _Progress


@pytest.fixture
def display(caplog):
    handler, log = _Progress(), logging.getLogger("clearprice")
    log.addHandler(handler)
    with caplog.at_level(logging.INFO, "clearprice"):
        yield handler
    log.removeHandler(handler)


@pytest.mark.parametrize(
    ("standing", "text"),
    [
        (Standing(55_086_335.47, 55_084_607.89), "Cost 55,086,335, gap 1,728 (0.0031%)"),
        (Standing(-200, -212.5), "Welfare 200.00, gap 12.50 (6.2%)"),
        (Standing(10, 10 + 1e-9), "Cost 10.00, gap 0.00 (0%)"),
        (Standing(0, -3), "Cost 0.00, gap 3.00"),
        (Standing(math.inf, 5), "No dispatch yet"),
    ],
)
def test_a_standing_gives_the_gap_in_money_and_as_a_share(standing, text):
    assert str(standing) == text


def test_the_line_counts_the_time_left_down_and_fits_a_terminal(display):
    now = time.monotonic()
    report("proving, node 12,345", now + 600, Standing(55_086_335.47, 55_084_607.89))
    line = display.line(now + 100)
    assert line == "[ 100 s] Cost 55,086,335, gap 1,728 (0.0031%); 500 s left; proving, node 12,345"
    assert len(line) <= 80
    assert "out of time" in display.line(now + 601)
    logging.getLogger("clearprice").info("Pricing under %s", "ip")
    assert display.line(now + 100) == "[ 100 s] Pricing under ip"


def test_a_slow_proof_says_once_which_gap_it_has_met(display):
    report("diving", math.inf, Standing(math.inf, 0))
    assert display.advice(time.monotonic() + 2 * SLOW_SECONDS) is None
    report("proving", math.inf, Standing(1e6, 1e6 - 31.01))
    assert display.advice(time.monotonic()) is None
    late = time.monotonic() + SLOW_SECONDS
    assert display.advice(late) == "The proof is going slowly. It has already met --gap 3.2e-05."
    assert display.advice(late) is None


def test_an_order_book_is_advised_on_its_own_option():
    assert Standing(-5e9, -5e9 - 1141.45, is_absolute=True).option_met() == "--absolute-gap 1200"


def standings(caplog):
    return [record.standing for record in caplog.records if getattr(record, "standing", None)]


def test_every_standing_of_a_search_brackets_the_optimum(caplog):
    market = cp.read("pglib:rts_gmlc/2020-01-27", periods=14, reserves=False)
    with caplog.at_level(logging.INFO, "clearprice"):
        optimum = -cp.clear(market).welfare
    assert any(standing.cost < math.inf for standing in standings(caplog))
    assert all(own.bound - 0.01 <= optimum <= own.cost * (1 + 1e-6) for own in standings(caplog))


def test_so_does_every_standing_of_an_order_book(caplog):
    with caplog.at_level(logging.INFO, "clearprice"):
        optimum = -cp.prices(cp.order_book(blocks=524, seed=1), "uniform").welfare
    assert standings(caplog)
    assert all(own.bound - 0.02 <= optimum <= own.cost + 0.02 for own in standings(caplog))
