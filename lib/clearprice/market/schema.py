"""The market tables: each column's type, unit, default and range.

Validation, the readers, the writers and a test of the docs all work from these schemas.
"""

import math
from dataclasses import dataclass
from typing import Literal

# The newest version of the files. A market that version 1 can hold is written as version 1.
FORMAT_VERSION = 2
MAX_PERIODS = 10_000
MAX_ROWS = 10_000_000
# Past this size, a solver's absolute tolerances are lost in rounding.
MAX_MAGNITUDE = 1e12
# MW. Sums of steps miss the limits that they were cut from by a rounding error.
ROUNDING = 1e-9

# The power that a reactance is per unit of. It matters only beside a phase shift.
BASE_MVA = 100.0
# The participant that the lines and the flow-based constraints make up.
NETWORK = "network"
# The participant that buys the reserve requirement.
RESERVES = "reserves"
# The participants that supply what is short of firm demand and of reserve, where a setting gives their price.
SHORTAGE = "shortage"
RESERVE_SHORTAGE = "reserve shortage"
SHORTAGE_PRICES = {"shortage_price": SHORTAGE, "reserve_shortage_price": RESERVE_SHORTAGE}

Kind = Literal["name", "side", "period", "number", "flag"]


@dataclass(frozen=True)
class Column:
    """A column is required if it must be in the header, and its cells may be empty if it has a default."""

    name: str
    kind: Kind
    unit: str = ""
    required: bool = True
    default: float | None = None
    least: float = -MAX_MAGNITUDE
    most: float = MAX_MAGNITUDE


def _optional(name: str, unit: str, default: float, least: float = 0, most: float = MAX_MAGNITUDE) -> Column:
    return Column(name, "number", unit, required=False, default=default, least=least, most=most)


def _optional_name(name: str) -> Column:
    """A name that may be absent, and is then the empty string."""
    return Column(name, "name", required=False)


_NODE = Column("node", "name")
_SIDE = Column("side", "side")
_UNIT = Column("unit", "name")
_PERIOD = Column("period", "period")
_PERIOD_OR_ALL = Column("period", "period", default=math.nan)
_OPTIONAL_PERIOD = Column("period", "period", required=False, default=math.nan)
_STORAGE = Column("storage", "name")
_QUANTITY = Column("quantity", "number", "MW", least=0)
_MUST_RUN = Column("must_run", "flag", required=False, default=0)
_PRICE = Column("price", "number", "per MWh")
_LINE_CAPACITY = Column("capacity", "number", "MW", default=math.inf)
_REVERSE_CAPACITY = _optional("reverse_capacity", "MW", math.nan, least=-MAX_MAGNITUDE, most=math.inf)
# Besides its period, the table `demand` has one such column for each node, under the node's name.
NODE_DEMAND = Column("node", "number", "MW", default=math.nan, least=0)

