"""Units of measure, as headers and cells state them, and their conversion to the units of the schema."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

# The powers of money, of MW and of hours.
Dimension = tuple[int, int, int]
_NONE, _MONEY, _POWER, _ENERGY, _TIME = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)

_CODES = (
    "aed ars aud bam bgn brl cad chf clp cny cop czk dkk egp eur gbp gel hkd huf idr ils inr isk jpy kes krw "
    "kzt mkd mxn myr ngn nok nzd php pkr pln ron rsd rub sar sek sgd thb try twd uah usd vnd zar"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **dict.fromkeys(["€", "euro", "euros"], "EUR"),
    **dict.fromkeys(["$", "dollar", "dollars"], "$"),
    **{"£": "GBP", "zł": "PLN", "kč": "CZK", "₹": "INR", "₩": "KRW", "₺": "TRY", "¥": "¥", "kr": "kr"},
    **{"us$": "USD", "a$": "AUD", "c$": "CAD", "nz$": "NZD", "r$": "BRL"},
}
# Signs that several currencies share.
_SHARED_SIGNS = {
    "$": {"USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS"},
    "¥": {"JPY", "CNY"},
    "kr": {"DKK", "NOK", "SEK", "ISK"},
}


@dataclass(frozen=True)
class Measure:
    """A unit that is `scale` times the base unit of its dimension, times the period length to `periods`."""

    dimension: Dimension = _NONE
    scale: Fraction = Fraction(1)
    periods: int = 0
    currency: str | None = None
    # For a unit with no dimension, or a cost per event, the schema's units that it may stand for.
    only: tuple[str, ...] = ()


def _words() -> dict[str, Measure]:
    words = {}
    for prefix, power in {"": -6, "k": -3, "m": 0, "g": 3, "t": 6}.items():
        words[f"{prefix}w"] = Measure(_POWER, Fraction(10) ** power)
        words[f"{prefix}wh"] = Measure(_ENERGY, Fraction(10) ** power)
    words |= {"mwe": words["mw"], "mwel": words["mw"], "megawatt": words["mw"], "megawatts": words["mw"]}
    for sign, code in _CURRENCIES.items():
        for prefix, scale in {"": 1, "k": 1000, "m": 10**6, "mio": 10**6}.items():
            words[prefix + sign] = Measure(_MONEY, Fraction(scale), currency=code)
    shares = ("share", "share per hour", "per unit")
    others = {
        "h hr hrs hour hours": Measure(_TIME),
        "min mins minute minutes": Measure(_TIME, Fraction(1, 60)),
        "s sec second seconds": Measure(_TIME, Fraction(1, 3600)),
        "d day days": Measure(_TIME, Fraction(24)),
        "period periods": Measure(_TIME, periods=1),
        "c ct cts cent cents ¢": Measure(_MONEY, Fraction(1, 100)),
        "€ct €c c€ eurct eurocent": Measure(_MONEY, Fraction(1, 100), currency="EUR"),
        "p pence": Measure(_MONEY, Fraction(1, 100), currency="GBP"),
        "teur t€": Measure(_MONEY, Fraction(1000), currency="EUR"),
        "% pct percent": Measure(scale=Fraction(1, 100), only=shares),
        "share fraction ratio pu perunit 0-1": Measure(only=shares),
        "° deg degree degrees": Measure(only=("degrees",)),
        "rad radian radians": Measure(scale=Fraction("57.29577951308232"), only=("degrees",)),
        "start startup start-up": Measure(only=("per start",)),
        "stop shutdown": Measure(only=("per stop",)),
    }
    return words | {word: measure for group, measure in others.items() for word in group.split()}


_WORDS = _words()
_LONGEST_FIRST = "|".join(map(re.escape, sorted(_WORDS, key=len, reverse=True)))
_TOKEN = re.compile(
    rf"[ _-]*(/|per(?!iod|cent|unit))?[ _-]*(\d+(?= ?min))? ?({_LONGEST_FIRST})(?=per|[^a-z]|$)"
)
_SCHEMA_UNITS: dict[str, Dimension] = {
    "MW": _POWER,
    "MWh": _ENERGY,
    "MW per hour": (0, 1, -1),
    "per MWh": (1, -1, -1),
    "per MWh and hour": (1, -1, -2),
    "per hour": (1, 0, -1),
    "per start": _MONEY,
    "per stop": _MONEY,
    "money": _MONEY,
    "hours": _TIME,
    "share per hour": (0, 0, -1),
}


@lru_cache(maxsize=1024)
def measure_of(text: str) -> Measure | None:
    """The unit that a text such as 'ct/kWh' or 'eur_mwh' names, or None. All words but the first divide."""
    text = re.sub(r"[.()\[\]]", "", text.lower()).replace("per unit", "pu").strip()
    whole, place = None, 0
    while place < len(text):
        if not (token := _TOKEN.match(text, place)):
            return None
        word, power = _WORDS[token[3]], -1 if token[1] or whole else 1
        whole = whole or Measure()
        money, megawatts, hours = (
            a + power * b for a, b in zip(whole.dimension, word.dimension, strict=True)
        )
        whole = Measure(
            (money, megawatts, hours),
            whole.scale * (word.scale * (int(token[2] or 1) or 1)) ** power,
            whole.periods + power * word.periods,
            whole.currency or word.currency,
            whole.only or word.only,
        )
        place = token.end()
    return whole


def factor(measure: Measure, unit: str, hours: float | None, each_period: bool) -> Fraction | None:
    """What turns a number in `measure` into the schema's `unit`, or None if nothing does beyond doubt.

    `hours` is the length of all periods, if they have one. `each_period` says that the number holds for one
    period, so that an energy is that period's.
    """
    wanted, given = _SCHEMA_UNITS.get(unit, _NONE), measure.dimension
    if (measure.only and unit not in measure.only) or (wanted == _NONE and not measure.only):
        return None
    if measure.periods and hours is None:
        return None
    length = Fraction(hours or 1).limit_denominator(86_400)
    scale: Fraction = measure.scale * length**measure.periods
    if given == wanted or (wanted[0] and given == (0, *wanted[1:])):
        return scale
    if unit == "per MWh" and given == _MONEY:
        # '45 €' is a price per MWh, but '4.5 ct' is hardly one.
        return scale if scale == 1 else None
    if unit == "MW" and given == _ENERGY and each_period and hours:
        return scale / length
    # The unit is right but for a time, which may be an hour or a period. In an hourly market those agree.
    loose = {"MW": _ENERGY, "per MWh": (1, -1, 0), "MW per hour": _POWER, "per hour": _MONEY}
    loose |= {"share per hour": _NONE, "per MWh and hour": _SCHEMA_UNITS["per MWh"]}
    return scale if hours == 1 and given == loose.get(unit) else None


def currency_named(text: str) -> str:
    """The code of a currency, if `text` is a known sign or code, and otherwise `text`."""
    return _CURRENCIES.get(text.strip().lower(), text)


def same_currency(one: str, other: str) -> bool:
    return one == other or one in _SHARED_SIGNS.get(other, ()) or other in _SHARED_SIGNS.get(one, ())
