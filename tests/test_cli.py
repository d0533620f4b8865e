import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

import clearprice as cp

COMMAND = [sys.executable, "-m", "clearprice"]


def run(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_compare_prints_json_alone_and_saves_the_run(solver, tmp_path):
    options = [
        "--rules",
        "IP,elmp,chp",
        "--formulation",
        "plain",
        "--solver",
        solver,
        "--out",
        tmp_path,
        "--json",
    ]
    records = json.loads(run("compare", "example:stevens-3", *options).stdout)
    assert {record["rule"]: round(record["gloc"]) for record in records} == {
        "IP": 10670,
        "elmp": 12105,
        "chp": 3675,
    }
    fields = {
        "welfare",
        "welfare_bound",
        "mean_price",
        "lloc",
        "mwp",
        "budget_surplus",
        "seconds",
        "gloc_sellers",
    }
    assert fields <= records[0].keys()

    assert pd.read_csv(tmp_path / "summary.csv")["gloc"].tolist() == pytest.approx(
        [r["gloc"] for r in records]
    )
    assert pd.read_csv(tmp_path / "prices.csv").query("rule == 'IP'")["price"].tolist() == pytest.approx(
        [80] * 3 + [180]
    )
    assert pd.read_csv(tmp_path / "settlement.csv").query("rule == 'IP'")["gloc"].sum() == pytest.approx(
        10670
    )
    assert pd.read_csv(tmp_path / "dispatch.csv").query("participant == 'demand'")["quantity"].min() == -1300
    record = json.loads((tmp_path / "run.json").read_text())
    assert (len(record["input_hash"]), record["options"]["solver"]) == (64, solver)
    assert record["gap"] <= 1e-6
    assert record["versions"]["clearprice"] == cp.__version__


def test_prices_replaces_an_earlier_run_wholly_and_keeps_other_files(tmp_path):
    assert "10,670.00" in run("compare", "example:stevens-3", "--out", tmp_path).stdout
    (tmp_path / "notes.txt").write_text("mine")
    record = json.loads(
        run("prices", "example:stevens-1", "--rule", "chp", "--json", "--out", tmp_path).stdout
    )
    assert record["prices"] == [{"node": "system", "period": 1, "price": pytest.approx(50)}]
    assert (record["mean_price"], record["welfare_bound"]) == pytest.approx((50, 895_500))
    assert set(contents(tmp_path)) == {"notes.txt", "prices.csv", "summary.csv", "run.json", "report.html"}


def test_chp_prices_of_units_import_no_slow_library_but_numba():
    script = "import sys, clearprice.cli, clearprice as cp\n"
    script += "cp.prices(cp.read('example:stevens-3'), 'chp')\nprint(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    slow = {"pyomo", "matplotlib", "openpyxl", "pypsa", "dask", "scipy.spatial", "scipy.io", "scipy.optimize"}
    assert {"numba", *slow} & set(modules) == {"numba"}


def test_convert_keeps_reserves_and_they_are_priced_unless_dropped(tmp_path):
    assert run("convert", "pglib:rts_gmlc/2020-01-27", tmp_path / "case", "--periods", 2).returncode == 0
    assert cp.read(tmp_path / "case") == cp.read("pglib:rts_gmlc/2020-01-27", periods=2)
    record = json.loads(run("prices", tmp_path / "case", "--rule", "chp", "--json").stdout)
    assert [row["period"] for row in record["reserve_prices"]] == [1, 2]
    without = run("prices", tmp_path / "case", "--rule", "chp", "--no-reserves").stdout
    assert "Mean chp price" in without
    assert "Reserve" not in without


def test_cases_and_rules_are_listed():
    assert {"example:stevens-1", "pglib:ferc/2015-08-01_hw"} <= set(run("cases").stdout.split())
    assert {"ip", "elmp", "chp"} <= {record["rule"] for record in json.loads(run("rules", "--json").stdout)}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,buy,n,1,[red]lots,", "bids.csv, row 2, column quantity: '[red]lots'"),
        ("a,buy,n,3,5,", "period 3, node 'n'"),
    ],
)
def test_a_failed_run_says_why_and_writes_nothing(row, message, tmp_path):
    (tmp_path / "bids.csv").write_text(f"participant,side,node,period,quantity,price\n{row}\n")
    result = run("compare", tmp_path, "--json", "--out", tmp_path / "out")
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert list(contents(tmp_path)) == ["bids.csv"]