TABLES: dict[str, tuple[Column, ...]] = {
    "bids": (
        Column("participant", "name"),
        _SIDE,
        _NODE,
        _PERIOD_OR_ALL,
        _QUANTITY,
        Column("price", "number", "per MWh", default=math.nan),
        _optional("end_price", "per MWh", math.nan, least=-MAX_MAGNITUDE),
    ),
    "units": (
        _UNIT,
        _NODE,
        _optional("min_output", "MW", 0),
        _optional("no_load_cost", "per hour", 0, least=-MAX_MAGNITUDE),
        _optional("startup_cost", "per start", 0),
        _optional("min_up", "hours", 0),
        _optional("min_down", "hours", 0),
        _optional("ramp_up", "MW per hour", math.inf),
        _optional("ramp_down", "MW per hour", math.inf),
        _optional("startup_limit", "MW", math.inf),
        _optional("shutdown_limit", "MW", math.inf),
        _MUST_RUN,
        _optional("initial_status", "hours", math.nan, least=-MAX_MAGNITUDE),
        _optional("initial_output", "MW", math.nan),
        _optional("shutdown_cost", "per stop", 0),
        _optional("startup_minimum", "MW", 0),
        _optional("shutdown_minimum", "MW", 0),
        Column("ramps_only_while_on", "flag", required=False, default=0),
        _optional("capacity", "MW", math.nan),
        _optional("marginal_cost", "per MWh", math.nan, least=-MAX_MAGNITUDE),
        Column("no_reserve", "flag", required=False, default=0),
    ),
    "offers": (_UNIT, _PERIOD_OR_ALL, _QUANTITY, _PRICE),
    "startup_costs": (
        _UNIT,
        Column("hours_offline", "number", "hours", least=0),
        Column("cost", "number", "per start", least=0),
    ),
    "minimums": (_UNIT, _PERIOD, _QUANTITY, _MUST_RUN),
    "storage": (
        _STORAGE,
        _NODE,
        Column("power", "number", "MW", least=0),
        Column("capacity", "number", "MWh", least=0),
        _optional("charging_power", "MW", math.nan),
        _optional("charging_efficiency", "share", 1, most=1),
        _optional("discharging_efficiency", "share", 1, most=1),
        _optional("standing_loss", "share per hour", 0, most=1),
        _optional("discharging_cost", "per MWh", 0, least=-MAX_MAGNITUDE),
        _optional("min_charge", "MWh", 0),
        _optional("initial_charge", "MWh", math.nan),
        _optional("final_charge", "MWh", math.nan),
        Column("cyclic", "flag", required=False, default=0),
        _optional("charging_cost", "per MWh", 0, least=-MAX_MAGNITUDE),
        _optional("spill_cost", "per MWh", 0),
        _optional("holding_cost", "per MWh and hour", 0, least=-MAX_MAGNITUDE),
    ),
    "blocks": (
        Column("block", "name"),
        _SIDE,
        _NODE,
        _PERIOD,
        _QUANTITY,
        _PRICE,
        _optional("min_ratio", "share", 1, most=1),
        _optional_name("parent"),
        _optional_name("group"),
    ),
    "lines": (
        Column("line", "name"),
        Column("from", "name"),
        Column("to", "name"),
        _LINE_CAPACITY,
        Column("reactance", "number", "per unit", default=math.nan),
        _optional("phase_shift", "degrees", 0, least=-360, most=360),
        _REVERSE_CAPACITY,
    ),
    "reserves": (_PERIOD, _QUANTITY),
    "weights": (
        _PERIOD,
        Column("hours", "number", "hours", least=0),
        _optional("storage_hours", "hours", math.nan),
    ),
    "line_limits": (Column("line", "name"), _PERIOD, _LINE_CAPACITY, _REVERSE_CAPACITY),
    "maximums": (_UNIT, _PERIOD, _QUANTITY),
    "availability": (_UNIT, _PERIOD, Column("availability", "number", "share", least=0, most=1)),
    "demand": (_PERIOD,),
    "complex_orders": (
        Column("order", "name"),
        _SIDE,
        _NODE,
        _PERIOD,
        _QUANTITY,
        _PRICE,
        _optional("min_quantity", "MW", 0),
        _optional("fixed_term", "money", 0),
        _optional("ramp_up", "MW per hour", math.inf),
        _optional("ramp_down", "MW per hour", math.inf),
    ),
    "flow_limits": (Column("constraint", "name"), _PERIOD_OR_ALL, Column("margin", "number", "MW")),
    "flow_factors": (
        Column("constraint", "name"),
        _OPTIONAL_PERIOD,
        _NODE,
        Column("factor", "number", "share"),
    ),
    "commitment_costs": (
        _UNIT,
        _PERIOD,
        _optional("no_load_cost", "per hour", math.nan, least=-MAX_MAGNITUDE),
        _optional("startup_cost", "per start", math.nan),
        _optional("shutdown_cost", "per stop", math.nan),
    ),
    "inflows": (_STORAGE, _PERIOD, _QUANTITY),
    "storage_limits": (
        _STORAGE,
        _PERIOD,
        _optional("min_charge", "MWh", math.nan),
        _optional("capacity", "MWh", math.nan),
        _optional("power", "MW", math.nan),
        _optional("charging_power", "MW", math.nan),
    ),
    "converters": (
        Column("converter", "name"),
        Column("from", "name"),
        Column("to", "name"),
        _OPTIONAL_PERIOD,
        Column("capacity", "number", "MW"),
        _optional("minimum", "MW", 0, least=-MAX_MAGNITUDE),
        _optional("efficiency", "share", 1),
        _optional("marginal_cost", "per MWh", 0, least=-MAX_MAGNITUDE),
    ),
    "carriers": (Column("participant", "name"), Column("carrier", "name")),
}

