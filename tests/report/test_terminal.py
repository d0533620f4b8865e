import json
import re

import pandas as pd
import pytest
from rich.cells import cell_len
from typer.testing import CliRunner

import clearprice as cp
from clearprice.cli import app
from clearprice.report.printed import LEGEND
from clearprice.report.screen import print_table, wrapped

BIDS = ["participant", "side", "node", "period", "quantity", "price"]


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.exception
    return result


def shown(*arguments):
    """The output with its line breaks and padding undone, once it is known to fit."""
    lines = run(*arguments).stdout.splitlines()
    assert [line for line in lines if cell_len(line) > 80 and "/" not in line] == []
    return " ".join(" ".join(lines).split())


def written(folder, bids, **others):
    cp.write(cp.Market(bids=pd.DataFrame(bids, columns=BIDS), **others), folder / "case")
    return folder / "case"


@pytest.mark.parametrize(
    "command", [[], ["compare"], ["prices"], ["check"], ["convert"], ["cases"], ["rules"]]
)
def test_the_help_fits_and_gives_flags_no_type(command):
    text = shown(*command, "--help")
    assert "--help" in text
    assert "bool" not in text.lower()


def test_the_rules_are_listed_in_words():
    assert "chp Convex hull pricing" in shown("rules")


def test_firm_demand_has_a_cost_and_each_mechanism_its_own():
    text = shown("compare", "example:stevens-3", "--rules", "ip,chp")
    assert "Total cost 267,550.00 (proven optimal)" in text
    assert LEGEND in text
    text = shown("compare", "example:stevens-3", "--rules", "ip,chp,markup")
    assert "Total cost under ip and chp 267,550.00" in text
    assert "Total cost under markup" in text
    assert "Welfare" not in text
    assert "cost at least 263,875.33" in shown("prices", "example:stevens-3", "--rule", "chp")


def test_priced_demand_has_a_welfare_unless_most_is_firm():
    assert "Net cost 46,099.74 (proven optimal)" in shown("compare", "example:template", "--rules", "ip")
    text = shown("compare", "example:varga-2", "--rules", "uniform,decoupled_surplus,chp")
    assert "Welfare under uniform 151.00" in text


def test_huge_sums_long_names_and_labels_fit_with_no_digit_lost(tmp_path):
    node = "東京" * 15 + "x" * 40
    bids = [
        (who, side, node, t, 9e5, price)
        for t in (1, 2)
        for who, side, price in (("a", "buy", 987654321), ("b", "sell", 123456789))
    ]
    case = written(tmp_path, bids, period_labels=["2026-03-29 01:00+01:00", "2026-03-29 03:00+02:00"])
    lines = run("prices", case, "--rule", "ip", "--price-ranges").stdout.split("\n\n")
    tables = "\n".join(part for part in lines if part.startswith("node"))
    assert max(map(cell_len, tables.splitlines())) <= 80
    assert tables.count("987,654,321.0000") == 2
    assert tables.count("東") % 15 == 0


def test_a_wide_table_is_printed_in_parts_that_repeat_its_key(capsys):
    print_table([{"rule": "ip"} | {f"figure_{n}": 1e12 + n for n in range(6)}])
    parts = [part.splitlines() for part in capsys.readouterr().out.strip().split("\n\n")]
    assert [part[2].split() for part in parts] == [
        ["ip", *(f"1,000,000,000,00{n}.00" for n in own)] for own in ((0, 1, 2), (3, 4, 5))
    ]


def test_a_run_says_where_it_wrote(tmp_path):
    text = shown("compare", "example:stevens-1", "--out", tmp_path / "run")
    assert f"to the folder {tmp_path / 'run'}" in text
    assert all(path.name in text for path in (tmp_path / "run").iterdir())
    result = run("prices", "example:stevens-1", "--rule", "chp", "--json", "--out", tmp_path / "run")
    assert json.loads(result.stdout)["rule"] == "chp"
    assert str(tmp_path / "run") in result.stderr


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        (
            "--rounding milp --alpha 0.1",
            "--alpha and --rounding had no effect: they apply only to the rule markup.",
        ),
        ("--rules markup --rounding milp --delta 0.5", "--delta had no effect: it applies only to threshold"),
        ("--rules ip --formulation plain", "--formulation had no effect"),
        ("--rules ip --absolute-gap 5", "--absolute-gap had no effect"),
        ("--rules markup --time-limit 5", "--time-limit had no effect"),
        ("--seed 3", "--seed had no effect"),
        ("--reserve-shortage-price 9", "--reserve-shortage-price had no effect"),
    ],
)
def test_an_option_that_had_no_effect_gets_a_note(options, remark):
    assert remark in shown("compare", "example:stevens-3", *options.split())


