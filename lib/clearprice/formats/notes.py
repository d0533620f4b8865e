"""The comments that explain a table to someone who fills it in.

They hold no comma or semicolon, at which a spreadsheet would split them.
"""

import pandas as pd

from clearprice.market.schema import TABLES

_ABOUT = {
    "bids": "One divisible step a row.",
    "units": "Generators that are committed on or off. Each has offers or a capacity and a marginal_cost.",
    "offers": (
        "A unit's steps from zero output. Rows add up: a row for one period comes on top of those for "
        "every period. To lower a unit's output use maximums."
    ),
    "startup_costs": "Dearer starts after longer times offline.",
    "minimums": "A unit's higher minimum output in single periods.",
    "storage": "It never charges and discharges at once.",
    "blocks": "Orders that are accepted over all their periods together. One row a period.",
    "lines": "DC lines and controllable links between the nodes.",
    "reserves": "Spinning reserve that the units must hold.",
    "weights": "Periods that count for other than period_hours.",
    "line_limits": "A line's limits in single periods in place of those in lines.",
    "maximums": "The most that a unit can produce in single periods. 0 is an outage.",
    "availability": "The share of its offers that a unit can produce in single periods.",
    "demand": "Firm demand in MW. One row a period and one column a node.",
    "complex_orders": "Sets of steps that are active for the whole day or not at all. One step a row.",
    "flow_limits": "The sum over nodes of factor times net export is at most the margin of a constraint.",
    "flow_factors": "How much net exports load each constraint. All nodes named here form one region.",
    "commitment_costs": "A unit's costs in one period in place of those in units. A cell may be empty.",
    "inflows": "What flows into storage for nothing. Any part of it may be spilled.",
    "storage_limits": "Limits in single periods in place of those in storage. A cell may be empty.",
    "converters": "Each takes power at one node and gives efficiency times as much at another.",
    "carriers": "What each participant burns or is. It changes no result.",
}
_MEANINGS = {
    "side": "buy or sell",
    "period": "counted from 1",
    "bids.price": "empty for a firm step that is always accepted",
    "bids.period": "empty for every period",
    "end_price": "the price at the last MW if it runs linearly from price at the first",
    "offers.period": "empty for every period",
    "min_output": "while on",
    "no_load_cost": "while on and besides the offers",
    "min_up": "the shortest run",
    "min_down": "the shortest rest",
    "ramp_up": "empty for no limit",
    "ramp_down": "empty for no limit",
    "startup_limit": "the most in the first period of a run",
    "shutdown_limit": "the most in the last period of a run",
    "startup_minimum": "the least in the first period of a run",
    "shutdown_minimum": "the least in the last period of a run",
    "ramps_only_while_on": "true if starts and stops are exempt from the ramps",
    "must_run": "true or false",
    "no_reserve": "true if it may hold no reserve",
    "initial_status": "time on (+) or off (-) before period 1",
    "initial_output": "before period 1",
    "units.capacity": "for a unit with no row in offers",
    "marginal_cost": "the price of that capacity",
    "availability": "from 0 to 1",
    "line_limits.capacity": "empty for no limit",
    "hours_offline": "the cost applies after at least this long",
    "power": "the most that it discharges",
    "charging_power": "empty for the same as power",
    "initial_charge": "empty for min_charge",
    "final_charge": "exactly this at the end or empty for any",
    "cyclic": "true to end with the charge that it starts with",
    "min_ratio": "the least part that can be accepted",
    "parent": "a block that must be accepted in at least the same ratio",
    "group": "the ratios of the blocks in one group add up to at most 1",
    "min_quantity": "the least that the order trades in this period while active",
    "fixed_term": "a cost that counts once if the order is active",
    "flow_limits.period": "empty for every period that has no row of its own",
    "flow_factors.period": "empty for every period that has no row of its own",
    "margin": "it may be negative",
    "factor": "a node with no row has 0",
    "from": "flow is positive from here",
    "lines.capacity": "empty for no limit",
    "reactance": "empty for a controllable link",
    "reverse_capacity": "empty for the same as capacity",
    "storage_hours": "empty for the same as hours",
    "charging_cost": "of what it takes from the grid",
    "spill_cost": "of the inflow that it spills",
    "holding_cost": "of the charge at the end of each period",
    "storage_limits.charging_power": "the most that it takes from the grid",
    "converters.from": "where it takes power",
    "converters.period": "empty for every period that has no row of its own",
    "converters.capacity": "the most that it takes",
    "converters.minimum": "the least that it takes and negative if it can run in reverse",
    "converters.marginal_cost": "of what it takes",
}
SETTINGS_NOTES = [
    "# Every table is optional: delete those that you do not need.",
    "# periods: how many there are. Delete this setting to take the last one that a table names.",
    "# price_floor and price_cap: they bound the prices of uniform and decoupled alone.",
    "# period_minutes: in place of period_hours. Add it for periods such as 5 or 10 minutes.",
    "# shortage_price and reserve_shortage_price: add them to let demand or reserve fall short at a cost.",
    "# currency: add it to have it shown with the results.",
    "# Further tables that you can add:",
    "#   demand: a column period and a column of firm demand for each node",
    "#   maximums: the columns unit and period and quantity for outages and lower limits",
    "#   availability: the columns unit and period and availability from 0 to 1 for wind and sun",
    "#   line_limits: the columns line and period and capacity for limits that change",
    "#   complex_orders: steps as in bids under the column order with min_quantity and fixed_term and ramps",
    "#   flow_limits: the columns constraint and period and margin for flow-based coupling",
    "#   flow_factors: the columns constraint and node and factor for the PTDFs of those constraints",
    "#   commitment_costs: the columns unit and period and no_load_cost or startup_cost or shutdown_cost",
    "#   inflows: the columns storage and period and quantity for reservoirs",
    "#   storage_limits: the columns storage and period and limits such as capacity or power",
    "#   converters: the columns converter and from and to and capacity and efficiency for links with losses",
    "#   carriers: the columns participant and carrier to group the plots",
]


def notes_on(table: str) -> list[str]:
    lines = [f"# {_ABOUT[table]}"]
    for column in TABLES[table]:
        meaning = _MEANINGS.get(f"{table}.{column.name}", _MEANINGS.get(column.name))
        if meaning or column.unit:
            unit = f" ({column.unit})" if column.unit else ""
            optional = "" if column.required else " [optional]"
            lines.append(f"# {column.name}{unit}{optional}" + (f": {meaning}" if meaning else ""))
    return lines


def as_typed(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table as a person would type it: without the optional columns that are all at their defaults."""
    unused = [
        column.name
        for column in TABLES[name]
        if not column.required
        and column.name in table
        and ((table[column.name] == column.default) | table[column.name].isna()).all()
    ]
    return table.drop(columns=unused)