# The column that names the participant, in each table that declares participants.
PARTICIPANT_COLUMNS = {
    "bids": "participant",
    "units": "unit",
    "storage": "storage",
    "blocks": "block",
    "complex_orders": "order",
    "converters": "converter",
}
# The tables that say more about the units.
UNIT_DETAILS = ("offers", "startup_costs", "minimums", "maximums", "availability", "commitment_costs")
# The tables that say more about storage.
STORAGE_DETAILS = ("inflows", "storage_limits")
# The table that lists the names in the first column of each of these.
DECLARED_IN = {
    **dict.fromkeys(UNIT_DETAILS, "units"),
    **dict.fromkeys(STORAGE_DETAILS, "storage"),
    "line_limits": "lines",
}
# The columns of `units` that make one offer, for a unit that has no row in `offers`.
OFFER_COLUMNS = ("capacity", "marginal_cost")

# What version 1 of the files lacks.
VERSION_2_TABLES = (
    *("line_limits", "maximums", "availability", "demand"),
    *("complex_orders", "flow_limits", "flow_factors"),
    *("commitment_costs", "inflows", "storage_limits", "converters", "carriers"),
)
VERSION_2_COLUMNS = {
    "units": (*OFFER_COLUMNS, "no_reserve"),
    "minimums": ("must_run",),
    "bids": ("end_price",),
    "blocks": ("parent", "group"),
    "storage": ("charging_cost", "spill_cost", "holding_cost"),
}

VERSION_1_SETTINGS = ("periods", "period_hours", "price_floor", "price_cap")
SETTINGS = (*VERSION_1_SETTINGS, *SHORTAGE_PRICES, "currency", "timezone", "period_labels")


def _synonyms(**columns: str) -> dict[str, tuple[str, ...]]:
    return {name.rstrip("_"): tuple(words.split()) for name, words in columns.items()}


