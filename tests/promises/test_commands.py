"""Every command, flag and JSON field of release 0.1.0."""

import json
from pathlib import Path

import pytest

import clearprice as cp
from promises.command_line import command

TEMPLATE = Path(__file__).parent / "released/template"
PRICING = {"rule", "welfare_bound", "mean_price", "seconds"}
OUTCOME = PRICING | {
    *("welfare", "gloc", "lloc", "mwp", "mwp_in_gloc", "mwp_outside_gloc", "foregone", "buyer_payments"),
    *(f"{loss}_{party}" for loss in ("gloc", "lloc", "mwp") for party in ("buyers", "sellers", "network")),
    *("share_of_sellers_with_gloc", "mean_gloc_of_sellers_with_gloc", "budget_surplus"),
    *("congestion_rent", "binding_lines", "false_signals"),
}
MARKUP = OUTCOME | {"alpha", "delta", "fractional_commitments", "oversupply"}
BOOK = OUTCOME | {
    *("paradoxically_rejected", "rejection_opportunity_cost", "traded", "bidder_surplus"),
    *("total_revenue", "unproven"),
}
UNIT_RULES = ["ip", "elmp", "chp", "min_mwp", "join", "aic", "mmwp_min_norm", "mmwp_elmp"]
BOOK_RULES = ["uniform", "decoupled", "decoupled_surplus"]
READING = ["--periods", 2, "--no-reserves", "--day-ahead", "--seed", 3, "--limits", "physical"]
SOLVING = [
    *("--gap", 1e-5, "--absolute-gap", 0.1, "--time-limit", 100, "--node-limit", 1000),
    *("--formulation", "plain", "--solver", "highs", "--alpha", "0,2", "--search-alpha"),
    *("--rounding", "milp", "--delta", "0.5,1", "--balance", "weak"),
]


def printed_json(*arguments):
    run = command(*arguments, "--json")
    assert run.code == 0
    return json.loads(run.output)


def test_compare_gives_a_record_for_each_rule():
    rules = [*UNIT_RULES, "0.9*ip+0.1*min_mwp", "markup"]
    records = printed_json("compare", "example:stevens-3", "--rules", ",".join(rules))
    assert [record["rule"] for record in records] == rules
    assert all(record.keys() >= OUTCOME and record["welfare"] < 0 for record in records)
    assert records[-1].keys() >= MARKUP
    assert (records[2]["welfare"], records[2]["gloc"]) == pytest.approx((-267550, 3674.6667))


def test_compare_has_the_same_default_rules_and_the_fields_of_reserves():
    records = printed_json("compare", TEMPLATE)
    assert [record["rule"] for record in records] == ["ip", "elmp", "chp"]
    assert records[0].keys() >= OUTCOME | {"mean_reserve_price", "reserve_payments"}


def test_compare_gives_the_fields_of_an_order_book():
    records = printed_json("compare", "example:varga-2", "--rules", ",".join(BOOK_RULES))
    assert all(record.keys() >= BOOK for record in records)
    assert [record["welfare"] for record in records[:2]] == pytest.approx([151, 175])


def test_prices_gives_one_record_with_rows_of_prices():
    record = printed_json("prices", TEMPLATE, "--rule", "chp")
    assert record.keys() >= PRICING | {"prices", "reserve_prices", "mean_reserve_price"}
    places = [(node, period) for node in ("north", "south") for period in range(1, 7)]
    assert [(row["node"], row["period"]) for row in record["prices"]] == places
    assert sum(row["price"] for row in record["prices"]) / 12 == pytest.approx(record["mean_price"])
    assert [row["period"] for row in record["reserve_prices"] if row["price"] >= 0] == [1, 2, 3, 4, 5, 6]

    record = printed_json("prices", "example:stevens-3", "--rule", "markup")
    assert record.keys() >= MARKUP
    first = record["prices"][0]
    assert first["buyer_price"] == pytest.approx((1 + record["alpha"]) * first["price"])


@pytest.mark.parametrize("start", [("compare", "--rules", "markup"), ("prices", "--rule", "markup")])
def test_every_flag_reaches_the_run(start, tmp_path):
    run = command(*start, "example:stevens-1", *READING, *SOLVING, "--out", tmp_path)
    assert run.code == 0
    assert "markup" in run.output
    options = json.loads((tmp_path / "run.json").read_bytes())["options"]
    reading = {"periods": 2, "reserves": False, "day_ahead": True, "seed": 3, "limits": "physical"}
    solving = {"gap": 1e-5, "absolute_gap": 0.1, "time_limit": 100, "node_limit": 1000, "solver": "highs"}
    markup = {"alphas": [0, 2], "search_alpha": True, "rounding": "milp", "deltas": [0.5, 1]}
    assert options.items() >= (reading | solving | {"formulation": "plain"}).items()
    assert options["markup"].items() >= (markup | {"balance": "weak"}).items()


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_convert_writes_tables_and_replaces_them_only_when_asked(name, tmp_path):
    out = tmp_path / name
    assert command("convert", "example:template", out).code == 0
    assert command("convert", "example:stevens-1", out).code == 1
    assert command("convert", "example:stevens-1", out, *READING, "--overwrite").code == 0
    assert cp.read(out) == cp.read("example:stevens-1", periods=2, day_ahead=True, seed=3)


def test_the_lists_and_the_version():
    rules = printed_json("rules")
    assert {record["rule"] for record in rules} >= {*UNIT_RULES, "markup", *BOOK_RULES}
    assert rules[0].keys() >= {"rule", "description", "minimises"}
    examples = [
        *(f"ahunbay2022-{number}" for number in (2, 3, 4, 5)),
        *(f"ahunbay2023-{number}" for number in (1, 2, 3)),
        *(f"stevens-{number}" for number in (1, 2, 3, 4, "proposition-12")),
        *("template", "varga-1", "varga-1-block", "varga-2"),
    ]
    cases = {f"example:{name}" for name in examples} | {"pglib:ferc/2015-08-01_hw", "pglib:opf/case5_pjm"}
    assert {record["case"] for record in printed_json("cases")} >= cases
    assert set(command("cases").output.split()) >= cases
    assert "chp" in command("rules").output
    assert command("--version") == (0, f"{cp.__version__}\n")


def test_a_fault_exits_with_1_and_a_command_line_that_cannot_be_parsed_with_2():
    assert command("compare", "example:none").code == 1
    assert command("compare", "example:stevens-1", "--limits", "blocks").code == 1
    assert command("compare", "example:stevens-1", "--limits", "none").code == 2
