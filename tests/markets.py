"""Markets for tests: typed in as CSV, or drawn from a seed."""

import io
import textwrap

import numpy as np
import pandas as pd

import clearprice as cp


def table(text):
    return pd.read_csv(io.StringIO(textwrap.dedent(text)), dtype=str, keep_default_na=False)


def market(period_hours=1, **tables):
    frames = {name: table(text) if isinstance(text, str) else text for name, text in tables.items()}
    return cp.Market(period_hours=period_hours, **frames)


def steps(participant, side, quantities, price=np.nan, node="n"):
    """One bid step in each period."""
    columns = {"participant": participant, "side": side, "node": node, "quantity": quantities, "price": price}
    return pd.DataFrame(columns | {"period": range(1, len(quantities) + 1)})


def demand(*quantities):
    return steps("load", "buy", quantities)


def random_units(rng, count, periods, hours=1.0, nodes=("n",), linked=True):
    """Units that use every column, each with at least one feasible schedule."""

    def maybe(value, chance=0.6):
        return value if linked and rng.random() < chance else np.nan

    units, offers, colder = [], [], []
    for name in (f"G{i}" for i in range(count)):
        sizes = rng.uniform(5, 60, rng.integers(1, 4))
        offers += [(name, np.nan, size, rng.uniform(-5, 60)) for size in sizes]
        if rng.random() < 0.3:
            offers += [(name, t + 1, rng.uniform(0, 30), rng.uniform(0, 70)) for t in range(periods)]
        minimum = rng.choice([0, 1, rng.random(), rng.random()]) * sizes.sum()
        status = maybe(rng.choice([-1, 1]) * rng.choice([0.5, 1, 2, 3, 8]) * hours, 0.8)
        start = maybe(rng.uniform(0, 400))
        units.append(
            {
                "unit": name,
                "node": rng.choice(nodes),
                "min_output": minimum,
                "no_load_cost": rng.choice([0, rng.uniform(-20, 300)]),
                "startup_cost": start,
                "min_up": maybe(rng.integers(0, 10) / 2 * hours),
                "min_down": maybe(rng.integers(0, 8) / 2 * hours),
                "ramp_up": maybe(rng.uniform(2, 50) / hours),
                "ramp_down": maybe(rng.uniform(2, 50) / hours),
                "startup_limit": maybe(minimum + rng.choice([0, rng.uniform(0, 40)])),
                "shutdown_limit": maybe(minimum + rng.choice([0, rng.uniform(0, 40)])),
                "must_run": bool(rng.random() < 0.1 and not status < 0),
                "initial_status": status,
                "initial_output": maybe(rng.uniform(minimum, sizes.sum() + 1e-12), 0.8)
                if status > 0
                else np.nan,
            }
        )
        if start > 0:
            for offline in sorted(rng.choice(np.arange(2, 10), rng.integers(0, 3), replace=False)):
                start += rng.uniform(0, 300)
                colder.append((name, offline * hours, start))
    return {
        "units": pd.DataFrame(units),
        "offers": pd.DataFrame(offers, columns=["unit", "period", "quantity", "price"]),
        "startup_costs": pd.DataFrame(colder, columns=["unit", "hours_offline", "cost"]),
    }


def random_market(seed, units=6, periods=6, blocks=3, linked=True, hours=None):
    """Units, blocks and bids on one or two nodes. Dear supply and cheap demand keep it feasible."""
    rng = np.random.default_rng(seed)
    hours = hours or rng.choice([1.0, 0.5])
    nodes = ("n", "m") if seed % 4 == 3 else ("n",)
    size = 35 * units / len(nodes)
    bids = []
    for node in nodes:
        bids += [
            steps("load", "buy", rng.uniform(0.3, 1, periods) * size, node=node),
            steps("flexible", "buy", rng.uniform(0, 20, periods), rng.uniform(10, 80, periods), node),
            steps("wind", "sell", rng.uniform(0, 10, periods), node=node),
            steps("trader", "sell", [10 * size] * periods, rng.uniform(150, 300, periods), node),
            steps("trader", "buy", [10 * size] * periods, rng.uniform(-90, -30, periods), node),
        ]
    rows = []
    for block in range(blocks):
        side, price, ratio = rng.choice(["buy", "sell"]), rng.uniform(15, 45), rng.choice([1, 1, 0.5, 0])
        first = rng.integers(periods)
        for t in range(first, rng.integers(first, periods) + 1):
            rows.append((f"B{block}", side, nodes[0], t + 1, rng.uniform(5, 40), price, ratio))
    return cp.Market(
        bids=pd.concat(bids),
        blocks=pd.DataFrame(
            rows, columns=["block", "side", "node", "period", "quantity", "price", "min_ratio"]
        ),
        period_hours=hours,
        **random_units(rng, units, periods, hours, nodes, linked),
    )


