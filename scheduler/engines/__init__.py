"""Solving a docplex.mp model on HiGHS or CPLEX."""

from scheduler.engines.mip import MIP_ENGINES, new_model, require_mip_engine, solve_mip
from scheduler.engines.search import MipResult

__all__ = ["MIP_ENGINES", "MipResult", "new_model", "require_mip_engine", "solve_mip"]
