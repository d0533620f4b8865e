"""A MATPOWER, GO or pglib-uc file that is too large, or damaged so as to stall a parser, gets a message."""

import json

import pytest

import clearprice as cp
from clearprice.formats.case_limits import MAX_BYTES, MAX_GENERATORS, MAX_LINES, MAX_ROW_LENGTH

START = "mpc.baseMVA = 100;\nmpc.branch = [];\nmpc.bus = [1 3 0 0 0];\n"
NO_BIDS = '{"loads": [], "generators": []}'


@pytest.mark.parametrize("name", ["grid.m", "day.json", "case.raw", "case.json"])
def test_a_file_past_the_size_limit_is_refused(name, tmp_path):
    (tmp_path / "case.raw").write_text("")
    (tmp_path / "case.json").write_text(NO_BIDS)
    with (tmp_path / name).open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(cp.InputError, match=f"{name}: has 64,000,001 bytes, and the limit"):
        cp.read(tmp_path if name.startswith("case") else tmp_path / name)


@pytest.mark.parametrize(
    ("pattern", "piece", "count", "message"),
    [
        ("{}", "\r", MAX_LINES, "more than 1,000,000 lines"),
        ("mpc.gen = [{}];", "1;", MAX_LINES, "more than 1,000,000 rows"),
        ("mpc.gen = [{}];", "1 ", MAX_ROW_LENGTH + 1, "more than 10,000 numbers in a row"),
        ("mpc.gen = [{0}]; mpc.gencost = [{0}];", "1;", MAX_GENERATORS + 1, "more than 100,000 generators"),
        ("{}", "\n", 200_000, "mpc.gen is missing"),
        ("{}", "mpc.gen = [\n", 200_000, "a matrix that does not end"),
        ("{}", "mpc.", 200_000, "MATLAB code"),
    ],
)
def test_an_outsized_matpower_case_is_refused(pattern, piece, count, message, tmp_path):
    (tmp_path / "grid.m").write_text(START + pattern.format(piece * count), newline="")
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "grid.m")


@pytest.mark.parametrize(
    ("piece", "message"),
    [("x", "more than 10,000 characters in line 4"), ("x\n", "more, and reading stopped there")],
)
def test_an_outsized_go_case_is_refused(piece, message, tmp_path):
    (tmp_path / "case.raw").write_text("0, 100, 33\n\n\n" + piece * 200_000)
    (tmp_path / "case.json").write_text(NO_BIDS)
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path)


def test_a_number_too_large_for_a_float_is_refused(tmp_path):
    (tmp_path / "day.json").write_text(json.dumps({"time_periods": 10**400, "thermal_generators": {}}))
    with pytest.raises(cp.InputError, match=r"time_periods holds 1000.*, not a number"):
        cp.read(tmp_path / "day.json")
