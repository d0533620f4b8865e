"""Compile the Pyomo block of a user's own participant or rule to sparse form."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins import standard_form
from scipy import sparse

from clearprice.engine.participants.form import Form
from clearprice.engine.participants.goods import Goods
from clearprice.engine.solver import Programme
from clearprice.errors import InfeasibleError, InputError
from clearprice.models.linear import variables_of

# The option that keeps each row's own sense. Pyomo 6.11 renamed it.
if hasattr(standard_form, "StandardFormFormat"):
    MIXED = {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}
else:
    MIXED = {"mixed_form": True}


def compile_checked(block: Any, goods: Goods, whom: str, holds_reserve: bool = False) -> Form:
    """Compile a block that a user has written or changed."""
    injection = getattr(block, "injection", None)
    if not isinstance(injection, Mapping | pyo.Component) or not hasattr(block, "cost"):
        raise InputError(f"{whom}: the block needs a cost, and an injection by node and period")
    for label in injection:
        node, period = label if isinstance(label, tuple) and len(label) == 2 else (None, None)
        if not (node in goods.nodes and isinstance(period, Integral) and 1 <= int(period) <= goods.periods):
            raise InputError(
                f"{whom}: injection[{label!r}] is not at a node of the market's tables, such as "
                f"{goods.nodes[0]!r}, and a period from 1 to {goods.periods}"
            )
    if isinstance(block.cost, pyo.Component) and block.cost.is_indexed():
        raise InputError(f"{whom}: the cost must be one expression, summed over the periods")
    for objective in block.component_objects(pyo.Objective, active=True):
        raise InputError(f"{whom}: {objective.name} is an Objective; state the cost as an Expression")
    for variable in variables_of(block):
        if not (variable.is_continuous() or variable.is_binary() or variable.fixed):
            raise InputError(f"{whom}: {variable.name} is neither continuous nor binary")
    try:
        form = _compile(block, goods, holds_reserve)
    except InfeasibleConstraintException as error:
        raise InfeasibleError(f"{whom} has no feasible schedule: {error}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{whom}: the block is not linear in its own variables: {error}") from None
    own = form.programme
    if not all(np.isfinite(values).all() for values in (own.cost, own.matrix.data, form.injection.data)):
        raise InputError(f"{whom}: a coefficient is not a finite number")
    return form


def _compile(block: Any, goods: Goods, holds_reserve: bool) -> Form:
    variables, traded = variables_of(block), {goods.index(*at): mw for at, mw in block.injection.items()}
    if holds_reserve:
        traded |= zip(goods.reserve.tolist(), block.reserve.values(), strict=True)
    # The compiler returns objectives as rows of coefficients, which is how the injections are wanted too.
    outputs = [block.cost, *traded.values()]
    block.compiled_outputs = pyo.Objective(range(len(outputs)), rule=lambda _, i: outputs[i])
    compiled = standard_form.LinearStandardFormCompiler().write(block, set_sense=None, **MIXED)

    # The compiler leaves out unused variables. A last column, fixed at one, carries any constants.
    constants = np.asarray(compiled.c_offset, float)
    count = len(variables) + bool(constants.any())
    place = {id(variable): column for column, variable in enumerate(variables)}
    columns = np.array([place[id(variable)] for variable in compiled.columns], np.int64)
    rows = compiled.A.tocoo()
    matrix = sparse.csc_array(
        (rows.data, (rows.row, columns[rows.col])), shape=(rows.shape[0], count), dtype=float
    )
    coefficients = np.zeros((len(outputs), count))
    coefficients[:, columns] = compiled.c.toarray()
    lower, upper, integer = np.ones(count), np.ones(count), np.zeros(count, bool)
    coefficients[:, len(variables) :] = constants[:, None]

    bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in variables], float).reshape(-1, 2)
    lower[: len(variables)] = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    upper[: len(variables)] = np.nan_to_num(bounds[:, 1], nan=np.inf)
    integer[: len(variables)] = [
        variable.domain is pyo.Binary or variable.is_binary() for variable in variables
    ]
    sense, rhs = np.array([row.bound_type for row in compiled.rows]), np.array(compiled.rhs, float)
    programme = Programme(
        coefficients[0],
        lower,
        upper,
        integer,
        matrix,
        np.where(sense <= 0, rhs, -np.inf),
        np.where(sense >= 0, rhs, np.inf),
    )

    output, column = np.nonzero(coefficients[1:])
    good = np.array(list(traded), np.int64)[output]
    energy = coefficients[1:][output, column] * goods.duration[good]
    injection = sparse.csc_array((energy, (good, column)), shape=(len(goods), count))
    return Form(programme, injection, np.zeros(count, np.int64), (1, int(integer.sum())))
