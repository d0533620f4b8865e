"""Small made-up days in the layouts of GME and OMIE."""

import gzip
from datetime import date

GME_DAYS = ("2025-04-04", "2025-04-05", "2025-04-08")
# For each table: its columns after the day and the period, and its rows in every period.
GME_TABLES = {
    "simple-bid-curves": (
        "zone,side,price_eur_per_mwh,quantity_mwh",
        ["NORD,demand,200,100", "NORD,supply,90,200", "SUD,demand,200,10", "SUD,supply,20,100"],
    ),
    "internal-transfer-capacities": (
        "from_zone,to_zone,forward_capacity_mwh,reverse_capacity_mwh",
        ["NORD,SUD,5,30"],
    ),
    "transfer-capacities": (
        "id,from_zone,to_zone,min_flow_mwh,max_flow_mwh",
        ["a,COUP,NORD,-7,25", "b,SUD,MALT,-3,4", "c,BSP,COUP,-9,9", "d,NORD,SUD,-30,5"],
    ),
    "published-exchanges": ("zone,external_zone,exchange_mwh", ["NORD,COUP,-15", "SUD,MALT,2"]),
    "published-prices": ("zone,price_eur_per_mwh", ["COUP,50", "MALT,60", "NORD,90", "SUD,20", "PUN,80"]),
}
GME_BLOCKS = "block_id,zone,side,quantity_mwh,price_eur_per_mwh,published_status"


def gme_folder(folder, days=GME_DAYS, hours=24):
    folder.mkdir(exist_ok=True)
    blocks = ["UP_1,NORD,supply,10,80,ACC", "UP_2,NORD,supply,500,85,PREJ", "UC_3,SUD,demand,1,5,REJ"]
    for name, (header, rows) in (GME_TABLES | {"block-orders": (GME_BLOCKS, blocks)}).items():
        periods = range(1, 3 if name == "block-orders" else hours + 1)
        lines = [f"{day},{period},{row}\n" for day in days for period in periods for row in rows]
        text = "".join([f"delivery_day,period,{header}\n", *lines])
        (folder / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode()))
    return folder


def edit(path, change):
    """Put a file's text through the function `change`. The file may be packed."""
    unpack, pack = (gzip.decompress, gzip.compress) if path.suffix == ".gz" else (bytes, bytes)
    text = unpack(path.read_bytes()).decode("latin-1")
    assert change(text) != text
    path.write_bytes(pack(change(text).encode("latin-1")))


def _header(offer, unit, side, fixed_term=0, border=1):
    names = f"{offer:10}{0:5}{unit:7}{'CAÑÓN ' + unit:30}"
    return f"{names}{side}O{fixed_term:17.3f}{999:7.1f}{border:2}20250318101015"


def _detail(offer, period, price, quantity, step=1, block=0, group=0, volume=0, ratio=0):
    place = f"{offer:10}{0:5}{period:3}{block:2}{step:2}{group:2}"
    return f"{place}{price:17.3f}{quantity:7.1f}{volume:7.1f}{ratio:5.3f}"


def omie_folder(folder, day=date(2025, 6, 21), periods=24, in_quarters=None):
    """With `in_quarters` or more than 25 periods, the capacities have H1Q1 and so on."""
    headers = [
        _header(1, "LOADES", "C"),
        _header(2, "SOLAR", "V"),
        _header(3, "LOADPT", "C", border=2),
        _header(4, "GAS", "V", fixed_term=700),
        _header(5, "COAL", "V"),
        _header(6, "HYDROPT", "V", border=2),
    ]
    details = []
    for period in range(1, 26 if periods <= 25 else 101):
        details += [_detail(1, period, 300, 1500), _detail(2, period, -5.25, 12000.5)]
        details += [_detail(3, period, 300, 2000), _detail(6, period, 70, 3000)]
    details += [_detail(4, 1, 40, 30, volume=30), _detail(4, 1, 45, 20, step=2), _detail(4, 2, 41, 30)]
    details += [_detail(5, period, 60, 10, block=1, group=1, ratio=1) for period in (1, 2)]
    details += [_detail(5, 2, 55, 20, block=2, group=1, ratio=1), _detail(6, 3, 65, 8, block=1, ratio=0.5)]
    names = range(1, periods + 1)
    if periods > 25 or in_quarters:
        hours = periods // 4 if periods > 25 else periods
        names = [f"H{hour}Q{quarter}" for hour in range(1, hours + 1) for quarter in range(1, 5)]
    borders = {
        2: "-900,0;0;0;1.200,5;7;0",
        3: "-1.300,0;-1.100,0;0;1.750,0;0;0",
        5: "-600,0;0;0;900,0;80,0;0",
    }
    capacities = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :x;;{day:%d/%m/%Y};Capacidad (MW B.C.);;;;",
        "",
        "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;Capacidad libre de importación;"
        "Capacidad exportación;Ocupación exportación;Capacidad libre de exportación;",
        *(f"{name};{day:%d/%m/%Y};{border};{row};" for border, row in borders.items() for name in names),
        ";;;;;;;;;",
    ]
    prices = ["MARGINALPDBC;", *(f"{day:%Y;%m;%d};{t};70;-5.25;" for t in range(1, periods + 1)), "*"]
    folder.mkdir(exist_ok=True)
    files = {"CAB": headers, "DET": details, "capacidad_inter_pbc": capacities, "marginalpdbc": prices}
    for kind, lines in files.items():
        (folder / f"{kind}_{day:%Y%m%d}.1").write_bytes("\r\n".join([*lines, ""]).encode("latin-1"))
    (folder / "participants_bidding_zones.csv").write_text("id_unidad,cat_bidding_zone\nLOADPT,PT\nGAS,ES\n")
    return folder
