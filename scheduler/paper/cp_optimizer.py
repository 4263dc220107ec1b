"""Finding CP Optimizer, and running the constraint model on it."""

import os
import shutil
import sys
import sysconfig
from functools import cache
from threading import Event
from typing import Any

from docplex.cp import config, modeler
from docplex.cp.model import CpoModel, binary_var_list
from docplex.cp.solver.solver import CpoSolver
from docplex.cp.utils import CpoException

from scheduler.engines.monitor import EngineMonitor
from scheduler.errors import EngineError
from scheduler.paper.cp_frame import CpFrame
from scheduler.paper.cp_optimizer_model import CpOptimizerModel

FREE_EDITION_BITS = 1000
"""The free edition refuses a search space past 2 to this power."""
FREE_EDITION_INTERVALS = 300
"""The model is always beyond that limit with this many intervals, and often with fewer."""
_BRANCHES_PER_WORK = 20_000


class _TooLargeError(Exception):
    pass


def executable() -> str | None:
    """Return the path of CP Optimizer, or None. A licensed one is on the PATH, and the wheel's is beside Python."""
    beside = os.pathsep.join([sysconfig.get_path("scripts"), os.path.dirname(sys.executable)])
    return shutil.which(config.context.solver.local.execfile or "cpoptimizer") or shutil.which(
        "cpoptimizer", path=beside
    )


def solve(frame: CpFrame) -> bool:
    """Solve the model, and report to the frame's attempt. Return False if the licence refuses a model of this size."""
    if frame.size > FREE_EDITION_INTERVALS and not _is_licensed():
        return False
    model, attempt, stopped = CpOptimizerModel(frame), frame.attempt, Event()
    monitor = frame.monitor()
    counted, remaining = attempt.meter.counted, attempt.meter.remaining
    limit = {"BranchLimit": int(remaining * _BRANCHES_PER_WORK)} if counted else {"TimeLimit": remaining}
    seed = attempt.request.seed % 2**31
    solver = _solver(model.model, Workers=frame.threads, RandomSeed=seed, RelativeOptimalityTolerance=0, **limit)

    def stop() -> None:
        stopped.set()
        solver.end()

    try:
        result = monitor.run_on_thread(lambda: _enumerate(solver, model, monitor, stopped), stop)
    except _TooLargeError:
        return False
    attempt.meter.charge(result.nodes / _BRANCHES_PER_WORK)
    return True


def _solver(model: Any, **parameters: Any) -> Any:
    try:
        return CpoSolver(model, execfile=executable(), log_output=None, LogVerbosity="Quiet", **parameters)
    except CpoException as error:
        raise EngineError(f"CP Optimizer did not start: {error}. Try --engine cp-sat") from error


def _enumerate(solver: Any, model: CpOptimizerModel, monitor: EngineMonitor, stopped: Event) -> dict[str, Any]:
    try:
        while True:
            result = solver.search_next()
            if bounds := result.get_objective_bounds():
                monitor.messages.put(("bound", bounds[0]))
            if not result.is_new_solution():
                return {"nodes": result.get_solver_infos().get("NumberOfBranches", 0)}
            monitor.messages.put(("incumbent", (model.plan(result), result.get_objective_values()[0])))
    except Exception as error:
        if stopped.is_set():
            return {}
        if _is_licence_limit(error):
            raise _TooLargeError from None
        raise EngineError(f"CP Optimizer failed: {error}. Try --engine cp-sat") from error
    finally:
        solver.end()


def _is_licence_limit(error: Exception) -> bool:
    return "size limit" in str(error).lower()


@cache
def _is_licensed() -> bool:
    """Test the licence with a model that is quick to build. The real model would take seconds to be refused."""
    model = CpoModel()
    model.add(modeler.sum(binary_var_list(2 * FREE_EDITION_BITS)) == FREE_EDITION_BITS)
    solver = _solver(model, Workers=1, BranchLimit=1)
    try:
        solver.solve()
    except CpoException:
        return False
    finally:
        solver.end()
    return True
