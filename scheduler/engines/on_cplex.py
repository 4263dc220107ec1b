"""Running CPLEX through docplex."""

import math
from typing import Any

import cplex
import numpy as np
from docplex.mp.progress import ProgressClock, ProgressListener
from docplex.mp.utils import DOcplexException, DOcplexLimitsExceeded

from scheduler.arrays import Floats
from scheduler.engines.monitor import EngineMonitor, MipResult
from scheduler.errors import EngineError

# CPLEX's status codes. Those below 100 are for an LP, and the others for a MIP.
_OPTIMAL = (1, 101)
_WITHIN_GAP = (102,)
_INFEASIBLE = (3, 103)
_UNBOUNDED = (2, 4, 118, 119)
_INFINITY = 1e20


def solve_on_cplex(
    original: Any, start: dict[int, float], parameters: dict[str, Any], monitor: EngineMonitor
) -> MipResult:
    """Solve a copy of a model with these CPLEX parameters. `start` holds values by the index of their variable."""
    model = original.copy(agent="cplex")
    if start and model.number_of_binary_variables + model.number_of_integer_variables:
        values = {model.get_var_by_index(index): value for index, value in start.items()}
        model.add_mip_start(model.new_solution(values))
    model.add_progress_listener(_Listener(monitor, model))
    aborter = model.get_cplex().use_aborter(cplex.Aborter())
    parameters = parameters | {"timelimit": min(monitor.seconds_left, 1e75)}
    return monitor.run_on_thread(lambda: _solve(model, parameters), aborter.abort)


def _solve(model: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    try:
        solution = model.solve(cplex_parameters=parameters)
    except DOcplexLimitsExceeded:
        raise EngineError(
            f"CPLEX's free edition takes at most 1,000 variables and 1,000 constraints; this model has "
            f"{model.number_of_variables:,} and {model.number_of_constraints:,}. "
            "Use --engine highs, which has no limit, or install a licensed CPLEX"
        ) from None
    except DOcplexException as error:
        raise EngineError(f"CPLEX failed: {error}. Try --engine highs") from error
    details = model.solve_details
    if details.status_code in _UNBOUNDED:
        raise EngineError(f"CPLEX ended with the status {details.status!r}. Try --engine highs")
    solved, infeasible = details.status_code in _OPTIMAL + _WITHIN_GAP, details.status_code in _INFEASIBLE
    objective = solution.objective_value if solution else None
    bound = objective if details.status_code in _OPTIMAL else details.best_bound
    return {
        "values": _values(model, solution) if solution else None,
        "objective": objective,
        "bound": math.nan if infeasible else _finite(bound),
        "finished": solved or infeasible,
        "infeasible": infeasible,
        "iterations": details.nb_iterations,
        "nodes": details.nb_nodes_processed,
    }


def _values(model: Any, solution: Any) -> Floats:
    values = np.zeros(model.number_of_variables)
    for variable, value in solution.iter_var_values():
        values[variable.index] = value
    return values


def _finite(bound: float | None) -> float:
    return bound if bound is not None and abs(bound) < _INFINITY else math.nan


class _Listener(ProgressListener):
    def __init__(self, monitor: EngineMonitor, model: Any) -> None:
        super().__init__(ProgressClock.Gap, absdiff=1e-6, reldiff=1e-6)
        self._report, self._source = monitor.messages.put, model

    def requires_solution(self) -> bool:
        return True

    def notify_progress(self, progress: Any) -> None:
        self._report(("bound", _finite(progress.best_bound)))

    def notify_solution(self, solution: Any) -> None:
        self._report(("incumbent", (_values(self._source, solution), solution.objective_value)))
