"""Compile a participant's Pyomo block to sparse form."""

from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from clearprice.model.form import Form
from clearprice.solver import Programme

if TYPE_CHECKING:
    from clearprice.model.participants import Formulation, Participants


MIXED = StandardFormFormat.MIXED_STANDARD_FORM


def compile_member(group: "Participants", member: int, formulation: "Formulation") -> Form:
    """The member's form, with its variables as columns in the order in which they were declared."""
    with PauseGC():
        block = pyo.ConcreteModel()
        group.build(block, member, formulation)
        variables = [v for component in block.component_objects(pyo.Var) for v in component.values()]
        # The compiler returns objectives as rows of coefficients, which is how the injections are wanted too.
        outputs = [block.cost, *block.injection.values()]
        block.outputs = pyo.Objective(range(len(outputs)), rule=lambda _, i: outputs[i])
        compiled = LinearStandardFormCompiler().write(block, format=MIXED, set_sense=None)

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

    bounds = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
    lower[: len(variables)] = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    upper[: len(variables)] = np.nan_to_num(bounds[:, 1], nan=np.inf)
    integer[: len(variables)] = [variable.domain is pyo.Binary for variable in variables]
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

    goods = np.array([group.goods.index(*label) for label in block.injection], np.int64)
    output, column = np.nonzero(coefficients[1:])
    energy = coefficients[1:][output, column] * group.goods.hours
    injection = sparse.csc_array((energy, (goods[output], column)), shape=(len(group.goods), count))
    return Form(programme, injection, np.zeros(count, np.int64), (1, group.shape[1]))
