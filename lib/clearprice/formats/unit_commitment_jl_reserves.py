"""The reserve products of a UnitCommitment.jl case, as the one spinning reserve of a market."""

from typing import NamedTuple

import numpy as np

from clearprice.arrays import Floats
from clearprice.formats.records import first_few
from clearprice.formats.unit_commitment_jl_entries import Case, Entry, varies

_OLD_AMOUNT, _OLD_ELIGIBILITY = "Spinning (MW)", "Provides spinning reserves?"
_ELIGIBILITY = "Reserve eligibility"


class _Product(NamedTuple):
    amount: Floats
    # Negative if the amount may not fall short.
    penalty: float
    units: set[str]


class Reserves:
    """Up to version 0.2 a case has one requirement. Later ones have products, which each unit may name."""

    def __init__(self, case: Case, parameters: Entry) -> None:
        self._case, section = case, case.section("Reserves")
        self._names, self._is_old = set(section), _OLD_AMOUNT in section
        self._spinning: dict[str, _Product] = {}
        self._parents: dict[str, str] = {}
        if not self._is_old:
            case.read_each("Reserves", self._read_product)
            return
        with case.records.at("Reserves"):
            entry = Entry(section, case.periods)
            penalty = parameters.constant("Reserve shortfall penalty ($/MW)", -1)
            self._keep(_OLD_AMOUNT, entry.series(_OLD_AMOUNT, 0, least=0), penalty)
            case.unknown.update(f"Reserves: {field}" for field in entry.unread)

    def _read_product(self, name: str, product: Entry) -> None:
        kind = product.kind(("spinning", "non-spinning", "flexiramp"))
        if "Parent" in product:
            self._parents[name] = str(product.get("Parent"))
        if kind == "spinning":
            penalty = product.constant("Shortfall penalty ($/MW)", -1)
            self._keep(name, product.series("Amount (MW)", least=0), penalty)
        else:
            product.skip("Amount (MW)", "Shortfall penalty ($/MW)")
            self._case.records.leave_out(f"{kind} reserves")

    def _keep(self, name: str, amount: Floats, penalty: float) -> None:
        """A product that may fall short at no cost requires nothing."""
        if amount.any() and penalty != 0:
            self._spinning[name] = _Product(amount, penalty if penalty >= 0 else -1, set())

    @property
    def required(self) -> bool:
        return bool(self._spinning)

    def enrol(self, name: str, unit: Entry) -> bool:
        """Record the products that a thermal unit may provide. Returns whether any is spinning reserve."""
        unit.skip("Provides non-spinning reserves?", "Non-spinning reserve capacity (MW)")
        if self._is_old:
            provides = unit.flags(_OLD_ELIGIBILITY, True)
            if varies(provides):
                raise ValueError(f"{_OLD_ELIGIBILITY!r} changes with time, which a market cannot express")
            products = [_OLD_AMOUNT] if provides[0] else []
        elif self._names:
            products = unit.items(_ELIGIBILITY, [])
        else:
            unit.skip(_OLD_ELIGIBILITY, _ELIGIBILITY)
            return False
        for product in products:
            if not isinstance(product, str) or product not in self._names:
                raise ValueError(f"{_ELIGIBILITY!r} has {product!r}, which is not a name in 'Reserves'")
            if product in self._spinning:
                self._spinning[product].units.add(name)
        return not self._spinning.keys().isdisjoint(products)

    def add_requirement(self) -> float:
        """Add the sum of the spinning products. Returns its shortfall penalty, or -1 if it has none."""
        records, products = self._case.records, list(self._spinning.values())
        names = first_few([repr(name) for name in self._spinning], 5)
        for child, parent in self._parents.items():
            if parent in self._spinning:
                raise ValueError(
                    f"{child!r} also counts toward its 'Parent', {parent!r}, which a market cannot express"
                )
        if not products:
            return -1
        if any(product.penalty != products[0].penalty for product in products):
            raise ValueError(
                f"{names} differ in 'Shortfall penalty ($/MW)', and a market has only one spinning reserve"
            )
        if any(product.units != products[0].units for product in products):
            records.note("These reserves are added up, so that a unit eligible for one serves all", names)
        for period, quantity in enumerate(np.sum([product.amount for product in products], axis=0), 1):
            records.add("reserves", period=period, quantity=quantity)
        return products[0].penalty