def test_the_note_on_an_option_leaves_json_alone_and_names_the_gap_of_an_order_book():
    result = run("prices", "example:varga-2", "--rule", "uniform", "--gap", 0.1, "--json")
    assert json.loads(result.stdout)["rule"] == "uniform"
    assert re.search("--gap had no effect.*--absolute-gap", result.stderr)


def test_check_and_convert_note_an_option_that_had_no_effect(tmp_path):
    assert "--seed had no effect" in shown("check", "example:template", "--seed", 3)
    text = shown("convert", "example:varga-2", tmp_path / "book", "--shortage-price", 900)
    assert "--shortage-price had no effect: it applies only to a market with firm demand." in text


def test_options_that_applied_get_no_note():
    prices = "--shortage-price 900 --reserve-shortage-price 9"
    assert "no effect" not in shown("check", "example:template", *prices.split())
    options = "--rules markup,ip+elmp --rounding iterative --delta 0.5 --formulation plain --gap 0.01"
    assert "no effect" not in shown("compare", "example:stevens-3", *options.split())


def test_the_code_in_a_message_is_not_broken_into_lines(tmp_path):
    path = tmp_path / f"{'long ' * 12}name.json"
    path.write_text('{"_class": "pandapowerNet"}')
    with pytest.raises(cp.InputError) as error:
        cp.read(path)
    lines = wrapped(str(error.value)).splitlines()
    assert f'    net = pandapower.from_json("{path.as_posix()}")' in lines
    assert all(len(line) <= 80 for line in lines if "/" not in line)


@pytest.mark.parametrize(("second_price", "is_noted"), [(50, True), (51, False)])
def test_traders_that_can_pass_energy_between_them_get_a_note(second_price, is_noted, tmp_path):
    bids = [("town", "buy", "n", 1, 10, 90), ("plant", "sell", "n", 1, 5, 50)]
    for name, price in (("east", 50), ("west", second_price)):
        bids += [(name, side, "n", 1, 100, price) for side in ("buy", "sell")]
    case, note = written(tmp_path, bids), "In 1 period, traders such as 'east' and 'west' both buy and sell"
    assert (note in shown("check", case)) == is_noted
    assert (note in shown("compare", case, "--rules", "ip")) == is_noted


def test_check_shows_what_was_understood_and_solves_nothing(monkeypatch):
    monkeypatch.delattr("highspy.Highs")
    text = shown("check", "example:template")
    assert "Periods 6 of 1 h. Zones 2, named north and south." in text
    assert "Firm demand is 200 to 470 MW" in text
    assert "Capacity covers firm demand in every period." in text
    assert text.endswith("Nothing was ignored.")


def test_check_takes_the_options_of_reading():
    assert "Periods 2 of 1 h" in shown("check", "example:template", "--periods", 2)


@pytest.mark.parametrize(
    ("line", "supply", "finding"),
    [
        (30, 200, "In b, firm demand exceeds capacity and imports by 60 MW in period 2."),
        (500, 80, "In a and b together, firm demand exceeds capacity by 10 MW in period 2."),
    ],
)
def test_check_finds_a_certain_shortage_and_lists_what_it_ignored(line, supply, finding, tmp_path):
    bids = [("town", "buy", "b", 1, 20, None), ("town", "buy", "b", 2, 100, None)]
    bids += [("near", "sell", "b", None, 10, 5), ("far", "sell", "a", None, supply, 1)]
    lines = pd.DataFrame(
        {"line": ["l"], "from": "b", "to": "a", "capacity": 1, "reverse_capacity": line, "reactance": None}
    )
    case = written(tmp_path, bids, lines=lines)
    (case / "weather.csv").write_text("sun,rain\n1,2\n")
    text = shown("check", case)
    assert finding in text
    assert "So the market is infeasible" in text
    assert "'weather.csv'" in text.partition("Ignored, assumed or doubtful:")[2]
    assert "infeasible" not in shown("check", case, "--shortage-price", 100)
    with pytest.raises(cp.InfeasibleError), pytest.warns(cp.ClearpriceWarning):
        cp.clear(cp.read(case))


def test_check_finds_too_little_capacity_for_the_reserve(tmp_path):
    market = cp.read("example:template")
    cp.write(market.replace(reserves=market.reserves.assign(quantity=100)), tmp_path / "case")
    assert "the capacity that firm demand leaves by 40 MW in period 4." in shown("check", tmp_path / "case")