def test_a_users_own_file_is_not_overwritten(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    assert "choose another folder" in run("compare", "example:stevens-1", "--out", tmp_path).stderr
    assert contents(tmp_path) == {"prices.csv": b"mine"}


@pytest.mark.slow
def test_long_work_shows_progress_and_an_interrupt_harms_no_earlier_run(tmp_path):
    run("compare", "example:stevens-1", "--out", tmp_path)
    before = contents(tmp_path)
    arguments = ["compare", "pglib:ferc/2015-02-01_hw", "--no-reserves", "--out", tmp_path]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        progress = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert " s] " in progress
    assert process.returncode == -signal.SIGINT
    assert len(before) == 6
    assert contents(tmp_path) == before


def test_a_grid_case_as_a_day_ahead_market_reports_its_network(tmp_path):
    options = ["--day-ahead", "--periods", 2, "--rules", "join,0.9*ip+0.1*min_mwp", "--out", tmp_path]
    result = run("compare", "pglib:opf/case5_pjm", *options)
    assert result.stderr.count("Warning: pglib_opf_case5_pjm.m: read as a lossless DC market") == 1
    assert "false_signals" in result.stdout
    assert len(pd.read_csv(tmp_path / "flows.csv").query("rule == '0.9*ip+0.1*min_mwp'")) == 6 * 2


def test_markup_takes_its_options_and_reports_both_prices(tmp_path):
    options = ["--alpha", "0.5,1", "--delta", "0.9", "--balance", "weak", "--out", tmp_path, "--json"]
    record = json.loads(run("prices", "example:ahunbay2023-1", "--rule", "markup", *options).stdout)
    assert (record["alpha"], record["delta"], record["welfare"]) == (0.5, 0.9, pytest.approx(-32))
    assert record["prices"][0]["buyer_price"] == pytest.approx(1.5 * record["prices"][0]["price"])
    assert pd.read_csv(tmp_path / "prices.csv")["buyer_price"].tolist() == [
        record["prices"][0]["buyer_price"]
    ]


@pytest.mark.parametrize(
    ("option", "message"),
    [("--alpha=-1", "alpha is -1"), ("--delta=2", "delta is 2"), ("--node-limit=0", "node")],
)
def test_a_bad_option_of_markup_is_named(option, message):
    result = run("compare", "example:ahunbay2023-1", "--rules", "markup", option)
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_decoupled_reports_both_prices_and_its_measures(tmp_path):
    options = ["--rules", "uniform,Decoupled", "--absolute-gap", "0", "--out", tmp_path]
    assert "Welfare under uniform 151.00" in run("compare", "example:varga-2", *options).stdout
    summary, prices = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="rule") for name in ("summary", "prices")
    )
    assert summary["paradoxically_rejected"].to_dict() == {"uniform": 1, "Decoupled": 0}
    assert prices.loc["Decoupled", ["price", "buyer_price"]].to_numpy().tolist() == [[22, 15], [15, 24]]


def test_a_tilde_in_out_is_the_home_folder(tmp_path, monkeypatch):
    """A shell leaves the tilde of --out=~/run as it is."""
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert run("prices", "example:stevens-3", "--rule", "elmp", "--out=~/run").returncode == 0
    assert list(tmp_path.rglob("run.json")) == [tmp_path / "home/run/run.json"]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_name_that_the_terminal_cannot_encode_is_replaced_but_kept_in_json(encoding, tmp_path, monkeypatch):
    rows = "participant,side,node,period,quantity,price\na,buy,Łask,1,5,\nb,sell,Łask,1,9,7\n"
    (tmp_path / "bids.csv").write_text(rows, "utf-8")
    (tmp_path / "market.toml").write_text('currency = "zł"', "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    shown = run("prices", tmp_path, "--rule", "elmp").stdout
    assert "7.0000 z? per MWh" in shown
    assert "?ask" in shown
    assert (
        json.loads(run("prices", tmp_path, "--rule", "elmp", "--json").stdout)["prices"][0]["node"] == "Łask"
    )


def test_running_out_of_memory_gives_a_plain_message():
    script = "import clearprice.cli as cli\ncli.app = lambda: bytearray(2**60)\ncli.main()"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "not enough memory" in result.stderr


def test_convert_keeps_the_shortage_prices(tmp_path):
    run("convert", "example:template", tmp_path, "--shortage-price", 900, "--reserve-shortage-price", 80)
    assert cp.read(tmp_path) == cp.read("example:template").replace(
        shortage_price=900, reserve_shortage_price=80
    )


def test_importing_leaves_the_garbage_collector_as_the_caller_had_it():
    script = "import gc; gc.freeze(); import clearprice; print(gc.isenabled(), gc.get_freeze_count() > 1000)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "True"]
