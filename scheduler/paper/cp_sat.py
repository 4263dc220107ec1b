"""Running the constraint model on CP-SAT."""

from typing import Any

from ortools.sat.python import cp_model

from scheduler.engines.monitor import EngineMonitor
from scheduler.errors import EngineError
from scheduler.paper.cp_frame import CpFrame
from scheduler.paper.cp_sat_model import CpSatModel

MAX_VARIABLES_PRESOLVED = 2000


def solve(frame: CpFrame) -> None:
    """Solve the model from the attempt's best plan or, with none, from any solution of the batching constraints."""
    model, attempt = CpSatModel(frame), frame.attempt
    if attempt.plan is None:
        # With the timing constraints in the model, CP-SAT can search for minutes before it finds any solution.
        _search(model)
    if attempt.plan is not None:
        model.add_timing()
        model.start_from(attempt.plan)
        _search(model)


def _search(model: CpSatModel) -> None:
    monitor, solver, meter = model.frame.monitor(), _solver(model.frame), model.frame.attempt.meter
    solver.best_bound_callback = lambda bound: monitor.messages.put(("bound", bound))

    def run() -> dict[str, Any]:
        status = solver.solve(model.model, _Reporter(model, monitor))
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            cause = model.model.validate()[:200] or solver.status_name(status)
            raise EngineError(f"CP-SAT refuses the model: {cause}. Use --method lbbd")
        meter.charge(solver.deterministic_time)
        return {"bound": solver.best_objective_bound}

    monitor.run_on_thread(run, solver.stop_search)


def _solver(frame: CpFrame) -> Any:
    solver, meter = cp_model.CpSolver(), frame.attempt.meter
    parameters = solver.parameters
    if meter.counted:
        parameters.max_deterministic_time = meter.remaining
    else:
        parameters.max_time_in_seconds = meter.remaining
    parameters.num_workers = frame.threads
    parameters.random_seed = frame.attempt.request.seed % 2**31
    parameters.catch_sigint_signal = False
    if frame.size > MAX_VARIABLES_PRESOLVED:
        # These steps would spend most of a short time limit on the many identical batch slots.
        parameters.cp_model_presolve = False
        parameters.cp_model_probing_level = 0
        parameters.symmetry_level = 0
        parameters.linearization_level = 0
        if frame.threads == 1:
            # By default a single worker runs a complete search, which hardly improves a solution at this size.
            parameters.interleave_search = frame.attempt.plan is None
            parameters.use_lns_only = frame.attempt.plan is not None
    return solver


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: CpSatModel, monitor: EngineMonitor) -> None:
        super().__init__()
        self._model, self._monitor = model, monitor

    def on_solution_callback(self) -> None:
        plan = self._model.plan(list(self.response_proto.solution))
        self._monitor.messages.put(("incumbent", (plan, self.objective_value)))