def random_fleet(seed, units=8, periods=8):
    """Units alone, and prices for them that are negative now and then."""
    rng = np.random.default_rng(seed)
    hours = rng.choice([1.0, 0.25, 2.0])
    tables = random_units(rng, units, periods, hours)
    return cp.Market(periods=periods, period_hours=hours, **tables), rng.normal(30, 35, periods)


def random_lines(rng, nodes):
    """A ring with chords: parallel lines, a link, an unlimited line and now and then a phase shift."""
    ends = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
    ends += [ends[0], ends[1][::-1], *(tuple(rng.choice(nodes, 2, replace=False)) for _ in range(2))]
    lines = pd.DataFrame(ends, columns=["from", "to"]).assign(
        line=[f"L{i}" for i in range(len(ends))],
        capacity=rng.uniform(4, 16, len(ends)),
        reactance=rng.uniform(0.05, 0.4, len(ends)),
        phase_shift=0.0,
    )
    lines.loc[len(ends) - 1, "reactance"] = np.nan
    lines.loc[0, "capacity"] = np.nan
    lines.loc[2, "phase_shift"] = rng.choice([0, 0.3])
    return lines


def random_grid(seed, units=6, periods=4):
    """A meshed market of five nodes, with ramps, minimum times and buyers who keep it feasible."""
    rng = np.random.default_rng(seed)
    nodes, hours, bids = list("abcde"), rng.choice([1.0, 0.5]), []
    for node in nodes:
        bids += [
            steps(f"load {node}", "buy", rng.uniform(5, 30, periods), node=node),
            steps(f"load {node}", "buy", rng.uniform(0, 40, periods), rng.uniform(20, 90, periods), node),
            steps(f"dump {node}", "buy", [400] * periods, rng.uniform(-60, -30, periods), node),
            steps(f"peaker {node}", "sell", [40] * periods, rng.uniform(150, 300, periods), node),
        ]
    tables = random_units(rng, units, periods, hours, nodes)
    return cp.Market(bids=pd.concat(bids), lines=random_lines(rng, nodes), period_hours=hours, **tables)


def without_ramps(case):
    """The units keep their minimum times and one start-up cost, so that their relaxation is their hull."""
    limits = ["ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "initial_output"]
    return case.replace(units=case.units.drop(columns=limits), startup_costs=None)


def one_sided(seed, draw=random_market):
    """Firm demand, and sellers who each have a cost: the papers' setting. Surplus goes for nothing."""
    case = draw(seed)
    bids = case.bids.query("(side == 'buy' and price.isna()) or (side == 'sell' and price > 0)")
    disposal = [steps("disposal", "buy", [5000] * case.periods, 0, node) for node in case.nodes]
    return case.replace(bids=pd.concat([bids, *disposal]), blocks=case.blocks.query("side == 'sell'"))


def in_angles(case, relaxed=False):
    """The Pyomo model, solved. Its network is in angles, and shares no code with the sparse method."""
    import pyomo.environ as pyo

    model = cp.build(case)
    if relaxed:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    return model


def solved(model, solver="highs"):
    """A Pyomo model, solved to optimality."""
    import pyomo.environ as pyo

    name, options = {
        "highs": ("appsi_highs", {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9}),
        "gurobi": ("gurobi_direct", {"MIPGap": 0, "IntFeasTol": 1e-9}),
    }[solver]
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model, options=options))
    return model


def with_reserves(case, seed, most=25):
    """A dear unit that must run, and can hold them all, keeps it feasible."""
    rng = np.random.default_rng(seed)
    required = rng.uniform(0, most, case.periods) * (rng.random(case.periods) < 0.85)
    spare = pd.DataFrame({"unit": ["spare"], "node": case.nodes[0], "no_load_cost": 900.0})
    offer = pd.DataFrame({"unit": ["spare"], "period": np.nan, "quantity": float(most), "price": 140.0})
    return case.replace(
        reserves=pd.DataFrame({"period": range(1, case.periods + 1), "quantity": required + 1e-3}),
        units=pd.concat([case.units, spare]),
        offers=pd.concat([case.offers, offer]),
    )


