"""A linear docplex model as arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.arrays import Floats
from scheduler.errors import EngineError


class Matrix(NamedTuple):
    """A model with its constraint matrix stored by rows. The fields are in the order that HiGHS's `passModel` takes."""

    sense: int
    """1 to minimise, -1 to maximise."""
    offset: float
    costs: Floats
    column_lower: Floats
    column_upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Floats
    integrality: NDArray[np.int32]


def matrix_of(model: Any, check: Callable[[], None] = lambda: None) -> Matrix:
    """Convert a linear model. `check` is called every few rows, and may raise an exception to abandon the work."""
    variables = list(model.iter_variables())
    kinds = [variable.cplex_typecode for variable in variables]
    linear = model.number_of_linear_constraints == model.number_of_constraints
    if not linear or model.number_of_sos or model.is_quadratic() or set(kinds) - set("BIC"):
        raise EngineError("HiGHS takes only linear rows over binary, integer and continuous variables")
    costs = np.zeros(len(variables))
    for variable, cost in model.objective_expr.iter_terms():
        costs[variable.index] = cost
    return Matrix(
        1 if model.is_minimized() else -1,
        float(model.objective_expr.get_constant()),
        costs,
        np.array([variable.lb for variable in variables], dtype=np.float64),
        np.array([variable.ub for variable in variables], dtype=np.float64),
        *_rows(model, check),
        np.array([kind != "C" for kind in kinds], dtype=np.int32),
    )


def _rows(
    model: Any, check: Callable[[], None]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
    lower, upper = [], []
    starts: list[int] = []
    columns: list[int] = []
    coefficients: list[float] = []
    for row in model.iter_constraints():
        sense = row.cplex_code
        if sense == "R":
            terms, constant = dict(row.expr.iter_terms()), row.expr.get_constant()
            lower.append(row.lb - constant)
            upper.append(row.ub - constant)
        else:
            terms, limit = (
                dict(row.left_expr.iter_terms()),
                row.right_expr.get_constant() - row.left_expr.get_constant(),
            )
            for variable, coefficient in row.right_expr.iter_terms():
                terms[variable] = terms.get(variable, 0) - coefficient
            lower.append(-np.inf if sense == "L" else limit)
            upper.append(np.inf if sense == "G" else limit)
        if len(starts) % 64 == 0:
            check()
        starts.append(len(columns))
        columns += [variable.index for variable in terms]
        coefficients += terms.values()
    return (
        np.array(lower, dtype=np.float64),
        np.array(upper, dtype=np.float64),
        np.array([*starts, len(columns)], dtype=np.int32),
        np.array(columns, dtype=np.int32),
        np.array(coefficients, dtype=np.float64),
    )