# The other headers that a column may have in every table that has it.
SYNONYMS = _synonyms(
    participant="bidder trader member company generator unit plant name",
    side="direction buy/sell bid_type order_type type",
    node="zone bus area region bidding_zone price_area bus_id country location",
    period=(
        "hour hours hr he hour_ending time timestamp datetime date/time start start_time time_step t "
        "interval snapshot mtu delivery_period delivery_hour delivery_start settlement_period "
        "trading_period period_start interval_start period_ending interval_ending"
    ),
    quantity="volume qty amount power energy capacity",
    price="bid_price offer_price limit_price marginal_cost cost",
    unit="generator gen plant power_plant unit_name unit_id generator_name generator_id resource name",
    line="line_name line_id branch link interconnector border direction name",
    from_="from_node from_zone from_bus from_area fbus bus0 source origin",
    to="to_node to_zone to_bus to_area tbus bus1 sink destination",
    reverse_capacity="reverse_ntc ntc_reverse reverse_limit backward_capacity ntc_backward reverse",
)
_LINE_SYNONYMS = _synonyms(
    capacity="ntc atc limit rating rate_a max_flow transfer_capacity s_nom p_nom forward_capacity ntc_forward"
)
_FLOW_SYNONYMS = _synonyms(
    constraint="constraint_id constraint_name cnec cnec_id cnec_name cne_name cbco critical_branch name"
)
# Those that hold in one table alone.
TABLE_SYNONYMS = {
    "bids": _synonyms(
        price="start_price price_start price_from from_price", end_price="price_end price_to to_price"
    ),
    "units": _synonyms(
        min_output="pmin min_power min_generation min_gen min_load minimum_output min_stable_level "
        "min_stable_load min_stable_generation minimum",
        no_load_cost="no_load",
        startup_cost="start_cost startup_costs start_costs",
        min_up="min_up_time minimum_up_time min_run_time mut",
        min_down="min_down_time minimum_down_time min_off_time mdt",
        ramp_up="ramp_up_rate ramp_up_limit max_ramp_up ramp_rate ramp",
        ramp_down="ramp_down_rate ramp_down_limit max_ramp_down",
        initial_output="initial_power p0",
        shutdown_cost="stop_cost",
        capacity="pmax max_power max_output maximum_output max_capacity installed_capacity p_nom maximum",
        marginal_cost="variable_cost srmc mc price cost",
    ),
    "startup_costs": _synonyms(
        hours_offline="offline_hours time_offline lag", cost="startup_cost start_cost"
    ),
    "minimums": _synonyms(quantity="min_output pmin minimum"),
    "storage": _synonyms(
        storage="battery unit name",
        power="pmax p_nom discharging_power discharge_power",
        capacity="energy energy_capacity storage_capacity emax",
        charging_power="charge_power",
        charging_efficiency="charge_efficiency efficiency_store",
        discharging_efficiency="discharge_efficiency efficiency_dispatch",
        standing_loss="self_discharge",
        min_charge="min_soc emin",
        initial_charge="initial_soc",
        final_charge="final_soc",
    ),
    "blocks": _synonyms(
        block="block_id order order_id name",
        min_ratio="mar minimum_acceptance_ratio",
        parent="parent_id parent_block parent_block_id parent_order linked_to linked_block linked_block_id",
        group="group_id exclusive_group exclusive_group_id excl_group exclusion_group",
    ),
    "lines": _LINE_SYNONYMS | _synonyms(reactance="x"),
    "reserves": _synonyms(quantity="reserve reserves requirement reserve_requirement"),
    "weights": _synonyms(hours="weight duration"),
    "line_limits": _LINE_SYNONYMS,
    "maximums": _synonyms(quantity="max_output pmax maximum available_capacity"),
    "availability": _synonyms(availability="capacity_factor cf factor share profile p_max_pu"),
    "demand": _synonyms(quantity="demand load consumption value"),
    "complex_orders": _synonyms(
        order="order_id complex_order complex_order_id sco sco_id name",
        min_quantity="mav minimum_acceptance_volume min_acceptance_volume minimum_quantity min_volume "
        "minimum_volume",
        fixed_term="fixed_cost mic_fixed_term startup_cost",
        ramp_up="gradient_up up_gradient increase_gradient max_increase max_ramp_up "
        "load_gradient gradient ramp",
        ramp_down="gradient_down down_gradient decrease_gradient max_decrease max_ramp_down",
    ),
    "flow_limits": _FLOW_SYNONYMS | _synonyms(margin="ram remaining_available_margin limit capacity"),
    "flow_factors": _FLOW_SYNONYMS
    | _synonyms(node="hub", factor="ptdf shift_factor sensitivity coefficient"),
    "inflows": _synonyms(storage="reservoir unit name", quantity="inflow"),
    "converters": _synonyms(converter="link name", capacity="pmax p_nom", minimum="pmin"),
    "carriers": _synonyms(carrier="fuel technology"),
}
# The columns that add to the period: the day that it is in, and the quarter of its hour.
PERIOD_PARTS = _synonyms(
    date="day delivery_date delivery_day trading_date settlement_date operating_day", quarter="qh"
)
# The other names of a file or sheet.
TABLE_NAMES = _synonyms(
    bids="orders order_book",
    units="generators plants power_plants",
    offers="cost_curves offer_curves",
    storage="storages storage_units batteries",
    blocks="block_orders block_bids",
    lines="branches links interconnectors network transmission",
    reserves="reserve_requirement",
    line_limits="ntc ntcs atc",
    availability="profile profiles capacity_factors",
    demand="load loads",
    complex_orders="scalable_complex_orders sco scos",
    flow_limits="ram rams",
    flow_factors="ptdf ptdfs flow_based cnecs",
)
SIDES = _synonyms(
    buy="b bid buyer purchase demand load consumption",
    sell="s ask offer seller sale supply generation production",
)
# Headers of columns that only describe a row. They are ignored, and never taken for a column that is missing.
REMARKS = (
    *("comment", "comments", "note", "notes", "remark", "remarks", "description", "id", "type", "category"),
    *("fuel", "technology", "carrier", "owner", "length", "voltage"),
)