def with_storage(case, seed, count=2):
    """Storage that uses every column, and can always stay within its limits."""
    rng, rows = np.random.default_rng(seed), []
    for name in (f"S{i}" for i in range(count)):
        capacity, cyclic = rng.uniform(10, 60), rng.random() < 0.3
        initial = np.nan if cyclic else rng.choice([np.nan, capacity / 2])
        rows.append(
            {
                "storage": name,
                "node": rng.choice(case.nodes),
                "power": rng.uniform(8, 30),
                "capacity": capacity,
                "charging_power": rng.choice([np.nan, rng.uniform(8, 30)]),
                "charging_efficiency": rng.choice([1, 0.8]),
                "discharging_efficiency": rng.choice([1, 0.9, 0.7]),
                "standing_loss": rng.choice([0, 0.02]),
                "discharging_cost": rng.choice([0, 3]),
                "min_charge": rng.choice([0, 2]),
                "initial_charge": initial,
                "final_charge": rng.choice([np.nan, initial]),
                "cyclic": cyclic,
            }
        )
    return case.replace(storage=pd.DataFrame(rows))


def with_weights(case, seed):
    rng, periods = np.random.default_rng(seed), range(1, case.periods + 1)
    hours = rng.choice([0.5, 1, 2, 3], case.periods)
    for_storage = rng.choice([np.nan, 1], case.periods)
    return case.replace(
        weights=pd.DataFrame({"period": periods, "hours": hours, "storage_hours": for_storage})
    )


def with_rare_columns(case, seed):
    """Shut-down costs, higher minimums, and ramps that starts and stops may pass. Units stay feasible."""
    rng, units = np.random.default_rng(seed), case.units
    count = len(units)
    free = ~units["must_run"] & ~(units["initial_status"] > 0)

    def sometimes(values):
        return values * (rng.random(count) < 0.4)

    units = units.assign(
        shutdown_cost=sometimes(rng.uniform(0, 200, count)),
        startup_minimum=sometimes(units["min_output"] + rng.uniform(0, 15, count)),
        shutdown_minimum=sometimes(units["min_output"] + rng.uniform(0, 15, count)) * free,
        ramps_only_while_on=rng.random(count) < 0.5,
    )
    minimums = [
        (unit.unit, period, unit.min_output + rng.uniform(-5, 20))
        for unit in units[free].itertuples()
        for period in range(1, case.periods + 1)
        if rng.random() < 0.25
    ]
    minimums = pd.DataFrame(minimums, columns=["unit", "period", "quantity"])
    return case.replace(units=units, minimums=minimums.assign(quantity=minimums["quantity"].abs()))


def with_extras(case, seed):
    """Some of reserves, storage, weights and the rare columns of units: each choice once in 16 seeds.

    Two seeds in three also have limits by period.
    """
    case = with_limits_by_period(case, seed) if seed % 3 else case
    for bit, extra in enumerate((with_rare_columns, with_reserves, with_storage, with_weights)):
        case = extra(case, seed) if seed >> bit & 1 else case
    return case


# What HTML, a spreadsheet, Matplotlib and a terminal would each take for markup.
ODD_NAMES = ("<b>", "=1+1", "$x_$", "[red]")


def with_odd_names(template):
    """The template, with those names for a node and for the units that lose."""
    names = dict(zip(("south", "gas", "peaker", "coal"), ODD_NAMES, strict=True))
    tables = ("bids", "units", "offers", "startup_costs", "storage", "lines")
    return template.replace(**{name: getattr(template, name).replace(names) for name in tables})


