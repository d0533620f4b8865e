"""Read the IEEE RTS day of Ahunbay et al. (2022) from the files of APEM, the authors' public code.

The files have no headers, and spaces part their columns. They are read as APEM reads them, even where that
departs from the RTS by taking line charging for susceptance.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from clearprice.market import Market

# The files count buses from 1 in some places, and from 101 in others.
_FIRST_AREA = 100
# One line leads to this bus of the second area, where nobody trades.
_OTHER_AREA_BUS = "215"
# The minimum up time in hours, by a unit's capacity in MW. APEM has these in its code. Other units have 1.
_MIN_UP = {12: 12, 76: 8, 155: 8, 197: 8, 350: 24}


def read_apem_rts(folder: Path) -> Market:
    """The market in files whose checksums have been checked."""
    units, offers = _units(folder)
    return Market(bids=_bids(folder), units=units, offers=offers, lines=_lines(folder))


def _rows(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]


def _rounded(value: float) -> float:
    """Twelve digits, so that the tables show no noise from the arithmetic."""
    return float(f"{value:.12g}")


def _units(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A unit's first step is its minimum output, and that step's cost is charged again as no-load cost."""
    # Each row has a bus, and then its units as number(capacity).
    located = _rows(folder / "gen_unit_loc.csv")
    buses = {unit.partition("(")[0]: _FIRST_AREA + int(bus) for bus, *own in located for unit in own}
    units, offers = [], []
    for number, *cells in _rows(folder / "grigg_gen_data_modified.csv"):
        steps = np.array(cells, float).reshape(-1, 2).tolist()
        (minimum, price), capacity = steps[0], round(sum(quantity for quantity, _ in steps))
        min_up = _MIN_UP.get(capacity, 1)
        units.append((f"G{number}", str(buses[number]), minimum, round(minimum * price, 2), min_up))
        offers += [(f"G{number}", np.nan, *step) for step in steps]
    return (
        pd.DataFrame(units, columns=["unit", "node", "min_output", "no_load_cost", "min_up"]),
        pd.DataFrame(offers, columns=["unit", "period", "quantity", "price"]),
    )


def _bids(folder: Path) -> pd.DataFrame:
    """Each buyer has a firm step and three priced ones, scaled to add up to its load in the hour."""
    winter_weekday = [float(row[1]) / 100 for row in _rows(folder / "hourly_loads.csv")]
    peaks = [float(row[6]) for row in _rows(folder / "baseloads.csv")]
    bids = []
    for number, (bus, firm, *priced) in enumerate(_rows(folder / "dem_bids.csv"), 1):
        steps = np.array([firm, "nan", *priced], float).reshape(-1, 2)
        node, total = str(_FIRST_AREA + int(bus)), steps[:, 0].sum()
        for period, share in enumerate(winter_weekday, 1):
            for size, price in steps:
                quantity = _rounded(peaks[number - 1] * share * size / total)
                bids.append((f"D{number}", "buy", node, period, quantity, price))
    return pd.DataFrame(bids, columns=["participant", "side", "node", "period", "quantity", "price"])


def _lines(folder: Path) -> pd.DataFrame:
    """A transformer has no line charging, and takes the mean of the lines'."""
    rows = pd.DataFrame(_rows(folder / "branches_modified.csv"))
    charging = rows[9].astype(float)
    susceptance = charging.mask(charging == 0, charging[charging > 0].mean())
    # As in APEM's graph, the buses are in order of first mention, and a line starts at its earlier bus.
    places, buses = pd.factorize(rows[[1, 2]].to_numpy().ravel())
    start, end = np.sort(places.reshape(-1, 2)).T
    lines = pd.DataFrame({"from": buses[start], "to": buses[end], "capacity": rows[10].astype(float)})
    lines = lines.assign(reactance=(1 / susceptance).map(_rounded)).iloc[np.argsort(start, kind="stable")]
    lines = lines[lines["to"] != _OTHER_AREA_BUS]
    return lines.assign(line=[f"L{number}" for number in range(1, len(lines) + 1)])
