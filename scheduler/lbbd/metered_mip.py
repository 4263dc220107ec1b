"""Solving a docplex model within a budget of seconds or of counted work."""

from typing import Any

from docplex.mp.model import Model

from scheduler.budget import Meter
from scheduler.engines import MipResult, solve_mip

# A quick solve starts from a good plan and is one of many, so it turns off the most expensive steps of HiGHS.
_QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
}


def root_work(variables: int, quick: bool = False) -> float:
    """Return an estimate of the work that HiGHS spends on a model of this size before it branches."""
    return 0.003 + 5e-5 * variables if quick else 0.004 + 6e-4 * variables + 4e-7 * variables**2


def is_affordable(variables: int, meter: Meter, quick: bool = False) -> bool:
    """Return whether the budget is enough to start a model of this size.

    A time limit can stop the engine anywhere, so there need only be time for a first bound. A node limit cannot stop
    the root node, so counted work must cover all of it.
    """
    return meter.remaining >= (root_work(variables, quick) if meter.counted or quick else 0.01 + 2.5e-4 * variables)


def solve_metered(model: Model, engine: str, meter: Meter, *, quick: bool = False, **options: Any) -> MipResult:
    """Solve a model within what is left of `meter`, and charge the work. The options go to `solve_mip`."""
    variables = model.number_of_variables
    root, node_work = root_work(variables, quick), 2e-4 + 2e-6 * variables if quick else 5e-4 + 3e-5 * variables
    limits: dict[str, Any] = {"seconds": meter.remaining}
    if meter.counted:
        limits = {"node_limit": max(1, int((meter.remaining - root) / node_work))}
    result = solve_mip(
        model,
        engine=engine,
        should_stop=meter.is_cancelled,
        highs_options=_QUICK if quick else None,
        **limits,
        **options,
    )
    if quick:
        # Most of a quick solve goes on cutting planes at the root, which show only in the simplex iterations.
        meter.charge(root + 1e-4 * result.nodes + 6e-5 * result.iterations)
    else:
        meter.charge(root + node_work * result.nodes)
    return result