def in_round_numbers(seed, nodes=None):
    """A market typed in tens, in which many prices are tied. Seeds differ in which features they have."""
    rng = np.random.default_rng(seed)
    periods, nodes = 3, nodes or list("abcd"[: rng.choice([1, 1, 2, 4])])

    def tens(low, high, size=None):
        return 10.0 * rng.integers(low, high + 1, size)

    bids = []
    for node in nodes:
        bids += [
            steps(f"load {node}", "buy", tens(0, 4, periods), node=node),
            steps(f"load {node}", "buy", tens(0, 1, periods), tens(2, 9, periods), node),
            steps(f"dump {node}", "buy", [200] * periods, tens(-6, -1), node),
            steps(f"peaker {node}", "sell", [200] * periods, tens(15, 30), node),
        ]
    names, ramps = [f"G{i}" for i in range(2 + len(nodes))], rng.random() < 0.4
    count = len(names)
    units = {
        "unit": names,
        "node": rng.choice(nodes, count),
        "min_output": tens(0, 1, count),
        "no_load_cost": tens(0, 3, count) * 10,
        "startup_cost": tens(0, 1, count) * 20,
        "min_up": rng.integers(1, 3, count),
        "ramp_up": tens(1, 2, count) if ramps else np.nan,
        "initial_status": rng.choice([-4, 4], count),
    }
    offers = {
        "unit": names * 2,
        "period": np.nan,
        "quantity": tens(1, 2, 2 * count),
        "price": tens(0, 6, 2 * count),
    }
    block = steps("block", rng.choice(["buy", "sell"]), tens(0, 1, periods), tens(2, 5), nodes[0])
    tables = {"blocks": block.rename(columns={"participant": "block"})}
    if len(nodes) > 1:
        ends = [*zip(nodes, nodes[1:] + nodes[:1], strict=True), nodes[:2]]
        tables["lines"] = pd.DataFrame(ends, columns=["from", "to"]).assign(
            line=[f"L{i}" for i in range(len(ends))],
            capacity=tens(1, 2, len(ends)) / 2,
            reactance=rng.choice([np.nan, 0.1, 0.1, 0.1], len(ends)),
        )
    if rng.random() < 0.3:
        store = {"storage": "store", "node": nodes[-1], "power": 10, "capacity": tens(1, 2)}
        tables["storage"] = pd.DataFrame([store | {"charging_efficiency": rng.choice([1, 0.5])}])
    if rng.random() < 0.3:
        tables["reserves"] = pd.DataFrame({"period": [1, 2, 3], "quantity": [0, 10, 10]})
    if rng.random() < 0.2:
        tables["weights"] = pd.DataFrame({"period": [2], "hours": [2]})
    return cp.Market(bids=pd.concat(bids), units=pd.DataFrame(units), offers=pd.DataFrame(offers), **tables)


def renamed_and_shuffled(case, seed):
    """The market with its nodes in the opposite order and its rows in a random one, and the old names."""
    names = {node: f"{len(case.nodes) - place} {node}" for place, node in enumerate(case.nodes)}
    tables = {}
    for name in ("bids", "units", "offers", "blocks", "storage", "lines", "line_limits"):
        table = getattr(case, name).sample(frac=1, random_state=seed)
        tables[name] = table.assign(**{c: table[c].map(names) for c in ("node", "from", "to") if c in table})
    return case.replace(**tables), {new: old for old, new in names.items()}


def with_limits_by_period(case, seed):
    """Outages, derates and hourly line limits. They fall on the units that are free to be off."""
    rng, units, periods = np.random.default_rng(seed), case.units, range(1, case.periods + 1)
    free = units["unit"][~units["must_run"] & ~(units["initial_status"] > 0)]

    def some(names, column, chance):
        rows = pd.MultiIndex.from_product([names, periods], names=[column, "period"]).to_frame(index=False)
        return rows[rng.random(len(rows)) < chance]

    maximums, shares, limits = (
        some(free, "unit", 0.25),
        some(free, "unit", 0.2),
        some(case.lines["line"], "line", 0.5),
    )
    return case.replace(
        maximums=maximums.assign(
            quantity=rng.uniform(0, 70, len(maximums)) * (rng.random(len(maximums)) < 0.6)
        ),
        availability=shares.assign(availability=rng.choice([0, 0.3, 0.8, 1], len(shares))),
        line_limits=limits.assign(
            capacity=rng.choice([3, 6, 25, np.nan], len(limits)),
            reverse_capacity=rng.choice([np.nan, 4, 12], len(limits)),
        ),
    )


def in_other_units(case, price, power):
    """The same market with each price times `price` and each MW times `power`."""
    money = price * power
    factors = {"price": price, "discharging_cost": price, "marginal_cost": price, "reactance": 1 / power}
    factors |= dict.fromkeys(["no_load_cost", "startup_cost", "shutdown_cost", "cost"], money)
    in_mw = """quantity min_output ramp_up ramp_down startup_limit shutdown_limit initial_output
        startup_minimum shutdown_minimum capacity reverse_capacity power charging_power min_charge
        initial_charge final_charge"""
    factors |= dict.fromkeys(in_mw.split(), power)
    names = "bids units offers startup_costs minimums maximums storage blocks lines line_limits reserves"
    changes = {}
    for name in names.split():
        rows = getattr(case, name)
        changes[name] = rows.assign(**{c: rows[c] * factors[c] for c in rows if c in factors})
    for name in ("price_floor", "price_cap", "shortage_price", "reserve_shortage_price"):
        changes[name] = getattr(case, name) and getattr(case, name) * price
    return case.replace(**changes)


def compile_built(build, goods, holds_reserve=False):
    """The sparse form of the block that one of the builders in `models/` fills."""
    import pyomo.environ as pyo

    from clearprice.engine.participants.compiler import compile_checked

    build(block := pyo.ConcreteModel())
    return compile_checked(block, goods, "the builder", holds_reserve)
