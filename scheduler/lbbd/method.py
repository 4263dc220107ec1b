"""The entry point of the default method, `lbbd`."""

from scheduler.budget import Meter
from scheduler.engines import require_mip_engine
from scheduler.lbbd.best_plan import BestPlan
from scheduler.lbbd.block_solve import solve_as_blocks
from scheduler.lbbd.weighing import final_result, share_for_weighing
from scheduler.result import Request, Result


def run(request: Request) -> Result:
    """Repair the warm start, improve it within the budget, and prove bounds.

    Args:
        request: The problem and the budget, with an optional warm start, memory and preferences.

    Returns:
        A valid plan with its bounds and statistics. Without preferences, it scores no worse than the repaired plan.

    Raises:
        EngineError: The request names an engine that is unknown or not installed, or that fails.
    """
    meter, problem = Meter(request.budget), request.problem
    best = BestPlan(request, meter, require_mip_engine(request.engine))
    if not problem.jobs:
        return best.result()
    share = meter.portion((1 - share_for_weighing(best)) * meter.remaining)
    if problem.is_sequenced:
        from scheduler.lbbd.sequenced_solve import solve_sequenced  # Its kernels are needed only here.

        solve_sequenced(best, share)
    else:
        best.offer(solve_as_blocks(best, share))
    return final_result(best, meter)
